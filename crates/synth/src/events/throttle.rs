//! Holds back a flood of controllers, so that it cannot take the room that notes need in the engine's queue.

use std::collections::{HashSet, VecDeque};

use tonewire_engine::Event;
use tonewire_protocol::midi::controller::{ALL_SOUND_OFF, HOLD_2, SUSTAIN};

use super::control::Control;
use crate::rate_limiter::RateLimiter;

/// When this many more wait, only each control's last value is kept.
const MERGE_THRESHOLD: usize = 2048;
/// The controllers that one source may send in a second, and at once. A MIDI cable carries about 1,500 a second.
const RATE: u32 = 20_000;
const BURST: u32 = 512;

/// One source's rate limit, with the events that are over it and their frames.
pub(crate) struct Throttle {
    limiter: RateLimiter,
    waiting: VecDeque<(u64, Event)>,
    /// How many the last merge left.
    distinct: usize,
}

impl Default for Throttle {
    fn default() -> Self {
        Self { limiter: RateLimiter::new(RATE, BURST), waiting: VecDeque::new(), distinct: 0 }
    }
}

impl Throttle {
    /// False if `event` is kept for [`Self::pop`]. Notes, pedals and mode messages always pass.
    pub(crate) fn allows(&mut self, frame: u64, event: Event) -> bool {
        let is_continuous = match Control::of(event.kind) {
            Control::Controller { number, .. } => !matches!(number, SUSTAIN..=HOLD_2 | ALL_SOUND_OFF..),
            other => matches!(other, Control::KeyPressure { .. } | Control::Pressure { .. } | Control::Bend { .. }),
        };
        if !is_continuous || (self.is_empty() && self.limiter.take()) {
            return true;
        }
        self.distinct = self.distinct.min(self.waiting.len());
        self.waiting.push_back((frame, event));
        if self.waiting.len() >= self.distinct + MERGE_THRESHOLD {
            self.merge();
        }
        false
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// The oldest that waits, if the limit allows one.
    pub(crate) fn pop(&mut self) -> Option<(u64, Event)> {
        if !self.is_empty() && self.limiter.take() { self.waiting.pop_front() } else { None }
    }

    /// The last value of each control that waits, whatever the limit.
    pub(crate) fn flush(&mut self) -> VecDeque<(u64, Event)> {
        self.merge();
        std::mem::take(&mut self.waiting)
    }

    fn merge(&mut self) {
        let mut seen = HashSet::new();
        for (frame, event) in std::mem::take(&mut self.waiting).into_iter().rev() {
            if seen.insert(Control::of(event.kind)) {
                self.waiting.push_front((frame, event));
            }
        }
        self.distinct = self.waiting.len();
    }
}
