//! A short delay that sweeps, mixed with its input.

use tonewire_dsp::delay_line::{DelayLine, Reader, rows_for};
use tonewire_dsp::wave::Phase;

use crate::api::prelude::*;
use crate::api::tail::Tail;

/// The most that `time` and `depth` can each be.
const MAX_SECONDS: f64 = 0.02;

pub(crate) struct Flanger {
    sample_rate: f32,
}

state! {
    pub(crate) struct FlangerState<V> {
        line: DelayLine<V>,
        tail: Tail<V>,
        phase: Phase<V>,
    }
}

impl Module for Flanger {
    type State<V: Lanes> = FlangerState<V>;

    fn describe() -> ModuleInfo {
        let seconds = |default| Knob::new(Unit::Seconds, 0.0..=MAX_SECONDS, default);
        ModuleInfo::new("flanger", "effect", "Sweeps a comb of notches up and down")
            .voicing(Voicing::Shared)
            .input(PortInfo::audio("in", "The signal"))
            .knob("rate", Knob::new(Unit::Hertz, 0.0..=20.0, 0.25), "Sweeps a second; 0 stops the sweep where it is")
            .knob("depth", seconds(0.003), "How much the sweep adds to the delay; it starts half way")
            .knob("time", seconds(0.0005), "The shortest delay, two samples at least")
            .knob("feedback", Knob::new(Unit::None, -0.95..=0.95, 0.0), "Sharpens the peaks; below 0 it sounds hollow")
            .knob("mix", Knob::fraction(0.5), "From the input to the delayed signal; notches are deepest at 0.5")
            .output(PortInfo::audio("out", "The flanged signal"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { sample_rate: settings.sample_rate })
    }

    fn memory(&self) -> usize {
        rows_for(2.0 * MAX_SECONDS as f32 * self.sample_rate)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut FlangerState<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [rate, depth, time, feedback, mix] = io.knobs();
        let [out] = io.outputs();
        let mut line = state.line.open(io.memory(), io.now);
        let mut reader = Reader::default();
        for i in 0..io.frames {
            let modulation = math::sine(state.phase.cycles()).mul_add(0.5, 0.5);
            let wet = reader.read(&line, modulation.mul_add(depth.at(i), time.at(i)) * self.sample_rate);
            let written = wet.mul_add(feedback.at(i), input.at(i));
            line.write(written);
            state.tail.keep_alive_for(written, (time.at(i) + depth.at(i)).mul_add(self.sample_rate, 2.0), io);
            out.set(i, input.at(i).lerp(wet, mix.at(i)));
            state.phase = state.phase.shifted(rate.at(i) * (1.0 / self.sample_rate));
        }
    }
}
