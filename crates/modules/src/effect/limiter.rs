//! A limiter that delays the sound, so that the gain is already down when a peak comes out.

use tonewire_dsp::delay_line::{DelayLine, rows_for};
use tonewire_dsp::lag::Lag;
use tonewire_dsp::read_head::ReadHead;

use super::dynamics::{self, Detector, Gain, decibels, soft_knee, to_decibels};
use crate::api::prelude::*;
use crate::api::tail::Tail;

/// Shorter than the detector's hold, so that a peak is still remembered when it comes out.
const MAX_ATTACK_SECONDS: f64 = 0.01;
/// Time constants in the attack. After these, two lags in series are within 0.05% of their target.
const ATTACK_TIME_CONSTANTS: f32 = 10.0;
const INFINITE_RATIO: f32 = 100.0;

pub(crate) struct Limiter {
    detector: Detector,
}

state! {
    pub(crate) struct LimiterState<V> {
        gain: Gain<V>,
        attack_stages: [Lag<V>; 2],
        /// Left, right, and the reduction that each frame needs.
        lines: [DelayLine<V>; 3],
        head: ReadHead<V>,
        tail: Tail<V>,
    }
}

impl Module for Limiter {
    type State<V: Lanes> = LimiterState<V>;

    fn describe() -> ModuleInfo {
        let attack = Knob::new(Unit::Seconds, 0.0005..=MAX_ATTACK_SECONDS, 0.002).unsmoothed();
        dynamics::describe("limiter", "Looks ahead, and lets no sample over a threshold")
            .knob("threshold", decibels(-80.0..=0.0, -1.0), "The highest level that comes out, before `makeup`")
            .knob("ratio", dynamics::ratio(INFINITE_RATIO.into()), "As in a compressor, but 100 stands for infinity")
            .knob("knee", decibels(0.0..=24.0, 0.0), "The width of the bend around the threshold")
            .knob("attack", attack, "The time to turn down ahead of a peak; the sound is late by as much")
            .knob("release", Knob::new(Unit::Seconds, 0.001..=5.0, 0.08), "The time to go 63% of the way back up")
            .knob("makeup", decibels(-24.0..=24.0, 0.0), "The gain afterwards")
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { detector: Detector::new(settings) })
    }

    fn memory(&self) -> usize {
        3 * rows_for(MAX_ATTACK_SECONDS as f32 * self.detector.sample_rate + 1.0)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut LimiterState<V>, io: &mut Io<'_, V>) {
        let inputs = io.inputs();
        let [threshold, ratio, knee, attack, release, makeup] = io.knobs();
        let [left, right, reduction] = io.outputs();
        let (left_rows, rest) = io.memory().split_at_mut(self.memory() / 3);
        let (right_rows, reduction_rows) = rest.split_at_mut(left_rows.len());
        let [lefts, rights, reductions] = &mut state.lines;
        let mut lefts = lefts.open(left_rows, io.now);
        let mut rights = rights.open(right_rows, io.now);
        let mut reductions = reductions.open(reduction_rows, io.now);
        let sample_rate = self.detector.sample_rate;
        let mut coefficients = derived!(|ratio, attack, release| {
            let slope = ratio.ge(INFINITE_RATIO).select(1.0, V::one() - V::one() / ratio);
            (slope, self.detector.coefficient(attack / ATTACK_TIME_CONSTANTS), self.detector.coefficient(release))
        });
        for i in 0..io.frames {
            let (slope, attack_coefficient, release_coefficient) = coefficients.at(i);
            // Whole frames, since interpolation would make peaks that the detector never saw.
            let lookahead = (attack.at(i) * sample_rate).round();
            state.head.follow(lookahead, reductions.is_new(), sample_rate);

            let level = self.detector.level(&inputs, i);
            let excess = to_decibels(state.gain.peak.next(level, sample_rate)) - threshold.at(i);
            let mut cut =
                state.gain.reduction.follow(soft_knee(excess, knee.at(i)) * slope, V::one(), release_coefficient);
            for stage in &mut state.attack_stages {
                cut = stage.approach(cut, attack_coefficient);
            }
            // Takes off what little the lags have left.
            cut = cut.max(state.head.read(&reductions));

            let factor = math::decibels_to_gain(makeup.at(i) - cut);
            left.set(i, state.head.read(&lefts) * factor);
            right.set(i, state.head.read(&rights) * factor);
            reduction.set(i, cut);
            lefts.write(inputs[0].at(i));
            rights.write(inputs[1].at(i));
            reductions.write(soft_knee(to_decibels(level) - threshold.at(i), knee.at(i)) * slope);
            state.tail.keep_alive_for(inputs[0].at(i).abs() + inputs[1].at(i).abs(), lookahead, io);
        }
    }
}
