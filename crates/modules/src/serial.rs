//! Modules that play one voice at a time, with sixteen of its frames in the lanes.
//!
//! That suits a module that reads tables or long delay lines: successive frames lie together in memory, where the
//! voices of a group would not. It is as fast shared as for each voice, and a lane that is not heard costs nothing.

mod io;
mod kernel;
mod line;

use tonewire_dsp::{Lanes, Row, State};
use tonewire_protocol::{ModuleInfo, Problem};

pub(crate) use io::{Chunk, SerialIo};
pub(crate) use kernel::compile;
pub(crate) use line::{Line, Lines};

use crate::role::Role;
use crate::setup::Setup;

/// Sixteen successive frames.
pub(crate) trait Frames: Lanes<Stored = Row> {}

impl<V: Lanes<Stored = Row>> Frames for V {}

/// As [`Module`](crate::module::Module), whose rules hold here too.
pub(crate) trait SerialModule: Sized + Send + Sync + 'static {
    type State: State<f32>;

    /// Set this if the engine must treat the module specially.
    const ROLE: Role = Role::Processor;

    fn describe() -> ModuleInfo;

    fn new(setup: &Setup<'_>) -> Result<Self, Problem>;

    fn needs(&self) -> Needs;

    fn process<V: Frames>(&self, state: &mut Self::State, io: &mut SerialIo<'_, V>);
}

/// What the methods of the same names tell of a [`Module`](crate::module::Module).
#[derive(Clone, Copy, Default)]
pub(crate) struct Needs {
    pub(crate) memory: usize,
    pub(crate) table_bytes: usize,
    pub(crate) is_stereo: bool,
}
