//! From two mono cables to one stereo one.

use crate::api::prelude::*;

pub(crate) struct Merge;

impl Module for Merge {
    type State<V: Lanes> = ();

    fn describe() -> ModuleInfo {
        ModuleInfo::new("merge", "routing", "Makes a stereo signal of two mono ones")
            .input(PortInfo::audio("left", "The left channel"))
            .input(PortInfo::audio("right", "The right channel"))
            .output(PortInfo::audio("out", "Both").stereo())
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
