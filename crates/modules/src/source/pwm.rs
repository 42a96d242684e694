//! Pulse-width modulation.

use tonewire_dsp::wave::{Phase, PhaseIncrement};

use crate::api::prelude::*;

pub(crate) struct Pwm {
    external: bool,
    /// Seconds in a frame.
    period: f32,
}

impl Module for Pwm {
    type State<V: Lanes> = [Phase<V>; 2];

    const ROLE: Role = Role::Generator;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("pwm", "source", "A band-limited pulse whose duty is width + depth × modulator")
            .input(PortInfo::control("mod", "Replaces the built-in sine").senses_cable())
            .knob("freq", Knob::pitch(), "The frequency")
            .knob("width", Knob::fraction(0.5), "The share of the cycle that is high, with the modulator at zero")
            .knob("depth", Knob::fraction(0.25), "How far the modulator moves that share")
            .knob("rate", Knob::new(Unit::Hertz, 0.0..=1000.0, 1.0), "The built-in sine's frequency")
            .output(PortInfo::audio("out", "±1"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { external: settings.has_cable("mod"), period: 1.0 / settings.sample_rate })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, [pulse, lfo]: &mut [Phase<V>; 2], io: &mut Io<'_, V>) {
        let [external] = io.inputs();
        let [freq, width, depth, rate] = io.knobs();
        let [out] = io.outputs();
        let mut increments =
            derived!(|freq, rate| (PhaseIncrement::new(freq * self.period), PhaseIncrement::new(rate * self.period)));
        for i in 0..io.frames {
            let (pulse_increment, lfo_increment) = increments.at(i);
            let modulator = if self.external { external.at(i) } else { lfo.sine(&lfo_increment) };
            out.set(i, pulse.pulse(&pulse_increment, modulator.mul_add(depth.at(i), width.at(i)).clamp(0.0, 1.0)));
            pulse.advance(&pulse_increment);
            lfo.advance(&lfo_increment);
        }
    }
}
