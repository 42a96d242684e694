//! From one stereo cable to two mono ones.

use crate::api::prelude::*;

pub(crate) struct Split;

impl Module for Split {
    type State<V: Lanes> = ();

    fn describe() -> ModuleInfo {
        ModuleInfo::new("split", "routing", "Takes a stereo signal apart")
            .input(PortInfo::audio("in", "The signal").stereo())
            .output(PortInfo::audio("left", "Its left channel"))
            .output(PortInfo::audio("right", "Its right channel"))
    }

    fn new(_: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, (): &mut (), io: &mut Io<'_, V>) {
        for (input, out) in io.inputs::<2>().into_iter().zip(io.outputs::<2>()) {
            out.copy(input, io.frames);
        }
    }
}
