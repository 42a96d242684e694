//! A controlled amplifier.

use crate::prelude::*;

pub(crate) struct Vca;

impl Module for Vca {
    type State<V: Lanes> = ();

    fn describe() -> ModuleInfo {
        ModuleInfo::new("vca", "modulation", "An amplifier: in × gain × cv")
            .input(PortInfo::audio("in", "The signal"))
            .input(PortInfo::level("cv", "The level, usually from an envelope"))
            .knob("gain", Knob::new(Unit::Gain, 0.0..=16.0, 1.0), "A fixed multiplier")
            .output(PortInfo::audio("out", "The product"))
    }

    fn new(_: &Setup<'_>) -> Result<Self, Problem> {
        Ok(Self)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, (): &mut (), io: &mut Io<'_, V>) {
        let [input, cv] = io.inputs();
        let [gain] = io.knobs();
        let [out] = io.outputs();
        // Most amplifiers use one of their two multipliers, and get a loop with nothing else in it.
        let factor = if gain.stays_at(1.0) { Some(cv) } else { cv.stays_at(1.0).then_some(gain) };
        if let (Some(input), Some(factor)) = (input.moving(), factor) {
            return out.product(input, factor, io.frames);
        }
        for i in out.following(&[input, cv, gain], io.frames) {
            out.set(i, input.at(i) * gain.at(i) * cv.at(i));
        }
    }
}
