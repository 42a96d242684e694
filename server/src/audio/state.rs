//! What the audio threads and the rest tell each other.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Mutex, MutexGuard};

use assert_no_alloc::{assert_no_alloc, violation_count};
use tonewire_protocol::rpc::{SoundStatus, Status};
use tonewire_synth::internal::{AtomicF64, lock};

use super::priority::take_audio_priority;

/// The audio devices' status, shared by all threads. The audio thread touches only the atomic parts.
#[derive(Default)]
pub(crate) struct AudioState {
    /// The host and the device.
    names: Mutex<(String, String)>,
    sound: Mutex<SoundStatus>,
    /// In seconds, as is the next.
    pub(super) latency: AtomicF64,
    pub(super) input_latency: AtomicF64,
    pub(super) input_dropouts: AtomicU64,
    pub(super) xruns: AtomicU64,
    pub(super) allocations: AtomicU64,
    pub(super) realtime: AtomicBool,
    pub(super) wants_input: AtomicBool,
}

impl AudioState {
    pub(super) fn names(&self) -> MutexGuard<'_, (String, String)> {
        lock(&self.names)
    }

    /// Its names of devices and ports. The numbers are filled in by [`Self::report`].
    pub(super) fn sound(&self) -> MutexGuard<'_, SoundStatus> {
        lock(&self.sound)
    }

    /// Runs `work`, and counts any use of the allocator in it for the status.
    pub(super) fn count_allocations(&self, work: impl FnOnce()) {
        let violations = violation_count();
        assert_no_alloc(work);
        self.allocations.fetch_add((violation_count() - violations).into(), Relaxed);
    }

    /// For a voice thread: runs `job` at the audio thread's priority, and under its checks.
    pub(crate) fn run_like_audio_thread(&self, job: &dyn Fn()) {
        take_audio_priority();
        self.count_allocations(job);
    }

    pub(crate) fn report(&self, status: &mut Status) {
        let rounded = |seconds: &AtomicF64| (seconds.get() * 1e6).round() / 1e6;
        (status.backend, status.device) = self.names().clone();
        status.xruns = self.xruns.load(Relaxed);
        status.audio_allocations = self.allocations.load(Relaxed);
        let names = self.sound().clone();
        let sound = &mut status.sound;
        sound.lost_device = names.lost_device;
        sound.input_device = names.input_device;
        sound.jack_midi = names.jack_midi;
        sound.jack_midi_sources = names.jack_midi_sources;
        sound.latency = rounded(&self.latency);
        sound.realtime = self.realtime.load(Relaxed);
        sound.input_latency = rounded(&self.input_latency);
        sound.input_dropouts = self.input_dropouts.load(Relaxed);
    }
}
