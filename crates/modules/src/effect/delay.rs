//! An echo.
//!
//! A `time` that moves smoothly bends the pitch, as tape does. One that jumps is crossfaded instead, since
//! sweeping through a second of tape in a few milliseconds would be a loud chirp.

use tonewire_dsp::delay_line::{DelayLine, rows_for};

use crate::prelude::*;

const LONGEST_SECONDS: f32 = 10.0;
const CROSSFADE_SECONDS: f32 = 0.02;
/// In frames per frame: a `time` that moves faster than this has jumped.
const FASTEST_SWEEP: f32 = 4.0;
/// In frames: a `time` that stood still has jumped if it moves by more than this.
const SMALLEST_JUMP: f32 = 0.004;

pub(crate) struct Delay {
    sample_rate: f32,
}

state! {
    pub(crate) struct Echo<V> {
        line: DelayLine<V>,
        head: Head<V>,
        /// Frames until the last sound that was written comes out.
        pending: V,
    }
}

state! {
    /// Where the line is read. All in frames.
    pub(crate) struct Head<V> {
        time: V,
        speed: V,
        /// The jumps of `time` that the head has not followed yet.
        lag: V,
        /// The same for the position that is fading out.
        former_lag: V,
        /// The weight of that position, from 1 down to 0.
        fade: V,
    }
}

impl Module for Delay {
    type State<V: Lanes> = Echo<V>;

    fn describe() -> ModuleInfo {
        let time = Knob::new(Unit::Seconds, 0.0..=LONGEST_SECONDS.into(), 0.25).unsmoothed();
        ModuleInfo::new("delay", "effect", "An echo, whose time can be modulated")
            .voicing(Voicing::Shared)
            .input(PortInfo::audio("in", "The signal"))
            .knob("time", time, "The delay, two samples at least")
            .knob("feedback", Knob::fraction(0.3), "The level of each echo against the one before")
            .knob("mix", Knob::fraction(0.5), "From the input alone to the echoes alone")
            .output(PortInfo::audio("out", "The input and its echoes"))
    }

    fn new(setup: &Setup<'_>) -> Result<Self, Problem> {
        Ok(Self { sample_rate: setup.sample_rate })
    }

    fn memory(&self) -> usize {
        rows_for(LONGEST_SECONDS * self.sample_rate)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, echo: &mut Echo<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [time, feedback, mix] = io.knobs();
        let [out] = io.outputs();
        let mut line = echo.line.open(io.memory(), io.now);
        let head = &mut echo.head;
        let fade_step = 1.0 / (CROSSFADE_SECONDS * self.sample_rate);
        for i in 0..io.frames {
            head.follow(time.at(i) * self.sample_rate, line.is_new(), fade_step);
            let mut wet = line.read(head.time + head.lag);
            if head.fade.gt(0.0).any() {
                wet = wet.lerp(line.read(head.time + head.former_lag), math::smoothstep(head.fade));
            }
            let sent = wet.mul_add(feedback.at(i), input.at(i));
            line.write(sent);
            echo.pending = sent.abs().gt(SILENCE).select(head.time, echo.pending - 1.0).max(0.0);
            io.keep_alive(echo.pending.gt(0.0));
            out.set(i, wet.mul_add(mix.at(i), input.at(i) * (V::one() - mix.at(i))));
        }
    }
}

impl<V: Lanes> Head<V> {
    #[inline(always)]
    fn follow(&mut self, time: V, is_new: V::Mask, fade_step: f32) {
        let speed = is_new.select(0.0, time - self.time);
        let jump = speed.abs().gt(self.speed.eq(0.0).select(SMALLEST_JUMP, FASTEST_SWEEP)).select(speed, 0.0);
        (self.time, self.speed) = (time, speed);
        self.lag -= jump;
        self.former_lag -= jump;
        self.fade = (self.fade - fade_step).max(0.0);

        let catching_up = self.fade.eq(0.0) & self.lag.ne(0.0);
        self.former_lag = catching_up.select(self.lag, self.former_lag);
        self.lag = catching_up.select(0.0, self.lag);
        self.fade = catching_up.select(1.0, self.fade);
    }
}
