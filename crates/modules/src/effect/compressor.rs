//! A compressor: turns loud sound down.

use super::dynamics::{self, Detector, Gain, decibels, soft_knee, to_decibels};
use crate::api::prelude::*;

pub(crate) struct Compressor {
    detector: Detector,
}

impl Module for Compressor {
    type State<V: Lanes> = Gain<V>;

    fn describe() -> ModuleInfo {
        dynamics::describe("compressor", "Turns down what is over a threshold, with no delay")
            .knob("threshold", decibels(-80.0..=0.0, -18.0), "The peak level at which it starts")
            .knob("ratio", dynamics::ratio(4.0), "How many dB over the threshold come out as one")
            .knob("knee", decibels(0.0..=24.0, 6.0), "The width of the bend around the threshold")
            .knob("attack", Knob::new(Unit::Seconds, 0.0..=1.0, 0.01), "The time to go 63% of the way down")
            .knob("release", Knob::new(Unit::Seconds, 0.001..=5.0, 0.15), "The same back up, after a hold of 15 ms")
            .knob("makeup", decibels(-24.0..=24.0, 0.0), "The gain afterwards")
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { detector: Detector::new(settings) })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, gain: &mut Gain<V>, io: &mut Io<'_, V>) {
        let inputs = io.inputs();
        let [threshold, ratio, knee, attack, release, makeup] = io.knobs();
        let [left, right, reduction] = io.outputs();
        let mut coefficients = derived!(|ratio, attack, release| (
            V::one() - V::one() / ratio,
            self.detector.coefficient(attack),
            self.detector.coefficient(release)
        ));
        for i in 0..io.frames {
            let (slope, attack_coefficient, release_coefficient) = coefficients.at(i);
            let level = to_decibels(gain.peak.next(self.detector.level(&inputs, i), self.detector.sample_rate));
            let cut = gain.reduction.follow(
                soft_knee(level - threshold.at(i), knee.at(i)) * slope,
                attack_coefficient,
                release_coefficient,
            );
            let factor = math::decibels_to_gain(makeup.at(i) - cut);
            left.set(i, inputs[0].at(i) * factor);
            right.set(i, inputs[1].at(i) * factor);
            reduction.set(i, cut);
        }
    }
}
