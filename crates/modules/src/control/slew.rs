//! Limits how fast a signal can change.

use tonewire_dsp::lag::{self, Lag};

use crate::api::prelude::*;

pub(crate) struct Slew {
    is_linear: bool,
    sample_rate: f32,
}

impl Module for Slew {
    type State<V: Lanes> = Lag<V>;

    fn describe() -> ModuleInfo {
        let time = Knob::new(Unit::Seconds, 0.0..=60.0, 0.1);
        let shapes = "`linear` moves by 1 (an octave of pitch) in the time; `exponential` goes 63% of the way";
        ModuleInfo::new("slew", "control", "Turns a signal's jumps into slides")
            .input(PortInfo::audio("in", "Where to go"))
            .choice("shape", &["linear", "exponential"], "linear", shapes)
            .knob("rise", time, "The time on the way up")
            .knob("fall", time, "The time on the way down")
            .output(PortInfo::control("out", "Follows the input, starting from 0"))
    }

    fn new(setup: &Setup<'_>) -> Result<Self, Problem> {
        Ok(Self { is_linear: setup.choice("shape") == 0, sample_rate: setup.sample_rate })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, slide: &mut Lag<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [rise, fall] = io.knobs();
        let [out] = io.outputs();
        let (mut up, mut down) = (V::zero(), V::zero());
        for i in 0..io.frames {
            if rise.changes_at(i) || fall.changes_at(i) {
                (up, down) = (self.pace(rise.at(i)), self.pace(fall.at(i)));
            }
            if self.is_linear {
                let gap = input.at(i) - slide.value;
                slide.advance(gap.clamp(-down, up));
                slide.jump(gap.le(up) & gap.ge(-down), input.at(i));
            } else {
                slide.follow(input.at(i), up, down);
            }
            out.set(i, slide.value);
        }
        out.settle(io.frames - 1, io.frames);
    }
}

impl Slew {
    /// The most that a frame may move, or the share of the way that it goes.
    #[inline(always)]
    fn pace<V: Lanes>(&self, seconds: V) -> V {
        let frames = seconds * self.sample_rate;
        if self.is_linear { V::one() / frames.max(1e-9) } else { lag::share(frames) }
    }
}
