//! The frames on which changes take effect.
//!
//! A plan waits for everything that was sent before it. A knob move waits for its plan, and for that knob's previous
//! move. Nothing else waits.

use rustc_hash::FxHashMap;

use crate::knobs::KnobKey;

#[derive(Default)]
pub(super) struct Timing {
    /// The frame that the caller asked for.
    pub(super) requested: u64,
    /// The latest frame of anything that was sent.
    latest: u64,
    /// The frame of the newest plan.
    plan: u64,
    /// The knobs that have had a timed move since the newest plan.
    moves: FxHashMap<KnobKey, u64>,
}

impl Timing {
    pub(super) fn latest(&self) -> u64 {
        self.latest
    }

    /// Records a plan that may not take effect before `earliest`, and returns its frame.
    pub(super) fn schedule_plan(&mut self, earliest: u64) -> u64 {
        self.latest = self.latest.max(self.requested).max(earliest);
        self.plan = self.latest;
        self.moves.clear();
        self.plan
    }

    /// Records a move of all of `knobs` at once, and returns its frame.
    pub(super) fn schedule_moves(&mut self, knobs: &[KnobKey]) -> u64 {
        let earlier = knobs.iter().filter_map(|knob| self.moves.get(knob).copied());
        let frame = earlier.fold(self.requested.max(self.plan), u64::max);
        if frame > self.plan {
            self.moves.extend(knobs.iter().map(|&knob| (knob, frame)));
        }
        self.latest = self.latest.max(frame);
        frame
    }

    /// For when the queued plans and moves have been dropped.
    pub(super) fn clear(&mut self) {
        *self = Self { requested: self.requested, ..Self::default() };
    }
}
