//! A sum of sines: nine harmonics on drawbars, or a list of partials.

mod partials;

use std::f32::consts::LOG2_10;

use tonewire_dsp::{Bits, State};
use tonewire_protocol::ParamKind;

use crate::api::analysis_data;
use crate::api::prelude::*;
use crate::runtime::signal::Signal;
use partials::{Level, Partial};

const DRAWBARS: usize = 9;
/// Frames that one partial is added to before the next. A whole block of them would outgrow the cache.
const RUN_FRAMES: usize = 128;
/// In cycles per frame: a partial fades out between these.
const FADE_FROM: f32 = 0.45;
const FADE_TO: f32 = 0.49;
/// Decayed partials come back over this time, since a step would click.
const RETRIGGER_SECONDS: f32 = 0.002;
/// Phase steps in a cycle.
const CYCLE: f32 = 4_294_967_296.0;

pub(crate) struct Additive {
    partials: Vec<Partial>,
    sample_rate: f32,
}

state! {
    pub(crate) struct AdditiveState<V> {
        started: V,
        trigger: V,
        /// Frames until the partials are back at full level.
        rising: V,
    }
}

state! {
    /// One for each partial, in the module's memory.
    struct Sine<V> {
        phase: V::Bits,
        envelope: V,
    }
}

/// What all partials share at one frame.
#[derive(Clone, Copy)]
struct FrameValues<V> {
    /// In cycles per frame.
    speed: V,
    /// Octaves above 1 Hz.
    pitch: V,
    /// The fraction of the distance back to full level that envelopes go in this frame.
    rise: V,
    sum: V,
}

impl Module for Additive {
    type State<V: Lanes> = AdditiveState<V>;

    const ROLE: Role = Role::Generator;

