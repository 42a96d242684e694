//! Two-operator FM, done as phase modulation so that the pitch never drifts.

use tonewire_dsp::wave::{Phase, PhaseIncrement};

use crate::api::prelude::*;

pub(crate) struct Fm {
    external: bool,
    /// Seconds in a frame.
    period: f32,
}

state! {
    pub(crate) struct FmState<V> {
        carrier: Phase<V>,
        modulator: Phase<V>,
        /// The last two outputs. Feeding back their mean keeps the loop from ringing at Nyquist.
        history: [V; 2],
    }
}

impl Module for Fm {
    type State<V: Lanes> = FmState<V>;

    const ROLE: Role = Role::Generator;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("fm", "source", "A sine whose phase another sine modulates")
            .input(PortInfo::control("mod", "Replaces the built-in modulator").senses_cable())
            .knob("freq", Knob::pitch(), "The carrier's frequency")
            .knob(
                "ratio",
                Knob::new(Unit::None, 0.0..=64.0, 1.0).curve(Curve::Cubic),
                "The modulator's, over the carrier's",
            )
            .knob("index", Knob::new(Unit::None, 0.0..=100.0, 1.0).curve(Curve::Cubic), "The depth, in radians")
            .knob("feedback", Knob::new(Unit::None, 0.0..=4.0, 0.0), "How far the output modulates itself, in radians")
            .output(PortInfo::audio("out", "±1"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { external: settings.has_cable("mod"), period: 1.0 / settings.sample_rate })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut FmState<V>, io: &mut Io<'_, V>) {
        let [external] = io.inputs();
        let [freq, ratio, index, feedback] = io.knobs();
        let [out] = io.outputs();
        let has_feedback = !feedback.stays_at(0.0);
        let mut increments = derived!(|freq, ratio| (
            PhaseIncrement::new(freq * self.period),
            PhaseIncrement::new(freq * ratio * self.period)
        ));
        for i in 0..io.frames {
            let (carrier_increment, modulator_increment) = increments.at(i);
            let mut radians =
                index.at(i) * if self.external { external.at(i) } else { state.modulator.sine(&modulator_increment) };
            if has_feedback {
                radians = (state.history[0] + state.history[1]).mul_add(feedback.at(i) * 0.5, radians);
            }
            state.history = [state.carrier.sine_shifted(&carrier_increment, radians), state.history[0]];
            out.set(i, state.history[0]);
            state.carrier.advance(&carrier_increment);
            state.modulator.advance(&modulator_increment);
        }
    }
}
