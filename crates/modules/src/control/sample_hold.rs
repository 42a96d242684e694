//! Keeps a signal's value from one trigger to the next.

use tonewire_dsp::random::White;
use tonewire_dsp::{Bits, State};

use crate::api::prelude::*;

pub(crate) struct SampleHold {
    seed: i32,
}

state! {
    pub(crate) struct SampleHoldState<V> {
        value: V,
        random: V,
        trigger: V,
        /// The triggers so far. A random value depends on this, and not on the tempo or the sample rate.
        count: V::Bits,
    }
}

impl Module for SampleHold {
    type State<V: Lanes> = SampleHoldState<V>;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("sample_hold", "control", "Takes a value at each trigger, and keeps it until the next")
            .input(PortInfo::control("in", "What is sampled"))
            .input(PortInfo::gate("trigger", "Takes a value as it rises"))
            .integer("seed", 0..=i32::MAX.into(), 0, "Modules with the same seed draw the same random values")
            .output(PortInfo::control("out", "The value, or 0 before the first trigger"))
            .output(PortInfo::control("random", "A value within ±1, drawn anew at each trigger and for each voice"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { seed: settings.integer("seed") as i32 })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut SampleHoldState<V>, io: &mut Io<'_, V>) {
        let [input, trigger] = io.inputs();
        let [out, random] = io.outputs();
        // Both outputs are steady while the trigger is.
        out.following(&[trigger], io.frames);
        for i in random.following(&[trigger], io.frames) {
            let rises = trigger.at(i).gt(0.0) & state.trigger.le(0.0);
            if rises.any() {
                state.count = rises.select_bits(state.count.wrapping_add(1), state.count);
                let drawn = White::<V>::fresh().next(White::stream(self.seed, io.voice()).wrapping_add(state.count));
                state.random = rises.select(drawn, state.random);
                state.value = rises.select(input.at(i), state.value);
            }
            state.trigger = trigger.at(i);
            out.set(i, state.value);
            random.set(i, state.random);
        }
    }
}
