//! The frames on which changes take effect. Each plan follows from all that was sent before it, and each knob move
//! from its plan and from that knob's move before. Nothing else waits.

use rustc_hash::FxHashMap;

#[derive(Default)]
pub(super) struct Timing {
    /// What was asked for.
    pub(super) wanted: u64,
    latest: u64,
    plan: u64,
    /// The controls of the newest plan that have had a timed move.
    aims: FxHashMap<usize, u64>,
}

impl Timing {
    pub(super) fn of_plan(&mut self) -> u64 {
        self.latest = self.latest.max(self.wanted);
        self.plan = self.latest;
        self.plan
    }

    pub(super) fn forget_controls(&mut self) {
        self.aims.clear();
    }

    pub(super) fn of_aims(&mut self, controls: &[usize]) -> u64 {
        let earlier = controls.iter().filter_map(|control| self.aims.get(control).copied());
        let frame = earlier.fold(self.wanted.max(self.plan), u64::max);
        if frame > self.plan {
            self.aims.extend(controls.iter().map(|&control| (control, frame)));
        }
        self.latest = self.latest.max(frame);
        frame
    }
}
