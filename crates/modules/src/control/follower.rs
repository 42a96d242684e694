//! An envelope follower.

use tonewire_dsp::lag::{self, Lag};
use tonewire_dsp::peak::RecentPeak;

use crate::api::prelude::*;

pub(crate) struct Follower {
    sample_rate: f32,
}

state! {
    pub(crate) struct Envelope<V> {
        peak: RecentPeak<V>,
        level: Lag<V>,
    }
}

impl Module for Follower {
    type State<V: Lanes> = Envelope<V>;

    fn describe() -> ModuleInfo {
        let time = |default| Knob::new(Unit::Seconds, 0.0..=10.0, default);
        ModuleInfo::new("follower", "control", "Turns a sound's level into a control signal")
            .input(PortInfo::audio("in", "The sound"))
            .knob("attack", time(0.005), "The time to go 63% of the way up")
            .knob("release", time(0.1), "The same down, after a hold of 15 ms")
            .output(PortInfo::control("out", "The peak level, with no ripple from tones above 40 Hz"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { sample_rate: settings.sample_rate })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, envelope: &mut Envelope<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [attack, release] = io.knobs();
        let [out] = io.outputs();
        let mut coefficients = derived!(|attack, release| (
            lag::coefficient(attack * self.sample_rate),
            lag::coefficient(release * self.sample_rate)
        ));
        for i in 0..io.frames {
            let (up, down) = coefficients.at(i);
            let peak = envelope.peak.next(input.at(i).abs(), self.sample_rate);
            out.set(i, envelope.level.follow(peak, up, down));
        }
    }
}
