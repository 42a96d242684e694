//! Which modules have given NaN or infinity. Any thread that renders writes, and the planner reads.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::ids::Uid;

/// Two faulty modules that share a slot are reported in turn.
const SLOTS: usize = 1021;

/// In each slot a module, and the frame of its latest fault.
pub(crate) struct Faults(Box<[[AtomicU64; 2]]>);

impl Default for Faults {
    fn default() -> Self {
        Self((0..SLOTS).map(|_| Default::default()).collect())
    }
}

impl Faults {
    #[cold]
    pub(crate) fn record(&self, Uid(module): Uid, now: u64) {
        let [owner, frame] = &self.0[module as usize % SLOTS];
        frame.store(now, Relaxed);
        owner.store(module, Relaxed);
    }

    pub(crate) fn latest(&self, Uid(module): Uid) -> Option<u64> {
        let [owner, frame] = &self.0[module as usize % SLOTS];
        (owner.load(Relaxed) == module).then(|| frame.load(Relaxed))
    }
}
