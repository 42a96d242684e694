//! Limits how fast a signal can change.

use tonewire_dsp::lag::{self, Lag};

use crate::api::prelude::*;

choice! {
    enum Shape {
        Linear = "linear",
        Exponential = "exponential",
    }
}

pub(crate) struct Slew {
    shape: Shape,
    sample_rate: f32,
}

impl Module for Slew {
    type State<V: Lanes> = Lag<V>;

    fn describe() -> ModuleInfo {
        let time = Knob::new(Unit::Seconds, 0.0..=60.0, 0.1);
        let shapes = "`linear` moves by 1 (an octave of pitch) in the time; `exponential` goes 63% of the way";
        ModuleInfo::new("slew", "control", "Turns a signal's jumps into slides")
            .input(PortInfo::audio("in", "Where to go"))
            .choice_of("shape", Shape::Linear, shapes)
            .knob("rise", time, "The time on the way up")
            .knob("fall", time, "The time on the way down")
            .output(PortInfo::control("out", "Follows the input, starting from 0"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { shape: settings.choice("shape"), sample_rate: settings.sample_rate })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut Lag<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [rise, fall] = io.knobs();
        let [out] = io.outputs();
        let mut steps = derived!(|rise, fall| (self.step_size(rise), self.step_size(fall)));
        for i in 0..io.frames {
            let (up, down) = steps.at(i);
            if self.shape == Shape::Linear {
                let gap = input.at(i) - state.value;
                state.advance(gap.clamp(-down, up));
                state.jump(gap.le(up) & gap.ge(-down), input.at(i));
            } else {
                state.follow(input.at(i), up, down);
            }
            out.set(i, state.value);
        }
        out.settle(io.frames - 1, io.frames);
    }
}

impl Slew {
    /// The most that a frame may move, or the fraction of the distance that it goes.
    #[inline(always)]
    fn step_size<V: Lanes>(&self, seconds: V) -> V {
        let frames = seconds * self.sample_rate;
        if self.shape == Shape::Linear { V::one() / frames.max(1e-9) } else { lag::coefficient(frames) }
    }
}