    fn describe() -> ModuleInfo {
        let tilt = Knob::new(Unit::Decibels, -24.0..=6.0, 0.0);
        let info = ModuleInfo::new("additive", "source", "Nine harmonics on drawbars, or a list of up to 256 partials")
            .input(PortInfo::gate("trigger", "Starts the partials' decays again; a new voice needs none"))
            .knob("freq", Knob::pitch(), "The frequency; a keyboard's pitch moves it from A4")
            .knob("ratio", Knob::new(Unit::None, 0.0..=64.0, 1.0).curve(Curve::Cubic), "Multiplies the frequency")
            .knob("detune", Knob::new(Unit::Cents, -4800.0..=4800.0, 0.0), "Shifts the pitch")
            .knob("tilt", tilt, "The gain for each octave that a partial lies above the fundamental");
        (1..=DRAWBARS)
            .fold(info, |info, n| {
                let help = format!("The level of harmonic {n}, unless there is a list");
                info.knob(&format!("h{n}"), Knob::fraction(if n == 1 { 1.0 } else { 0.0 }), &help)
            })
            .param("partials", ParamKind::Data, r#"A list of {"ratio", "level", "decay"}, with seconds to −60 dB"#)
            .param("file", ParamKind::File, "Such a list as `tonewire analyze partials` writes it")
            .output(PortInfo::audio("out", "The sum, in which a partial of level 1 is ±1"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        let listed = analysis_data::load(settings, "partials", |list| partials::read(list, settings.sample_rate))?;
        let partials = listed.unwrap_or_else(|| (0..DRAWBARS).map(Partial::drawbar).collect());
        Ok(Self { partials, sample_rate: settings.sample_rate })
    }

    fn memory(&self) -> usize {
        // The same for every list, so that a held note keeps its phases when the list is edited.
        partials::MAX_PARTIALS * Sine::<f32>::ROWS
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut AdditiveState<V>, io: &mut Io<'_, V>) {
        let [trigger] = io.inputs();
        let [freq, ratio, detune, tilt, drawbars @ ..] = io.knobs::<{ 4 + DRAWBARS }>();
        let [out] = io.outputs();
        let memory = io.memory();
        let new = state.started.eq(0.0);
        if new.any() {
            for rows in memory.chunks_exact_mut(Sine::<V>::ROWS) {
                let Sine { phase, envelope } = Sine::<V>::read(rows);
                Sine::<V> { phase: new.select_bits(0.into(), phase), envelope: new.select(1.0, envelope) }.write(rows);
            }
            state.trigger = new.select(trigger.at(0), state.trigger);
            state.started = V::one();
        }

        let is_pitch_moving = freq.moves() || ratio.moves() || detune.moves();
        let mut current = FrameValues { speed: V::zero(), pitch: V::zero(), rise: V::zero(), sum: V::zero() };
        let mut run = [current; RUN_FRAMES];
        for start in (0..io.frames).step_by(RUN_FRAMES) {
            let run = &mut run[..RUN_FRAMES.min(io.frames - start)];
            for (i, frame) in (start..).zip(run.iter_mut()) {
                if is_pitch_moving || i == 0 {
                    let hertz = freq.at(i) * ratio.at(i) * math::exp2(detune.at(i) * (1.0 / 1200.0));
                    current.speed = hertz / self.sample_rate;
                    current.pitch = math::log2(hertz.max(1.0));
                }
                current.rise = state.rise(trigger.at(i), (RETRIGGER_SECONDS * self.sample_rate).round());
                *frame = current;
            }
            for (partial, rows) in self.partials.iter().zip(memory.chunks_exact_mut(Sine::<V>::ROWS)) {
                let mut sine = Sine::read(rows);
                let drawbar = if let Level::Drawbar(index) = partial.level { Some(drawbars[index]) } else { None };
                sine.add(partial, (start, run), is_pitch_moving, tilt, drawbar);
                sine.write(rows);
            }
            for (i, frame) in (start..).zip(run) {
                out.set(i, frame.sum);
            }
        }
    }
}

impl<V: Lanes> AdditiveState<V> {
    #[inline(always)]
    fn rise(&mut self, trigger: V, frames: f32) -> V {
        let left = (trigger.gt(0.0) & self.trigger.le(0.0)).select(frames, self.rising);
        self.trigger = trigger;
        self.rising = (left - 1.0).max(0.0);
        // What is left of the way shrinks along a curve with no corner.
        let before = math::smoothstep(left * (1.0 / frames));
        let after = math::smoothstep(self.rising * (1.0 / frames));
        (before - after) / before.max(1e-9)
    }
}

impl<V: Lanes> Sine<V> {
    #[inline(always)]
    fn add(
        &mut self,
        partial: &Partial,
        (start, run): (usize, &mut [FrameValues<V>]),
        is_pitch_moving: bool,
        tilt: Signal<'_, V>,
        drawbar: Option<Signal<'_, V>>,
    ) {
        let mut step = V::Bits::from(0);
        let mut level = V::zero();
        let mut slope = V::one();
        let silent = drawbar.is_some_and(|drawbar| drawbar.stays_at(0.0));
        for (i, frame) in (start..).zip(run) {
            if is_pitch_moving || i == start {
                let speed = (frame.speed * partial.ratio).min(FADE_TO);
                step = (speed * CYCLE).to_int();
                let audible = ((V::splat(FADE_TO) - speed) * (1.0 / (FADE_TO - FADE_FROM))).min(1.0);
                level = partial.level.at(frame.pitch) * audible;
            }
            if !silent {
                if tilt.moves() || i == start {
                    slope = math::exp2(tilt.at(i) * (partial.octaves * LOG2_10 / 20.0));
                }
                let mut gain = level * slope;
                if let Some(drawbar) = drawbar {
                    gain *= drawbar.at(i);
                }
                if partial.decay_rate > 0.0 {
                    gain *= self.envelope;
                    self.envelope =
                        self.envelope.mul_add(-partial.decay_rate, self.envelope).lerp(V::one(), frame.rise);
                }
                frame.sum = math::sine(self.phase.to_float() * (1.0 / CYCLE)).mul_add(gain, frame.sum);
            }
            self.phase = self.phase.wrapping_add(step);
        }
    }
}
