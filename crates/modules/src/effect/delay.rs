//! An echo. A time that moves smoothly bends the pitch, and one that jumps is crossfaded.

use std::f32::consts::TAU;

use tonewire_dsp::delay_line::{DelayLine, Reader, rows_for};
use tonewire_dsp::read_head::ReadHead;

use crate::api::prelude::*;
use crate::api::tail::Tail;

const MAX_SECONDS: f32 = 10.0;
/// The low-pass's cutoff at full damping.
const MIN_CUTOFF_HERTZ: f32 = 500.0;
/// In beats a minute. The knob rests at 0 instead, because a cable from a clock is added to it.
const DEFAULT_TEMPO: f32 = 120.0;

pub(crate) struct Delay {
    sample_rate: f32,
    ping_pong: bool,
}

state! {
    /// A ping-pong runs through both lines in turn: the left side hears the first, and the right side the second.
    pub(crate) struct DelayState<V> {
        lines: [DelayLine<V>; 2],
        /// What came out of each line, after the damping.
        damped: [V; 2],
        head: ReadHead<V>,
        tail: Tail<V>,
    }
}

impl Module for Delay {
    type State<V: Lanes> = DelayState<V>;

    fn describe() -> ModuleInfo {
        let time = Knob::new(Unit::Seconds, 0.0..=MAX_SECONDS.into(), 0.25).unsmoothed();
        let up_to = |max| Knob::new(Unit::None, 0.0..=max, 0.0).unsmoothed();
        ModuleInfo::new("delay", "effect", "An echo, whose time can be modulated")
            .voicing(Voicing::Shared)
            .input(PortInfo::audio("in", "The signal"))
            .knob("time", time, "The delay, two samples at least")
            .knob("feedback", Knob::fraction(0.3), "The level of each echo against the one before")
            .knob("mix", Knob::fraction(0.5), "From the input alone to the echoes alone")
            .knob("damping", Knob::fraction(0.0), "Dulls each echo further: from 2 kHz up at 0.5, from 500 Hz at 1")
            .knob("beats", up_to(16.0), "Above 0, the delay in beats in place of `time`, up to 10 s")
            .knob("tempo", up_to(999.0), "Beats a minute; leave it at 0 for 120, or for a cable from a clock's `bpm`")
            .toggle("ping_pong", false, "Echoes go left and right by turns; each side echoes its own input")
            .output(PortInfo::audio("out", "The input and its echoes"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { sample_rate: settings.sample_rate, ping_pong: settings.toggle("ping_pong") })
    }

    fn memory(&self) -> usize {
        rows_for(MAX_SECONDS * self.sample_rate) * (1 + usize::from(self.ping_pong))
    }

    fn is_stereo(&self) -> bool {
        self.ping_pong
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut DelayState<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [time, feedback, mix, damping, beats, tempo] = io.knobs();
        let [out] = io.outputs();
        let (rows, more_rows) = io.memory().split_at_mut(rows_for(MAX_SECONDS * self.sample_rate));
        let [first, second] = &mut state.lines;
        let mut first = first.open(rows, io.now);
        let mut second = if self.ping_pong { Some(second.open(more_rows, io.now)) } else { None };
        let mut readers = <[Reader<V, 4>; 2]>::default();
        let mut delay = derived!(|time, beats, tempo| seconds(time, beats, tempo) * self.sample_rate);
        let mut pole = derived!(|damping| self.pole(damping));
        for i in 0..io.frames {
            let frames = delay.at(i);
            let pole = pole.at(i);
            state.head.follow(frames, first.is_new(), self.sample_rate);
            state.damped[0] = state.head.read_on(&first, &mut readers[0]).lerp(state.damped[0], pole);
            let mut wet = state.damped[0];
            let mut returned = state.damped[0];
            let mut tail_frames = frames;
            if let Some(second) = &mut second {
                state.damped[1] = state.head.read_on(second, &mut readers[1]).lerp(state.damped[1], pole);
                second.write(state.damped[0] * feedback.at(i));
                wet = state.damped[io.channel];
                returned = state.damped[1];
                tail_frames = frames + frames;
            }
            let written = returned.mul_add(feedback.at(i), input.at(i));
            first.write(written);
            state.tail.keep_alive_for(written, tail_frames, io);
            out.set(i, wet.mul_add(mix.at(i), input.at(i) * (V::one() - mix.at(i))));
        }
    }
}

impl Delay {
    /// Of a one-pole low-pass whose cutoff goes with 1 / damping².
    #[inline(always)]
    fn pole<V: Lanes>(&self, damping: V) -> V {
        let radians = V::splat(TAU * MIN_CUTOFF_HERTZ / self.sample_rate) / (damping * damping).max(1e-6);
        damping.gt(0.0).select(math::exp(-radians), 0.0)
    }
}

#[inline(always)]
fn seconds<V: Lanes>(time: V, beats: V, tempo: V) -> V {
    let in_beats = beats * 60.0 / tempo.gt(0.0).select(tempo, DEFAULT_TEMPO);
    beats.gt(0.0).select(in_beats.min(MAX_SECONDS), time)
}
