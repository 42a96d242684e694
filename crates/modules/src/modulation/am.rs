//! Amplitude modulation.

use crate::api::prelude::*;

pub(crate) struct Am;

impl Module for Am {
    type State<V: Lanes> = ();

    fn describe() -> ModuleInfo {
        ModuleInfo::new("am", "modulation", "An amplitude modulator: in × (1 + depth × mod)")
            .input(PortInfo::audio("in", "The carrier"))
            .input(PortInfo::control("mod", "The modulator"))
            .knob("depth", Knob::new(Unit::None, 0.0..=2.0, 1.0), "The modulation index; above 1 it overmodulates")
            .output(PortInfo::audio("out", "The carrier and its sidebands"))
    }

    fn new(_: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, (): &mut (), io: &mut Io<'_, V>) {
        let [input, modulator] = io.inputs();
        let [depth] = io.knobs();
        let [out] = io.outputs();
        for i in out.following(&[input, modulator, depth], io.frames) {
            out.set(i, input.at(i) * modulator.at(i).mul_add(depth.at(i), 1.0));
        }
    }
}
