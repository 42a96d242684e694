//! A comb filter: (1 + feedforward·D) / (1 − feedback·D), where D is a damped delay of one period.

use std::f32::consts::TAU;

use tonewire_dsp::delay_line::{DelayLine, MARGIN, Reader, rows_for};
use tonewire_dsp::read_head::ReadHead;

use crate::api::prelude::*;
use crate::api::tail::Tail;

const MIN_HERTZ: f32 = 10.0;

pub(crate) struct Comb {
    sample_rate: f32,
}

state! {
    pub(crate) struct CombState<V> {
        line: DelayLine<V>,
        head: ReadHead<V>,
        tail: Tail<V>,
        /// What was read from the line one frame ago.
        previous: V,
    }
}

impl Module for Comb {
    type State<V: Lanes> = CombState<V>;

    fn describe() -> ModuleInfo {
        let freq = Knob::new(Unit::Hertz, MIN_HERTZ.into()..=10_000.0, 440.0).unsmoothed();
        let gain = |max: f64, default| Knob::new(Unit::None, -max..=max, default);
        ModuleInfo::new("comb", "filter", "Peaks or notches at every multiple of a frequency")
            .input(PortInfo::audio("in", "The signal"))
            .knob("freq", freq, "The spacing, a fifth of the sample rate at most; a keyboard's pitch moves it from A4")
            .knob("feedback", gain(0.999, 0.7), "Makes peaks: on the multiples, or half way between them if below 0")
            .knob("feedforward", gain(1.0, 0.0), "Makes notches: between the multiples, or on them if below 0")
            .knob("damping", Knob::fraction(0.0), "Dulls the delayed sound, up to the average of two samples")
            .output(PortInfo::audio("out", "The filtered signal; its peaks gain 1 / (1 − feedback)"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { sample_rate: settings.sample_rate })
    }

    fn memory(&self) -> usize {
        rows_for(self.sample_rate / MIN_HERTZ + MARGIN)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut CombState<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [freq, feedback, feedforward, damping] = io.knobs();
        let [out] = io.outputs();
        let mut line = state.line.open(io.memory(), io.now);
        let mut reader = Reader::default();
        let mut design = derived!(|freq, damping| {
            let period = (V::splat(self.sample_rate) / freq).max(4.5);
            let damping_mix = damping * 0.5;
            (period, damping_mix, damping_delay(damping_mix, V::splat(TAU) / period))
        });
        for i in 0..io.frames {
            let (period, damping_mix, damping_frames) = design.at(i);
            state.head.follow(period, line.is_new(), self.sample_rate);
            let mut read = reader.read_fine(&line, state.head.position() - damping_frames);
            if let Some((position, weight)) = state.head.fading() {
                read = read.lerp(line.read_fine(position - damping_frames), weight);
            }
            let delayed = read.lerp(state.previous, damping_mix);
            state.previous = read;
            let written = delayed.mul_add(feedback.at(i), input.at(i));
            line.write(written);
            state.tail.keep_alive_for(written, period, io);
            out.set(i, delayed.mul_add(feedforward.at(i), written));
        }
    }
}

/// The frames by which mixing in a `damping_mix` of the previous sample delays a tone of `radians` a frame.
#[inline(always)]
fn damping_delay<V: Lanes>(damping_mix: V, radians: V) -> V {
    damping_mix
        - damping_mix * (V::one() - damping_mix) * damping_mix.mul_add(-2.0, 1.0) * radians * radians * (1.0 / 6.0)
}
