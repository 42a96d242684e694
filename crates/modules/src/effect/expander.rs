//! An expander or noise gate: turns quiet sound down.

use super::dynamics::{self, Detector, Gain, decibels, soft_knee, to_decibels};
use crate::api::prelude::*;

pub(crate) struct Expander {
    detector: Detector,
}

impl Module for Expander {
    type State<V: Lanes> = Gain<V>;

    fn describe() -> ModuleInfo {
        dynamics::describe("expander", "Turns down what is under a threshold; at a high ratio it is a noise gate")
            .knob("threshold", decibels(-100.0..=0.0, -40.0), "The peak level under which it starts")
            .knob("ratio", dynamics::ratio(2.0), "How many dB each dB under the threshold comes out as")
            .knob("knee", decibels(0.0..=24.0, 6.0), "The width of the bend around the threshold")
            .knob("range", decibels(0.0..=120.0, 60.0), "The most that it turns down")
            .knob("attack", Knob::new(Unit::Seconds, 0.0..=1.0, 0.001), "The time to open 63% of the way")
            .knob("release", Knob::new(Unit::Seconds, 0.001..=5.0, 0.15), "The same to close, after a hold of 15 ms")
            .knob("makeup", decibels(-24.0..=24.0, 0.0), "The gain afterwards")
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { detector: Detector::new(settings) })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, gain: &mut Gain<V>, io: &mut Io<'_, V>) {
        let inputs = io.inputs();
        let [threshold, ratio, knee, range, attack, release, makeup] = io.knobs();
        let [left, right, reduction] = io.outputs();
        let mut coefficients =
            derived!(|attack, release| (self.detector.coefficient(attack), self.detector.coefficient(release)));
        for i in 0..io.frames {
            let (attack_coefficient, release_coefficient) = coefficients.at(i);
            let level = to_decibels(gain.peak.next(self.detector.level(&inputs, i), self.detector.sample_rate));
            let target = soft_knee(threshold.at(i) - level, knee.at(i)) * (ratio.at(i) - 1.0);
            let cut = gain.reduction.follow(target.min(range.at(i)), release_coefficient, attack_coefficient);
            let factor = math::decibels_to_gain(makeup.at(i) - cut);
            left.set(i, inputs[0].at(i) * factor);
            right.set(i, inputs[1].at(i) * factor);
            reduction.set(i, cut);
        }
    }
}
