//! The classic oscillator.

mod blep;
mod blep_table;
mod copies;
mod unison;
mod waveform;

use std::f32::consts::TAU;

use tonewire_dsp::wave::{Phase, PhaseIncrement, Shape};

use self::unison::{Block, MAX_COPIES, Quality, Unison};
use self::waveform::{Saw, Sine, Square, Triangle, Waveform};
use crate::api::prelude::*;
use crate::runtime::signal::Signal;

pub(crate) struct Osc {
    shape: Shape,
    /// Seconds in a frame.
    period: f32,
    /// Plays instead if there is unison, hard sync or high quality.
    unison: Option<Unison>,
}

state! {
    pub(crate) struct OscState<V> {
        phase: Phase<V>,
        /// 1 once `unison` has filled this voice's memory.
        started: V,
    }
}

impl Module for Osc {
    type State<V: Lanes> = OscState<V>;

    const ROLE: Role = Role::Generator;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("osc", "source", "A band-limited oscillator")
            .input(PortInfo::control("pm", "Phase modulation, in radians"))
            .input(PortInfo::control("fm", "Linear frequency modulation through zero, in multiples of the frequency"))
            .input(
                PortInfo::gate(
                    "sync",
                    "Restarts the wave as it rises through zero; delays it by 2 samples, or 24 at high quality",
                )
                .senses_cable(),
            )
            .choice_of("wave", Shape::Sine, "The shape")
            .knob("freq", Knob::pitch(), "The frequency; a keyboard's pitch moves it from A4")
            .knob("ratio", Knob::new(Unit::None, 0.0..=64.0, 1.0).curve(Curve::Cubic), "Multiplies the frequency")
            .knob("detune", Knob::new(Unit::Cents, -4800.0..=4800.0, 0.0), "Shifts the pitch")
            .knob("width", Knob::fraction(0.5), "The share of the cycle for which the square is high")
            .choice_of("quality", Quality::Standard, "`high` is brighter and keeps aliases under −100 dB")
            .integer("unison", 1..=MAX_COPIES as i64, 1, "How many detuned copies play; more than one makes it stereo")
            .knob(
                "spread",
                Knob::new(Unit::Cents, 0.0..=1200.0, 15.0).curve(Curve::Cubic),
                "The outer copies' detuning",
            )
            .knob("stereo", Knob::fraction(1.0), "From all copies in the middle to the outer ones fully left and right")
            .output(PortInfo::audio(
                "out",
                "±1, with some overshoot at high quality; unison keeps the power, not the peak",
            ))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        let shape = settings.choice("wave");
        Ok(Self { shape, period: 1.0 / settings.sample_rate, unison: Unison::new(shape, settings) })
    }

    fn memory(&self) -> usize {
        self.unison.as_ref().map_or(0, Unison::rows)
    }

    fn is_stereo(&self) -> bool {
        self.unison.as_ref().is_some_and(Unison::is_stereo)
    }

    fn blends(&self) -> bool {
        self.unison.is_none()
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut OscState<V>, io: &mut Io<'_, V>) {
        if let Some(unison) = &self.unison {
            let new = std::mem::replace(&mut state.started, V::one()).eq(0.0);
            return unison.play(Block::new(io, new));
        }
        match self.shape {
            Shape::Sine => self.play::<Sine, V>(state, io),
            Shape::Triangle => self.play::<Triangle, V>(state, io),
            Shape::Saw => self.play::<Saw, V>(state, io),
            Shape::Square => self.play::<Square, V>(state, io),
        }
    }
}

impl Osc {
    #[inline(always)]
    fn play<W: Waveform, V: Lanes>(&self, state: &mut OscState<V>, io: &mut Io<'_, V>) {
        let [pm, fm, _sync] = io.inputs();
        // Only unison reads the last two.
        let [freq, ratio, detune, width] = io.first_knobs::<4, 6>();
        let is_pitch_moving = freq.moves() || ratio.moves() || fm.moves() || detune.moves();
        let shifted = !pm.stays_at(0.0);
        let mut scale = if detune.stays_at(0.0) { V::splat(self.period) } else { self.scale(detune.at(0)) };
        let mut increment = PhaseIncrement::new(freq.at(0) * ratio.at(0) * scale * (fm.at(0) + 1.0));

        // A steady pitch is the usual case, and gets loops with nothing else in them.
        let [out] = io.outputs();
        if !is_pitch_moving && (pm.moves() || !shifted) {
            if let Some(increment) = increment.far_from_nyquist_for(W::SHAPE) {
                return state.run::<W>(&increment, [pm, width], io);
            } else if !shifted {
                for i in 0..io.frames {
                    out.set(i, state.next::<W>(&increment, None, width.at(i)));
                }
                return;
            }
        }
        for i in 0..io.frames {
            if detune.moves() {
                scale = self.scale(detune.at(i));
            }
            if is_pitch_moving {
                increment = PhaseIncrement::new(freq.at(i) * ratio.at(i) * scale * (fm.at(i) + 1.0));
            }
            out.set(i, state.next::<W>(&increment, shifted.then_some(pm.at(i)), width.at(i)));
        }
    }

    /// What turns Hz into cycles per frame.
    #[inline(always)]
    fn scale<V: Lanes>(&self, cents: V) -> V {
        math::exp2(cents * (1.0 / 1200.0)) * self.period
    }
}

impl<V: Lanes> OscState<V> {
    /// A block at a steady pitch. A `pm` that does not move is taken to be 0.
    #[inline(always)]
    fn run<W: Waveform>(&mut self, increment: &PhaseIncrement<V>, [pm, width]: [Signal<'_, V>; 2], io: &mut Io<'_, V>) {
        // A sine is a delayed cosine, which takes one step less.
        let offset = V::splat(if W::IS_SINE { 0.25 } else { 0.0 });
        let mut phase = self.phase.shifted(-offset);
        if let Some(pm) = pm.moving() {
            io.produce(
                #[inline(always)]
                |i| {
                    let sample = if W::IS_SINE {
                        phase.cosine_shifted(increment, pm.at(i))
                    } else {
                        W::sample(phase.shifted(pm.at(i) * (1.0 / TAU)), increment, width.at(i))
                    };
                    phase.advance(increment);
                    sample
                },
            );
        } else {
            io.produce(
                #[inline(always)]
                |i| {
                    let sample =
                        if W::IS_SINE { phase.cosine(increment) } else { W::sample(phase, increment, width.at(i)) };
                    phase.advance(increment);
                    sample
                },
            );
        }
        self.phase = phase.shifted(offset);
    }

    /// One frame, with `radians` of phase modulation.
    #[inline(always)]
    fn next<W: Waveform>(&mut self, increment: &PhaseIncrement<V>, radians: Option<V>, width: V) -> V {
        let sample = match radians {
            None => W::sample(self.phase, increment, width),
            Some(radians) if W::IS_SINE => self.phase.sine_shifted(increment, radians),
            Some(radians) => W::sample(self.phase.shifted(radians * (1.0 / TAU)), increment, width),
        };
        self.phase.advance(increment);
        sample
    }
}
