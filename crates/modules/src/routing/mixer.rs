//! A mixer. Cables into any port add up anyway; this adds a level that can be played for each.

use crate::api::prelude::*;

pub(crate) struct Mixer;

impl Module for Mixer {
    type State<V: Lanes> = ();

    fn describe() -> ModuleInfo {
        let mut info = ModuleInfo::new("mixer", "routing", "Adds up signals, each at its own level")
            .input(PortInfo::audio("in", "Added at full level"))
            .knob("gain", Knob::new(Unit::Gain, 0.0..=16.0, 1.0), "The level of the sum")
            .output(PortInfo::audio("out", "The sum"));
        for n in 1..=8 {
            info = info.input(PortInfo::audio(&format!("in{n}"), &format!("Added at `level{n}`"))).knob(
                &format!("level{n}"),
                Knob::new(Unit::Gain, 0.0..=16.0, 1.0),
                &format!("The level of `in{n}`"),
            );
        }
        info
    }

    fn new(_: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, (): &mut (), io: &mut Io<'_, V>) {
        let [direct, channels @ ..] = io.inputs::<9>();
        let [gain, levels @ ..] = io.knobs::<9>();
        let [out] = io.outputs();
        for i in 0..io.frames {
            out.set(i, direct.at(i));
        }
        // One pass for each channel, so that the unplugged ones cost nothing.
        for (channel, level) in channels.into_iter().zip(levels) {
            out.add_product(channel, level, io.frames);
        }
        out.scale(gain, io.frames);
    }
}
