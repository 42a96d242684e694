//! Vibrato: periodic modulation of the pitch.
//!
//! A delay that shrinks by s frames in each frame raises the pitch by the factor 1 + s. The delay therefore swings
//! further at a slow rate than at a fast one, and the depth in cents is the same at both.

use std::f32::consts::{LN_2, TAU};

use tonewire_dsp::delay_line::{DelayLine, MARGIN, MIN_FINE_DELAY, Reader, rows_for};
use tonewire_dsp::lag::{self, Smoother};
use tonewire_dsp::wave::Phase;

use super::onset::{self, Onset};
use crate::api::prelude::*;
use crate::api::tail::Tail;

const MIN_RATE_HERTZ: f32 = 0.5;
const MAX_DEPTH_CENTS: f32 = 400.0;
/// A time constant in seconds. A change of rate or depth moves the delay, and a quicker one would be heard as a blip.
const SMOOTHING_SECONDS: f32 = 0.025;

pub(crate) struct Vibrato {
    sample_rate: f32,
    smoothing: f32,
}

state! {
    pub(crate) struct VibratoState<V> {
        line: DelayLine<V>,
        tail: Tail<V>,
        phase: Phase<V>,
        onset: Onset<V>,
        /// In frames.
        period: Smoother<V>,
        /// The delay's top speed, in frames per frame.
        speed: Smoother<V>,
    }
}

impl Module for Vibrato {
    type State<V: Lanes> = VibratoState<V>;

    fn describe() -> ModuleInfo {
        let depth = Knob::new(Unit::Cents, 0.0..=MAX_DEPTH_CENTS.into(), 20.0).curve(Curve::Cubic);
        let info = ModuleInfo::new("vibrato", "effect", "Makes the pitch of any sound waver along a sine")
            .input(PortInfo::audio("in", "The signal"))
            .knob("rate", Knob::new(Unit::Hertz, MIN_RATE_HERTZ.into()..=1000.0, 5.5), "Cycles a second")
            .knob("depth", depth, "How far the pitch goes either way; it follows a change in about 50 ms")
            .output(PortInfo::audio("out", "The signal, late by 0.4 ms at the defaults and more if slower or deeper"));
        onset::describe(info)
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self {
            sample_rate: settings.sample_rate,
            smoothing: lag::coefficient(SMOOTHING_SECONDS * settings.sample_rate),
        })
    }

    fn memory(&self) -> usize {
        rows_for(
            2.0 * peak_speed(MAX_DEPTH_CENTS) * self.sample_rate / (TAU * MIN_RATE_HERTZ) + MIN_FINE_DELAY + MARGIN,
        )
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut VibratoState<V>, io: &mut Io<'_, V>) {
        let [input, trigger] = io.inputs();
        let [rate, depth, onset] = io.knobs();
        let [out] = io.outputs();
        let mut line = state.line.open(io.memory(), io.now);
        let mut reader = Reader::default();
        let mut targets = derived!(|depth, rate| (peak_speed(depth), V::splat(self.sample_rate) / rate));
        for i in 0..io.frames {
            let (full_speed, target_period) = targets.at(i);
            let onset_gain = state.onset.next(trigger.at(i), onset.at(i) * self.sample_rate);
            let period = state.period.next(target_period, self.smoothing);
            let swing = state.speed.next(full_speed * onset_gain, self.smoothing) * period * (1.0 / TAU);
            let delay = (V::one() - math::cosine(state.phase.cycles())).mul_add(swing, MIN_FINE_DELAY);
            out.set(i, reader.read_fine(&line, delay));
            line.write(input.at(i));
            state.tail.keep_alive_for(input.at(i), swing.mul_add(2.0, MIN_FINE_DELAY), io);
            state.phase = state.phase.shifted(V::one() / period);
        }
    }
}

/// The s for which the pitches 1 + s and 1 − s are twice `cents` apart.
#[inline(always)]
fn peak_speed<V: Lanes>(cents: V) -> V {
    math::tanh(cents * (LN_2 / 1200.0))
}
