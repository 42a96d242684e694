//! Schroeder's all-pass: (D − feedback) / (1 − feedback·D), where D is a delay of one period.

use tonewire_dsp::delay_line::{DelayLine, FlatDelay, MARGIN, Reader, rows_for};
use tonewire_dsp::read_head::ReadHead;

use crate::api::prelude::*;
use crate::api::tail::Tail;

const MIN_HERTZ: f32 = 10.0;
/// In frames: the shortest that [`FlatDelay::period`] takes.
const MIN_PERIOD: f32 = 6.0;

pub(crate) struct Allpass {
    sample_rate: f32,
}

state! {
    pub(crate) struct AllpassState<V> {
        line: DelayLine<V>,
        head: ReadHead<V>,
        tail: Tail<V>,
    }
}

impl Module for Allpass {
    type State<V: Lanes> = AllpassState<V>;

    fn describe() -> ModuleInfo {
        let freq = Knob::new(Unit::Hertz, MIN_HERTZ.into()..=8000.0, 440.0).unsmoothed();
        ModuleInfo::new("allpass", "filter", "Rings like a comb, but leaves the level of every frequency as it is")
            .input(PortInfo::audio("in", "The signal"))
            .knob("freq", freq, "One over the delay, a sixth of the sample rate at most")
            .knob("feedback", Knob::new(Unit::None, -0.99..=0.99, 0.7), "Each echo against the one before")
            .output(PortInfo::audio("out", "The signal, smeared in time"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { sample_rate: settings.sample_rate })
    }

    fn memory(&self) -> usize {
        rows_for(self.sample_rate / MIN_HERTZ + MARGIN)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut AllpassState<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [freq, feedback] = io.knobs();
        let [out] = io.outputs();
        let mut line = state.line.open(io.memory(), io.now);
        let mut reader = Reader::<V, 8>::default();
        let mut period = derived!(|freq| (V::splat(self.sample_rate) / freq).max(MIN_PERIOD));
        let mut delay = flat_delay(state.head.position());
        for i in 0..io.frames {
            let period = period.at(i);
            if !state.head.is_settled_at(period) {
                state.head.follow(period, line.is_new(), self.sample_rate);
                delay = flat_delay(state.head.position());
            }
            let mut delayed = reader.read_flat(&line, delay);
            if let Some((position, weight)) = state.head.fading() {
                delayed = delayed.lerp(line.read_flat::<8>(flat_delay(position)), weight);
            }
            let written = delayed.mul_add(feedback.at(i), input.at(i));
            line.write(written);
            state.tail.keep_alive_for(written, period, io);
            out.set(i, written.mul_add(-feedback.at(i), delayed));
        }
    }
}

/// A head that lags behind a jump can be anywhere, so its position is clamped to the range again.
#[inline(always)]
fn flat_delay<V: Lanes>(frames: V) -> FlatDelay<V> {
    FlatDelay::period(frames.max(MIN_PERIOD))
}
