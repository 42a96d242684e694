//! The count of timed events that missed their time, on the way to the server or within it.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use crate::audio::Clock;

#[derive(Clone)]
pub(crate) struct Lateness {
    clock: Clock,
    count: Arc<AtomicU64>,
}

impl Lateness {
    pub(super) fn new(clock: Clock) -> Self {
        Self { clock, count: Arc::default() }
    }

    pub(super) fn add_one(&self) {
        self.count.fetch_add(1, Relaxed);
    }

    /// For an event that was handed over in time for `frame`, once it has been through the editor. From any thread.
    pub(crate) fn judge(&self, frame: Option<u64>) {
        if frame.is_some_and(|frame| self.clock.frame_at(Instant::now()) > frame as f64) {
            self.add_one();
        }
    }

    pub(super) fn count(&self) -> u64 {
        self.count.load(Relaxed)
    }
}
