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

    fn new(_: &Setup<'_>) -> Result<Self, Problem> {
        Ok(Self)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, (): &mut (), io: &mut Io<'_, V>) {
        let [left, right] = io.inputs();
        let [pan] = io.knobs();
        let [left_out, right_out] = io.outputs();
        let (mut left_gain, mut right_gain) = (V::zero(), V::zero());
        for i in 0..io.frames {
            if pan.changes_at(i) {
                left_gain = math::quarter_sine(pan.at(i).mul_add(-0.5, 0.5));
                right_gain = math::quarter_sine(pan.at(i).mul_add(0.5, 0.5));
            }
            left_out.set(i, left.at(i) * left_gain);
            right_out.set(i, right.at(i) * right_gain);
        }
    }
}
