//! What the audio threads and the rest tell each other.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::sync::{Mutex, MutexGuard, PoisonError};

use assert_no_alloc::{assert_no_alloc, violation_count};
use tonewire_protocol::rpc::{SoundStatus, Status};

use super::recorder::Progress;
use super::timing::Timing;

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
}

impl State {
    pub(crate) fn want_input(&self, wanted: bool) {
        self.wants_input.store(wanted, Relaxed);
    }

    pub(super) fn names(&self) -> MutexGuard<'_, (String, String)> {
        self.names.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Its names of devices and ports. The numbers are filled in by [`Self::report`].
    pub(super) fn sound(&self) -> MutexGuard<'_, SoundStatus> {
        self.sound.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn recording(&self) -> MutexGuard<'_, Progress> {
        self.recording.lock().unwrap_or_else(PoisonError::into_inner)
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
