//! A root, a fourth and an octave.

use tonewire_dsp::wave::{Phase, PhaseIncrement};

use crate::api::prelude::*;

pub(crate) struct ThreeSines {
    /// For each sine, what turns Hz into cycles per frame.
    scales: [f32; 3],
}

impl Module for ThreeSines {
    type State<V: Lanes> = [Phase<V>; 3];

    const ROLE: Role = Role::Generator;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("three_sines", "source", "Sines at the root, a fourth above and an octave above")
            .knob("freq", Knob::pitch(), "The root")
            .knob("root", Knob::fraction(1.0), "The level of the root")
            .knob("fourth", Knob::fraction(0.5), "The level of the fourth")
            .knob("octave", Knob::fraction(0.25), "The level of the octave")
            .output(PortInfo::audio("out", "±1"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { scales: [1.0, 2f32.powf(5.0 / 12.0), 2.0].map(|ratio| ratio / settings.sample_rate) })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, phases: &mut [Phase<V>; 3], io: &mut Io<'_, V>) {
        let [freq, levels @ ..] = io.knobs::<4>();
        let [out] = io.outputs();
        for i in 0..io.frames {
            let mut sum = V::zero();
            for n in 0..3 {
                let increment = PhaseIncrement::new(freq.at(i) * self.scales[n]);
                sum += phases[n].sine(&increment) * levels[n].at(i);
                phases[n].advance(&increment);
            }
            out.set(i, sum / 3.0);
        }
    }
}
