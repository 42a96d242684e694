//! Tells whether a device makes its callbacks.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tonewire_synth::internal::wait_until;

use super::output::Health;

/// A device that makes no callback for this long is taken to be lost.
pub(super) const STALL_TIMEOUT: Duration = Duration::from_secs(3);
pub(super) const REOPEN_INTERVAL: Duration = Duration::from_secs(1);
/// How long a device must run without failing before it is used again.
const PROBATION: Duration = Duration::from_millis(100);
/// A device that cannot play may still take this many callbacks, to fill its buffers.
const FILLING_CALLBACKS: u64 = 12;

/// Watches a count of callbacks.
pub(super) struct Watchdog {
    callbacks: u64,
    changed: Instant,
}

impl Watchdog {
    pub(super) fn new() -> Self {
        Self { callbacks: 0, changed: Instant::now() }
    }

    /// How long the count has stood still.
    pub(super) fn silence(&mut self, callbacks: u64) -> Duration {
        if std::mem::replace(&mut self.callbacks, callbacks) != callbacks {
            self.changed = Instant::now();
        }
        self.changed.elapsed()
    }
}

/// Waits to see that a stream that has just been opened makes callbacks, and does not fail.
pub(super) fn proves_itself(health: &Health) -> bool {
    let has_failed = || health.failed.load(Relaxed);
    wait_until(STALL_TIMEOUT, || health.callbacks.load(Relaxed) > FILLING_CALLBACKS || has_failed());
    health.callbacks.load(Relaxed) > 1 && !wait_until(PROBATION, has_failed)
}
