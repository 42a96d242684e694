//! One sample of delay, which is what a loop needs.

use crate::api::prelude::*;

/// A loop with too much gain stops growing here, 60 dB over full scale, and so recovers as soon as the gain is lowered.
const CEILING: f32 = 1000.0;

pub(crate) struct Feedback;

impl Module for Feedback {
    /// The coming output. Within a loop the engine reads it from here, before the input is known.
    type State<V: Lanes> = V;

    const ROLE: Role = Role::Feedback;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("feedback", "routing", "Closes a loop, with exactly one sample of delay")
            .input(PortInfo::audio("in", "The signal to send round"))
            .output(PortInfo::audio("out", "The input one sample ago, held to ±1000"))
    }

    fn new(_: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, held: &mut V, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [out] = io.outputs();
        for i in 0..io.frames {
            out.set(i, *held);
            *held = input.at(i).finite_or_zero().clamp(-CEILING, CEILING);
        }
    }
}
