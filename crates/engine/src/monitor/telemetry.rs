//! Counters and flags that the audio thread publishes.

use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize};

use tonewire_protocol::midi::{MidiMessage, controller};

use crate::event::EventKind;

const PAN_CENTRE: u8 = 64;

/// Counters and flags that the renderer writes, and any thread can read.
#[derive(Debug, Default)]
pub struct Telemetry {
    pub(crate) frames: AtomicU64,
    pub(crate) active_voices: AtomicU32,
    pub(crate) dropped_events: AtomicU64,
    /// A bit for each key.
    pub(crate) keys_down: [AtomicU64; 2],
    /// A MIDI pan has been sent, so the planner is to make the sums of voices stereo.
    pub(crate) wants_pan: AtomicBool,
    pub(crate) shed_voices: AtomicU64,
    pub(crate) is_overloaded: AtomicBool,
    /// Messages that were sent and have not taken effect.
    pub(crate) backlog: AtomicUsize,
    /// A release found no room, so the renderer is to release every key.
    pub(crate) release_lost: AtomicBool,
}

impl Telemetry {
    /// Frames rendered so far.
    pub fn frames(&self) -> u64 {
        self.frames.load(Relaxed)
    }

    pub fn active_voices(&self) -> u32 {
        self.active_voices.load(Relaxed)
    }

    pub fn dropped_events(&self) -> u64 {
        self.dropped_events.load(Relaxed)
    }

    /// Voices that were faded out because of an overload.
    pub fn shed_voices(&self) -> u64 {
        self.shed_voices.load(Relaxed)
    }

    /// Whether some keyboard is allowed fewer voices than its patch gives it.
    pub fn is_overloaded(&self) -> bool {
        self.is_overloaded.load(Relaxed)
    }

    /// A bit for each key that is down, on any channel.
    pub fn keys_down(&self) -> u128 {
        u128::from(self.keys_down[0].load(Relaxed)) | u128::from(self.keys_down[1].load(Relaxed)) << 64
    }

    pub(crate) fn detect_pan(&self, kind: EventKind) {
        if let EventKind::Midi(MidiMessage::ControlChange { controller: controller::PAN, value, .. }) = kind
            && value != PAN_CENTRE
        {
            self.wants_pan.store(true, Relaxed);
        }
    }

    pub(crate) fn count_done(&self) {
        self.backlog.fetch_sub(1, Release);
    }
}
