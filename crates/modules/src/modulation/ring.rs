//! Ring modulation.

use crate::api::prelude::*;

pub(crate) struct Ring;

impl Module for Ring {
    type State<V: Lanes> = ();

    fn describe() -> ModuleInfo {
        ModuleInfo::new("ring", "modulation", "A ring modulator: in × mod")
            .input(PortInfo::audio("in", "The carrier"))
            .input(PortInfo::new("mod", SignalRole::Level, "The modulator"))
            .knob("mix", Knob::fraction(1.0), "From the carrier alone to the product alone")
            .output(PortInfo::audio("out", "Sum and difference tones"))
    }

    fn new(_: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, (): &mut (), io: &mut Io<'_, V>) {
        let [input, modulator] = io.inputs();
        let [mix] = io.knobs();
        let [out] = io.outputs();
        for i in out.following(&[input, modulator, mix], io.frames) {
            out.set(i, input.at(i) * modulator.at(i).mul_add(mix.at(i), V::one() - mix.at(i)));
        }
    }
}
