//! What the audio threads and the rest tell each other.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::sync::{Mutex, MutexGuard};

use assert_no_alloc::{assert_no_alloc, violation_count};
use tonewire_protocol::rpc::{SoundStatus, Status};

use super::recorder::Progress;
use super::timing::Timing;
use crate::system::lock;

/// A number that threads share without a lock.
#[derive(Default)]
pub(super) struct Gauge(AtomicU64);

impl Gauge {
    pub(super) fn set(&self, value: f64) {
        self.0.store(value.to_bits(), Relaxed);
    }

    pub(super) fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }
}

/// The audio thread touches only the atomic parts.
#[derive(Default)]
pub(crate) struct State {
    /// The host and the device.
    names: Mutex<(String, String)>,
    sound: Mutex<SoundStatus>,
    recording: Mutex<Progress>,
    pub(super) timing: Timing,
    pub(super) buffer: AtomicU32,
    /// In seconds, as is the next.
    pub(super) latency: Gauge,
    pub(super) input_latency: Gauge,
    pub(super) input_dropouts: AtomicU64,
    pub(super) xruns: AtomicU64,
    pub(super) allocations: AtomicU64,
    /// Messages of the JACK MIDI port that were played, but lost on their way to the mappings.
    pub(super) dropped_copies: AtomicU64,
    pub(super) realtime: AtomicBool,
    pub(super) wants_input: AtomicBool,
    /// For each channel, a bit for each key that is mapped.
    pads: [[AtomicU64; 2]; 16],
}

impl State {
    pub(crate) fn want_input(&self, wanted: bool) {
        self.wants_input.store(wanted, Relaxed);
    }

    /// These keys of each channel are buttons, and play no note through the JACK MIDI port.
    pub(crate) fn set_pads(&self, pads: &[u128; 16]) {
        for ([low, high], &keys) in self.pads.iter().zip(pads) {
            low.store(keys as u64, Relaxed);
            high.store((keys >> 64) as u64, Relaxed);
        }
    }

    pub(super) fn is_pad(&self, channel: u8, key: u8) -> bool {
        self.pads[usize::from(channel)][usize::from(key / 64)].load(Relaxed) >> (key % 64) & 1 == 1
    }

    pub(super) fn names(&self) -> MutexGuard<'_, (String, String)> {
        lock(&self.names)
    }

    /// Its names of devices and ports. The numbers are filled in by [`Self::report`].
    pub(super) fn sound(&self) -> MutexGuard<'_, SoundStatus> {
        lock(&self.sound)
    }

    pub(super) fn recording(&self) -> MutexGuard<'_, Progress> {
        lock(&self.recording)
    }

    /// Runs `job` on this thread as the audio thread would: at its priority, and counting any allocation.
    pub(crate) fn help(&self, job: &dyn Fn()) {
        super::take_audio_priority();
        let violations = violation_count();
        assert_no_alloc(job);
        self.allocations.fetch_add((violation_count() - violations).into(), Relaxed);
    }

    pub(crate) fn report(&self, status: &mut Status) {
        let round = |value: f64, steps: f64| (value * steps).round() / steps;
        (status.backend, status.device) = self.names().clone();
        status.buffer = self.buffer.load(Relaxed);
        status.load = round(self.timing.load(), 1e4);
        status.xruns = self.xruns.load(Relaxed);
        status.audio_allocations = self.allocations.load(Relaxed);
        status.dropped_events += self.dropped_copies.load(Relaxed);
        status.sound = self.sound().clone();
        let sound = &mut status.sound;
        sound.latency = round(self.latency.get(), 1e6);
        sound.worst_block = round(self.timing.worst_seconds(), 1e6);
        sound.load_p999 = round(self.timing.load_percentile(0.999), 1e4);
        sound.realtime = self.realtime.load(Relaxed);
        sound.input_latency = round(self.input_latency.get(), 1e6);
        sound.input_dropouts = self.input_dropouts.load(Relaxed);
        self.recording().report(status);
    }
}
