//! Two-operator FM, done as phase modulation so that the pitch never drifts.

use tonewire_dsp::wave::{Pace, Phase};

use crate::api::prelude::*;

pub(crate) struct Fm {
    external: bool,
    /// Seconds in a frame.
    period: f32,
}

state! {
    pub(crate) struct Operators<V> {
        carrier: Phase<V>,
        modulator: Phase<V>,
        /// The last two outputs. Feeding back their mean keeps the loop from ringing at Nyquist.
        past: [V; 2],
    }
}

impl Module for Fm {
    type State<V: Lanes> = Operators<V>;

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
    fn process<V: Lanes>(&self, ops: &mut Operators<V>, io: &mut Io<'_, V>) {
        let [external] = io.inputs();
        let [freq, ratio, index, feedback] = io.knobs();
        let [out] = io.outputs();
        let fed_back = !feedback.stays_at(0.0);
        let mut paces = derived!(|freq, ratio| (Pace::new(freq * self.period), Pace::new(freq * ratio * self.period)));
        for i in 0..io.frames {
            let (carrier_pace, modulator_pace) = paces.at(i);
            let mut radians =
                index.at(i) * if self.external { external.at(i) } else { ops.modulator.sine(&modulator_pace) };
            if fed_back {
                radians = (ops.past[0] + ops.past[1]).mul_add(feedback.at(i) * 0.5, radians);
            }
            ops.past = [ops.carrier.sine_shifted(&carrier_pace, radians), ops.past[0]];
            out.set(i, ops.past[0]);
            ops.carrier.advance(&carrier_pace);
            ops.modulator.advance(&modulator_pace);
        }
    }
}
