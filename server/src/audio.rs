//! Keeps the synth's processor running: on a sound card, or in real time with no sound.

mod callback;
mod capture;
mod card;
mod devices;
mod formats;
mod hosts;
mod inlet;
mod jack;
pub(crate) mod listing;
mod loan;
mod null;
pub(crate) mod options;
pub(crate) mod output;
mod priority;
pub(crate) mod state;
mod supervisor;
mod watchdog;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;

use tonewire_protocol::Problem;
use tonewire_synth::internal::{spawn, wait_until};
use tonewire_synth::{Processor, Synth};

use crate::terminal;
use callback::Callback;
use capture::Capture;
pub(crate) use hosts::open_output;
use options::Options;
use output::Output;
use state::State;
use supervisor::Supervisor;
use watchdog::STALL_TIMEOUT;

/// The running output, and the supervisor thread that replaces it when it is lost.
pub(crate) struct Audio {
    synth: Synth,
    description: String,
    /// Dropping this stops the supervisor.
    running: mpsc::Sender<()>,
    supervisor: JoinHandle<()>,
}

impl Audio {
    pub(crate) fn start(
        mut output: Output,
        options: &Options,
        synth: Synth,
        processor: Processor,
        state: Arc<State>,
    ) -> Result<Self, Problem> {
        let (capture, inlet) = Capture::new(options, &output, state.clone());
        output.play(Box::new(Callback { processor, inlet, state: state.clone() }));
        // The synth's clock means nothing before the first callback.
        wait_until(STALL_TIMEOUT, || synth.frames_rendered() > 0 || output.has_failed());

        let mut description = output.to_string();
        let jack_midi = state.sound().jack_midi.clone();
        description.extend(jack_midi.as_ref().map(|port| format!(", with the MIDI port {port}")));
        if jack_midi.is_none() && !options.jack_midi.is_empty() {
            terminal::note("`--jack-midi` has no effect, since the sound does not go through JACK");
        }
        if output.host().is_some() && synth.frames_rendered() > 0 && !state.realtime.load(Relaxed) {
            terminal::warn(&priority::refusal(jack_midi.is_some()));
        }
        let (running, stopped) = mpsc::channel();
        let supervisor = Supervisor::new(output, capture, options, synth.clone(), state);
        let supervisor = spawn("audio supervisor", move || supervisor.run(&stopped))?;
        Ok(Self { synth, description, running, supervisor })
    }

    pub(crate) fn description(&self) -> &str {
        &self.description
    }

    /// Returns after the fade, and enough silence to empty the device's buffers.
    pub(crate) fn fade_out(&self) {
        let end = self.synth.frames_rendered() + u64::from(self.synth.sample_rate() / 10 + 4 * self.synth.buffer());
        self.synth.fade_out();
        wait_until(STALL_TIMEOUT, || self.synth.frames_rendered() >= end);
    }

    pub(crate) fn close(self) {
        drop(self.running);
        wait_until(STALL_TIMEOUT, || self.supervisor.is_finished());
    }
}
