//! Sound from outside.

use crate::api::prelude::*;

pub(crate) struct Input;

impl Module for Input {
    type State<V: Lanes> = ();

    const ROLE: Role = Role::Input;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("input", "source", "The sound card's input, or the file given to `render --input`")
            .voicing(Voicing::AlwaysShared)
            .output(PortInfo::audio("out", "The first two channels").stereo())
    }

    fn new(_: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, (): &mut (), io: &mut Io<'_, V>) {
        for (input, out) in io.device_input().into_iter().zip(io.outputs::<2>()) {
            out.copy(input, io.frames);
        }
    }
}
