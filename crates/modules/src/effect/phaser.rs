//! First-order all-passes in series, swept together and mixed with their input.

use std::f32::consts::PI;

use tonewire_dsp::wave::Phase;

use crate::api::prelude::*;

const MAX_STAGES: usize = 12;

pub(crate) struct Phaser {
    stages: usize,
    /// Seconds in a frame.
    period: f32,
}

state! {
    pub(crate) struct PhaserState<V> {
        phase: Phase<V>,
        /// Each stage's trapezoidal integrator.
        stages: [V; MAX_STAGES],
    }
}

impl Module for Phaser {
    type State<V: Lanes> = PhaserState<V>;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("phaser", "effect", "Sweeps a few notches up and down")
            .voicing(Voicing::Shared)
            .input(PortInfo::audio("in", "The signal"))
            .choice("stages", &[2, 4, 6, 8, 10, 12], 4, "All-pass stages; each two make a notch")
            .knob("rate", Knob::new(Unit::Hertz, 0.0..=20.0, 0.4), "Sweeps a second; 0 stops the sweep where it is")
            .knob("depth", Knob::new(Unit::None, 0.0..=4.0, 1.5), "How far the sweep goes either way, in octaves")
            .knob("freq", Knob::new(Unit::Hertz, 20.0..=10_000.0, 800.0), "The middle of the notches and of the sweep")
            .knob("feedback", Knob::new(Unit::None, -0.95..=0.95, 0.0), "Sharpens the peaks between the notches")
            .knob("spread", Knob::fraction(0.25), "From both sides sweeping together to sweeping in opposite ways")
            .knob("mix", Knob::fraction(0.5), "From the input to the shifted signal; notches are deepest at 0.5")
            .output(PortInfo::audio("out", "In stereo, even from a mono input"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { stages: settings.integer("stages") as usize, period: 1.0 / settings.sample_rate })
    }

    fn is_stereo(&self) -> bool {
        true
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut PhaserState<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [rate, depth, freq, feedback, spread, mix] = io.knobs();
        let [out] = io.outputs();
        let (stages, unused) = state.stages.split_at_mut(self.stages);
        unused.fill(V::zero());
        for i in 0..io.frames {
            let octaves = math::sine(spread.at(i).mul_add(0.5 * io.channel as f32, state.phase.cycles())) * depth.at(i);
            let (numerator, denominator) =
                math::tan_ratio((freq.at(i) * math::exp2(octaves) * self.period).min(0.45) * PI);
            let direct = (numerator - denominator) / (numerator + denominator);
            let kept = V::one() - direct;
            let taken = direct + 1.0;

            // The chain's output is `slope × its input + offset`, so the feedback can be solved for with no delay.
            let mut slope = V::one();
            let mut offset = V::zero();
            for stage in stages.iter() {
                slope *= direct;
                offset = offset.mul_add(direct, *stage * kept);
            }
            let mut wet = offset.mul_add(feedback.at(i), input.at(i)) / slope.mul_add(-feedback.at(i), 1.0);
            for stage in stages.iter_mut() {
                let shifted = wet.mul_add(direct, *stage * kept);
                *stage = stage.lerp(wet, taken);
                wet = shifted;
            }
            out.set(i, input.at(i).lerp(wet, mix.at(i)));
            state.phase = state.phase.shifted(rate.at(i) * self.period);
        }
    }
}
