//! Equal-power panning.

use crate::api::prelude::*;

pub(crate) struct Pan;

impl Module for Pan {
    type State<V: Lanes> = ();

    fn describe() -> ModuleInfo {
        ModuleInfo::new("pan", "routing", "Places a signal between the speakers at constant power")
            .input(PortInfo::audio("in", "Mono is placed; stereo is balanced").stereo())
            .knob(
                "pan",
                Knob::new(Unit::None, -1.0..=1.0, 0.0),
                "From left to right; each side is 3 dB down in the middle",
            )
            .output(PortInfo::audio("out", "The placed signal").stereo())
    }

    fn new(_: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, (): &mut (), io: &mut Io<'_, V>) {
        let [left, right] = io.inputs();
        let [pan] = io.knobs();
        let [left_out, right_out] = io.outputs();
        let mut gains =
            derived!(|pan| (math::quarter_sine(pan.mul_add(-0.5, 0.5)), math::quarter_sine(pan.mul_add(0.5, 0.5))));
        for i in 0..io.frames {
            let (left_gain, right_gain) = gains.at(i);
            left_out.set(i, left.at(i) * left_gain);
            right_out.set(i, right.at(i) * right_gain);
        }
    }
}
