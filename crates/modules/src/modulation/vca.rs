//! A controlled amplifier. It has no kernel: the compiler folds it into the sums that read it.

use crate::api::prelude::*;

pub(crate) const ROLE: Role = Role::Amplifier;

pub(crate) fn describe() -> ModuleInfo {
    ModuleInfo::new("vca", "modulation", "An amplifier: in × gain × cv")
        .input(PortInfo::audio("in", "The signal"))
        .input(PortInfo::level("cv", "The level, usually from an envelope"))
        .knob("gain", Knob::new(Unit::Gain, 0.0..=16.0, 1.0), "A fixed multiplier")
        .output(PortInfo::audio("out", "The product"))
}
