//! The classic oscillator.

use std::f32::consts::TAU;

use tonewire_dsp::wave::{Pace, Phase, Shape};

use crate::prelude::*;

pub(crate) struct Osc {
    shape: Shape,
    /// Seconds in a frame.
    period: f32,
}

state! {
    pub(crate) struct Cycle<V> {
        phase: Phase<V>,
        /// The sync input, one frame ago.
        sync: V,
    }
}

impl Module for Osc {
    type State<V: Lanes> = Cycle<V>;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("osc", "source", "A band-limited oscillator")
            .input(PortInfo::control("pm", "Phase modulation, in radians"))
            .input(PortInfo::control("fm", "Linear frequency modulation through zero, in multiples of the frequency"))
            .input(PortInfo::gate("sync", "Restarts the wave as it rises through zero"))
            .choice("wave", &Shape::NAMES, "sine", "The shape")
            .knob("freq", Knob::pitch(), "The frequency; a keyboard's pitch moves it from A4")
            .knob("ratio", Knob::new(Unit::None, 0.0..=64.0, 1.0).curve(Curve::Cubic), "Multiplies the frequency")
            .knob("detune", Knob::new(Unit::Cents, -4800.0..=4800.0, 0.0), "Shifts the pitch")
            .knob("width", Knob::fraction(0.5), "The share of the cycle for which the square is high")
            .choice("quality", &["standard"], "standard", "How aliases are kept down")
            .output(PortInfo::audio("out", "±1"))
    }

    fn new(setup: &Setup<'_>) -> Result<Self, Problem> {
        Ok(Self { shape: Shape::ALL[setup.choice("wave")], period: 1.0 / setup.sample_rate })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, cycle: &mut Cycle<V>, io: &mut Io<'_, V>) {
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
        let [pm, fm, sync] = io.inputs();
        let [freq, ratio, detune, width] = io.knobs();
        let [out] = io.outputs();
        let retuned = freq.moves() || ratio.moves() || fm.moves() || detune.moves();
        let shifted = !pm.stays_at(0.0);
        let mut scale = self.scale(detune.at(0));
        let mut speed = freq.at(0) * ratio.at(0) * scale * (fm.at(0) + 1.0);
        let mut pace = Pace::new(speed);
        cycle.follow_sync(sync.at(0), speed);

        // A steady pitch is the usual case, and gets loops with nothing else in them.
        if !retuned && !sync.moves() && (pm.moves() || !shifted) {
            match pm.moving() {
                Some(pm) => {
                    for i in 0..io.frames {
                        out.set(i, cycle.next(shape, &pace, Some(pm.at(i)), width.at(i)));
                    }
                }
                None => {
                    for i in 0..io.frames {
                        out.set(i, cycle.next(shape, &pace, None, width.at(i)));
                    }
                }
            }
            return;
        }
        for i in 0..io.frames {
            if detune.moves() {
                scale = self.scale(detune.at(i));
            }
            if retuned {
                speed = freq.at(i) * ratio.at(i) * scale * (fm.at(i) + 1.0);
                pace = Pace::new(speed);
            }
            if sync.moves() {
                cycle.follow_sync(sync.at(i), speed);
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

    /// Restarts from the moment between two frames at which `sync` crossed zero.
    #[inline(always)]
    fn follow_sync(&mut self, sync: V, speed: V) {
        let crossed = sync.gt(0.0) & self.sync.le(0.0);
        if crossed.any() {
            // A gate rises from exactly zero, and means this very frame.
            let frames_ago = self.sync.lt(0.0).select(sync / (sync - self.sync), 0.0);
            self.phase.jump(crossed, Phase::from_cycles(frames_ago * speed));
        }
        self.sync = sync;
    }
}
