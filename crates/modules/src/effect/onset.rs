//! The fade-in of a tremolo or a vibrato.

use crate::api::prelude::*;

state! {
    pub(crate) struct Onset<V> {
        trigger: V,
        /// Frames since the trigger. It stops rising at 2^24, which is past the longest onset.
        age: V,
    }
}

/// Adds the `trigger` input and the `onset` knob.
pub(super) fn describe(info: ModuleInfo) -> ModuleInfo {
    info.input(PortInfo::gate("trigger", "Starts the onset again; a new voice does that by itself")).knob(
        "onset",
        Knob::new(Unit::Seconds, 0.0..=30.0, 0.0),
        "The time to grow from nothing to the full depth, slowly at first",
    )
}

impl<V: Lanes> Onset<V> {
    /// The fraction of the depth that has been reached, for an onset that lasts `frames`. A trigger makes it jump.
    #[inline(always)]
    pub(super) fn next(&mut self, trigger: V, frames: V) -> V {
        self.age = (trigger.gt(0.0) & self.trigger.le(0.0)).select(0.0, self.age) + 1.0;
        self.trigger = trigger;
        math::smoothstep(self.age / frames.max(1.0))
    }
}
