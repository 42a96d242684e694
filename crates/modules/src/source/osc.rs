//! The classic oscillator.

mod blep;
mod blep_table;
mod copies;
mod unison;

use std::f32::consts::TAU;

use tonewire_dsp::wave::{Pace, Phase, Shape};

use self::unison::{Block, MOST_COPIES, Quality, Stack};
use crate::api::prelude::*;
use crate::runtime::signal::Signal;

pub(crate) struct Osc {
    shape: Shape,
    /// Seconds in a frame.
    period: f32,
    /// Plays instead, if there is unison, sync or high quality to see to.
    stack: Option<Stack>,
}

state! {
    pub(crate) struct Cycle<V> {
        phase: Phase<V>,
        /// 1 once the stack has filled this voice's memory.
        started: V,
    }
}

impl Module for Osc {
    type State<V: Lanes> = Cycle<V>;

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
            .integer("unison", 1..=MOST_COPIES as i64, 1, "How many detuned copies play; more than one makes it stereo")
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
        Ok(Self { shape, period: 1.0 / settings.sample_rate, stack: Stack::new(shape, settings) })
    }

    fn memory(&self) -> usize {
        self.stack.as_ref().map_or(0, Stack::rows)
    }

    fn is_stereo(&self) -> bool {
        self.stack.as_ref().is_some_and(Stack::is_stereo)
    }

    fn blends(&self) -> bool {
        self.stack.is_none()
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, cycle: &mut Cycle<V>, io: &mut Io<'_, V>) {
        if let Some(stack) = &self.stack {
            let new = std::mem::replace(&mut cycle.started, V::one()).eq(0.0);
            return stack.play(Block::new(io, new));
        }
        // Choosing here gives each shape loops of its own.
        match self.shape {
            Shape::Sine => self.play(Shape::Sine, cycle, io),
            Shape::Triangle => self.play(Shape::Triangle, cycle, io),
            Shape::Saw => self.play(Shape::Saw, cycle, io),
            Shape::Square => self.play(Shape::Square, cycle, io),
        }
    }
}

impl Osc {
    #[inline(always)]
    fn play<V: Lanes>(&self, shape: Shape, cycle: &mut Cycle<V>, io: &mut Io<'_, V>) {
        let [pm, fm, _sync] = io.inputs();
        // Only unison reads the last two.
        let [freq, ratio, detune, width] = io.first_knobs::<4, 6>();
        let retuned = freq.moves() || ratio.moves() || fm.moves() || detune.moves();
        let shifted = !pm.stays_at(0.0);
        let mut scale = if detune.stays_at(0.0) { V::splat(self.period) } else { self.scale(detune.at(0)) };
        let mut pace = Pace::new(freq.at(0) * ratio.at(0) * scale * (fm.at(0) + 1.0));

        // A steady pitch is the usual case, and gets loops with nothing else in them.
        let [out] = io.outputs();
        if !retuned && (pm.moves() || !shifted) {
            if let Some(pace) = pace.roomy_for(shape) {
                return cycle.run(shape, &pace, [pm, width], io);
            } else if !shifted {
                for i in 0..io.frames {
                    out.set(i, cycle.next(shape, &pace, None, width.at(i)));
                }
                return;
            }
        }
        for i in 0..io.frames {
            if detune.moves() {
                scale = self.scale(detune.at(i));
            }
            if retuned {
                pace = Pace::new(freq.at(i) * ratio.at(i) * scale * (fm.at(i) + 1.0));
            }
            out.set(i, cycle.next(shape, &pace, shifted.then_some(pm.at(i)), width.at(i)));
        }
    }

    /// What turns Hz into cycles per frame.
    #[inline(always)]
    fn scale<V: Lanes>(&self, cents: V) -> V {
        math::exp2(cents * (1.0 / 1200.0)) * self.period
    }
}

impl<V: Lanes> Cycle<V> {
    /// A `pm` that does not move is taken to be 0.
    #[inline(always)]
    fn run(&mut self, shape: Shape, pace: &Pace<V>, [pm, width]: [Signal<'_, V>; 2], io: &mut Io<'_, V>) {
        // A sine is a late cosine, which takes one step less.
        let lateness = V::splat(if shape == Shape::Sine { 0.25 } else { 0.0 });
        let mut phase = self.phase.shifted(-lateness);
        macro_rules! produce {
            (|$i:ident| $sample:expr) => {
                io.produce(
                    #[inline(always)]
                    |$i| ($sample, phase.advance(pace)).0,
                )
            };
        }
        match (shape, pm.moving()) {
            (Shape::Sine, Some(pm)) => produce!(|i| phase.cosine_shifted(pace, pm.at(i))),
            (Shape::Sine, None) => produce!(|_i| phase.cosine(pace)),
            (_, Some(pm)) => produce!(|i| shape.sample(phase.shifted(pm.at(i) * (1.0 / TAU)), pace, width.at(i))),
            (_, None) => produce!(|i| shape.sample(phase, pace, width.at(i))),
        }
        self.phase = phase.shifted(lateness);
    }

    #[inline(always)]
    fn next(&mut self, shape: Shape, pace: &Pace<V>, radians: Option<V>, width: V) -> V {
        let sample = match radians {
            None => shape.sample(self.phase, pace, width),
            Some(radians) if shape == Shape::Sine => self.phase.sine_shifted(pace, radians),
            Some(radians) => shape.sample(self.phase.shifted(radians * (1.0 / TAU)), pace, width),
        };
        self.phase.advance(pace);
        sample
    }
}
