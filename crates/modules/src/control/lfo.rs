//! A slow oscillator, band-limited so that it also serves at audio rates.

use tonewire_dsp::State;
use tonewire_dsp::wave::{Pace, Phase, Shape};

use crate::api::prelude::*;

pub(crate) struct Lfo {
    shape: Shape,
    sample_rate: f32,
}

state! {
    pub(crate) struct Cycle<V> {
        phase: Phase<V>,
        trigger: V,
        /// Frames since the trigger. It stops rising at 2^24, which is past the longest fade.
        age: V,
    }
}

impl Module for Lfo {
    type State<V: Lanes> = Cycle<V>;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("lfo", "control", "A low-frequency oscillator")
            .input(PortInfo::gate("trigger", "Restarts the wave and the fade"))
            .choice("wave", &Shape::NAMES, "sine", "The shape")
            .knob("rate", Knob::new(Unit::Hertz, 0.0..=1000.0, 5.0), "Cycles a second")
            .knob("fade", Knob::new(Unit::Seconds, 0.0..=60.0, 0.0), "The time to fade in, from the start or a trigger")
            .output(PortInfo::control("out", "±1"))
    }

    fn new(setup: &Setup<'_>) -> Result<Self, Problem> {
        Ok(Self { shape: Shape::ALL[setup.choice("wave")], sample_rate: setup.sample_rate })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, cycle: &mut Cycle<V>, io: &mut Io<'_, V>) {
        let [trigger] = io.inputs();
        let [rate, fade] = io.knobs();
        let [out] = io.outputs();
        let (mut pace, mut fade_rate) = (Pace::new(V::zero()), V::zero());
        for i in 0..io.frames {
            if rate.changes_at(i) || fade.changes_at(i) {
                pace = Pace::new(rate.at(i) / self.sample_rate);
                fade_rate = V::one() / (fade.at(i) * self.sample_rate).max(1.0);
            }
            if trigger.changes_at(i) {
                let triggered = trigger.at(i).gt(0.0) & cycle.trigger.le(0.0);
                cycle.phase.jump(triggered, Phase::fresh());
                cycle.age = triggered.select(0.0, cycle.age);
                cycle.trigger = trigger.at(i);
            }
            cycle.age += V::one();
            out.set(i, self.shape.sample(cycle.phase, &pace, V::splat(0.5)) * (cycle.age * fade_rate).min(1.0));
            cycle.phase.advance(&pace);
        }
    }
}
