//! The timer thread. It runs the scheduler, the throttles and the MIDI file player, and passes on what the audio
//! thread has done by itself. It sleeps while none of them has work.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rtrb::Consumer;
use tokio::sync::watch;
use tonewire_protocol::midi::{MidiMessage, controller};

use super::file_player::FilePlayer;
use super::router::Router;
use super::source::Source;
use crate::system::{Threads, catch_panic, lock};
use crate::transaction::{Command, Transaction};

/// How often a MIDI file is advanced, and the keys are looked at while a client follows them.
const POLL_INTERVAL: Duration = Duration::from_millis(15);

/// What the audio thread tells the timer thread, through a ring buffer.
#[derive(Clone, Copy)]
pub(crate) enum AudioEvent {
    /// The host gave it this message, which it has played.
    Midi(MidiMessage),
    /// The host's MIDI input is gone. If it `has_lost_messages`, nobody knows what that held.
    ReleaseMidi { has_lost_messages: bool },
    /// The host has set a knob, which the editor is to store.
    KnobMoved,
}

/// The state of the timer thread.
pub(crate) struct Timer {
    pub(crate) router: Arc<Router>,
    pub(crate) file_player: Arc<Mutex<Option<FilePlayer>>>,
    /// A bit for each key that is down.
    pub(crate) keys_down: watch::Sender<u128>,
    pub(crate) audio_events: Consumer<AudioEvent>,
    /// Stands for the MIDI that the host gives to the audio thread.
    pub(crate) host_midi: Source,
}

impl Timer {
    pub(crate) fn run(mut self, threads: &Threads) {
        while !threads.is_stopping() {
            match catch_panic(|| self.tick()).unwrap_or_else(|_| Some(Instant::now() + Duration::from_millis(1))) {
                Some(next) => std::thread::park_timeout(next.saturating_duration_since(Instant::now())),
                None => std::thread::park(),
            }
        }
    }

    /// Returns when there is more to do.
    fn tick(&mut self) -> Option<Instant> {
        while let Ok(event) = self.audio_events.pop() {
            self.pass_on(event);
        }
        let is_playing = {
            let mut file_player = lock(&self.file_player);
            file_player.take_if(|player| !player.advance());
            file_player.is_some()
        };
        let keys = self.router.player.telemetry().keys_down();
        self.keys_down.send_if_modified(|published| std::mem::replace(published, keys) != keys);
        let next_poll = (is_playing || self.keys_down.receiver_count() > 0).then(|| Instant::now() + POLL_INTERVAL);
        next_poll.into_iter().chain(self.router.run_due()).min()
    }

    fn pass_on(&self, event: AudioEvent) {
        match event {
            AudioEvent::Midi(message) => self.router.observe(self.host_midi.id(), message),
            AudioEvent::ReleaseMidi { has_lost_messages: false } => self.host_midi.release(),
            AudioEvent::ReleaseMidi { has_lost_messages: true } => {
                let modes = [controller::RESET_CONTROLLERS, controller::ALL_NOTES_OFF];
                let clear =
                    |channel| modes.map(|controller| MidiMessage::ControlChange { channel, controller, value: 0 });
                let commands: Vec<_> = (0..16).flat_map(clear).map(Command::Midi).collect();
                let _ = self.router.submit(Transaction::new(self.host_midi.id(), commands), None);
            }
            AudioEvent::KnobMoved => self.router.queue.wake(),
        }
    }
}
