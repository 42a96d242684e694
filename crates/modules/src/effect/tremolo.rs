//! Tremolo: periodic modulation of the level.

use tonewire_dsp::lag::{self, Smoother};
use tonewire_dsp::wave::Phase;

use super::onset::{self, Onset};
use crate::api::prelude::*;

/// The time constant, in seconds, that hides the restart of the onset.
const SMOOTHING_SECONDS: f32 = 0.003;

pub(crate) struct Tremolo {
    sample_rate: f32,
    smoothing: f32,
}

state! {
    pub(crate) struct TremoloState<V> {
        phase: Phase<V>,
        onset: Onset<V>,
        onset_gain: Smoother<V>,
    }
}

impl Module for Tremolo {
    type State<V: Lanes> = TremoloState<V>;

    fn describe() -> ModuleInfo {
        let info = ModuleInfo::new("tremolo", "effect", "Makes the level waver along a sine")
            .input(PortInfo::audio("in", "The signal"))
            .knob("rate", Knob::new(Unit::Hertz, 0.0..=1000.0, 5.0), "Dips a second")
            .knob("depth", Knob::fraction(0.5), "How far the level dips; 1 reaches silence")
            .output(PortInfo::audio("out", "The signal, at its full level between dips"));
        onset::describe(info)
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self {
            sample_rate: settings.sample_rate,
            smoothing: lag::coefficient(SMOOTHING_SECONDS * settings.sample_rate),
        })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut TremoloState<V>, io: &mut Io<'_, V>) {
        let [input, trigger] = io.inputs();
        let [rate, depth, onset] = io.knobs();
        let [out] = io.outputs();
        for i in 0..io.frames {
            let onset_gain = state.onset.next(trigger.at(i), onset.at(i) * self.sample_rate);
            let depth = depth.at(i) * state.onset_gain.next(onset_gain, self.smoothing);
            let dip = math::cosine(state.phase.cycles()).mul_add(-0.5, 0.5);
            out.set(i, input.at(i) * dip.mul_add(-depth, 1.0));
            state.phase = state.phase.shifted(rate.at(i) * (1.0 / self.sample_rate));
        }
    }
}
