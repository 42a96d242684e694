//! A slow oscillator, band-limited so that it also serves at audio rates.

use tonewire_dsp::State;
use tonewire_dsp::wave::{Phase, PhaseIncrement, Shape};

use crate::api::prelude::*;

pub(crate) struct Lfo {
    shape: Shape,
    sample_rate: f32,
}

state! {
    pub(crate) struct LfoState<V> {
        phase: Phase<V>,
        trigger: V,
        /// Frames since the trigger. It stops rising at 2^24, which is past the longest fade.
        age: V,
    }
}

impl Module for Lfo {
    type State<V: Lanes> = LfoState<V>;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("lfo", "control", "A low-frequency oscillator")
            .input(PortInfo::gate("trigger", "Restarts the wave and the fade"))
            .choice_of("wave", Shape::Sine, "The shape")
            .knob("rate", Knob::new(Unit::Hertz, 0.0..=1000.0, 5.0), "Cycles a second")
            .knob("fade", Knob::new(Unit::Seconds, 0.0..=60.0, 0.0), "The time to fade in, from the start or a trigger")
            .output(PortInfo::control("out", "±1"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { shape: settings.choice("wave"), sample_rate: settings.sample_rate })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut LfoState<V>, io: &mut Io<'_, V>) {
        let [trigger] = io.inputs();
        let [rate, fade] = io.knobs();
        let [out] = io.outputs();
        let mut speeds = derived!(|rate, fade| (
            PhaseIncrement::new(rate / self.sample_rate),
            V::one() / (fade * self.sample_rate).max(1.0)
        ));
        for i in 0..io.frames {
            let (increment, fade_rate) = speeds.at(i);
            if let Some(triggered) = trigger.rising_edge(i, 0.0, &mut state.trigger) {
                state.phase.jump(triggered, Phase::fresh());
                state.age = triggered.select(0.0, state.age);
            }
            state.age += V::one();
            out.set(i, self.shape.sample(state.phase, &increment, V::splat(0.5)) * (state.age * fade_rate).min(1.0));
            state.phase.advance(&increment);
        }
    }
}
