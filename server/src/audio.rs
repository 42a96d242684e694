//! Keeps the renderer playing: into a sound card, or in real time into nothing.

mod capture;
mod card;
mod clock;
mod deck;
mod devices;
mod formats;
mod hatch;
mod inlet;
mod jack;
mod listing;
mod loan;
mod midi_port;
mod null;
mod output;
mod priority;
mod recorder;
mod stage;
mod state;
mod supervisor;
mod take;
mod timing;

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

pub(crate) use clock::Clock;
pub(crate) use deck::Deck;
pub(crate) use listing::device_lines;
pub(crate) use output::Output;
pub(crate) use priority::take_audio_priority;
pub(crate) use state::State;
use tonewire_engine::{Player, Renderer};
use tonewire_protocol::Problem;

use crate::files::Library;
use crate::files::wav::Format;
use crate::terminal;
use capture::Capture;
use midi_port::Relay;
use recorder::Recorder;
use stage::Stage;
use supervisor::Supervisor;

/// A device that makes no callback for this long is taken to be lost.
const STALL: Duration = Duration::from_secs(3);
const REOPEN_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone, clap::Args)]
#[group(id = "audio-options")]
pub(crate) struct Options {
    /// Where the sound goes: auto, null (nowhere, in real time), or a host such as jack, alsa or pulseaudio
    #[arg(long = "audio", value_name = "HOST", default_value = "auto")]
    host: String,
    /// Part of an output device's name; `tonewire devices` lists them
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// Part of the name of the device that the `input` module hears
    #[arg(long, value_name = "NAME")]
    input_device: Option<String>,
    /// The sample rate [default: 48000, or the nearest that the device has]
    #[arg(long, value_name = "HZ", value_parser = crate::engine_options::sample_rate)]
    rate: Option<u32>,
    /// Frames for each callback [default: 256, or the nearest that the device has]
    #[arg(long, value_name = "FRAMES", value_parser = clap::value_parser!(u32).range(1..=16_384))]
    buffer: Option<u32>,
    /// Leave the JACK audio ports unconnected, unless a device is named for them
    #[arg(long)]
    no_connect: bool,
    /// Connect the JACK MIDI ports whose names contain this, now and as they appear
    #[arg(long, value_name = "NAME")]
    jack_midi: Vec<String>,
    /// Write what is played to a WAV file
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// The format of `--record`, and of recordings that name none
    #[arg(long, value_name = "FORMAT", default_value = "f32")]
    record_format: Format,
}

pub(crate) struct Audio {
    state: Arc<State>,
    description: String,
    /// Dropping this stops the supervisor.
    running: mpsc::Sender<()>,
    supervisor: JoinHandle<()>,
    player: Player,
    clock: Clock,
    recorder: Recorder,
    relay: Option<Relay>,
}

impl Audio {
    pub(crate) fn start(
        mut output: Output,
        options: &Options,
        renderer: Renderer,
        player: Player,
        library: &Library,
    ) -> Result<Self, Problem> {
        let (state, sample_rate) = (Arc::<State>::default(), output.sample_rate());
        let (recorder, tape) = Recorder::start(options, sample_rate, library.clone(), state.clone())?;
        let (clock, tracker) = Clock::new(sample_rate);
        let (capture, inlet) = Capture::new(options, &output, state.clone());
        let (midi, relay) = midi_port::midi_port(state.clone());
        output.play(Box::new(Stage::new(renderer, sample_rate, inlet, tape, tracker, midi, state.clone())), &state);
        // The clock means nothing before the first callback.
        wait_until(STALL, || player.telemetry().frames() > 0 || output.has_failed());

        let mut description = output.to_string();
        let jack_midi = state.sound().jack_midi.clone();
        description.extend(jack_midi.as_ref().map(|port| format!(", with the MIDI port {port}")));
        if jack_midi.is_none() && !options.jack_midi.is_empty() {
            terminal::note("`--jack-midi` has no effect, since the sound does not go through JACK");
        }
        if output.host().is_some() && player.telemetry().frames() > 0 && !state.realtime.load(Relaxed) {
            terminal::warn(&priority::refusal(jack_midi.is_some()));
        }
        let (running, stopped) = mpsc::channel();
        let supervisor = Supervisor::new(output, capture, options, player.clone(), state.clone());
        let supervisor = crate::system::spawn("audio supervisor", move || supervisor.run(&stopped))?;
        let relay = jack_midi.map(|_| relay);
        Ok(Self { state, description, running, supervisor, player, clock, recorder, relay })
    }

    pub(crate) fn clock(&self) -> Clock {
        self.clock.clone()
    }

    pub(crate) fn deck(&self) -> Deck {
        self.recorder.deck()
    }

    /// Once only: the messages of the JACK MIDI port, if there is one. The audio thread has already played them.
    pub(crate) fn take_midi(&mut self) -> Option<mpsc::Receiver<[u8; 3]>> {
        self.relay.take()?.start().inspect_err(terminal::warn).ok()
    }

    pub(crate) fn state(&self) -> Arc<State> {
        self.state.clone()
    }

    pub(crate) fn description(&self) -> &str {
        &self.description
    }

    pub(crate) async fn fade_and_stop(self) -> Result<(), Problem> {
        let player = &self.player;
        let frames = || player.telemetry().frames();
        // The fade, and enough silence after it to empty the device's buffers.
        let end = frames() + u64::from(self.clock.sample_rate() / 10 + 4 * self.state.buffer.load(Relaxed));
        let deadline = Instant::now() + STALL;
        let _ = player.fade_out();
        while frames() < end && Instant::now() < deadline {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        // First, since a driver may hang on closing.
        let recorded = self.recorder.finish();
        drop(self.running);
        wait_until(STALL, || self.supervisor.is_finished());
        recorded
    }
}

/// Waits for the audio thread, which wakes nobody, but no longer than `patience`. Returns whether it `holds`.
fn wait_until(patience: Duration, mut holds: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !holds() {
        if start.elapsed() > patience {
            return false;
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    true
}
