//! Modules that play one voice at a time, with sixteen of its frames in the lanes.
//!
//! That suits a module that reads tables or long delay lines: successive frames lie together in memory, where the
//! voices of a group would not. It is as fast shared as for each voice, and a lane that is not audible costs nothing.

use tonewire_dsp::State;
use tonewire_protocol::{ModuleInfo, Problem};

use super::role::Role;
use super::serial_io::{Frames, SerialIo};
use super::settings::Settings;

/// A module type that plays one voice at a time. Otherwise as [`Module`](crate::api::module::Module), whose rules hold
/// here too.
pub(crate) trait SerialModule: Sized + Send + Sync + 'static {
    type State: State<f32>;

    /// Set this if the engine must treat the module specially.
    const ROLE: Role = Role::Processor;

    fn describe() -> ModuleInfo;

    fn new(settings: &Settings<'_>) -> Result<Self, Problem>;

    fn requirements(&self) -> Requirements;

    fn process<V: Frames>(&self, state: &mut Self::State, io: &mut SerialIo<'_, V>);
}

/// What the methods of the same names return for a [`Module`](crate::api::module::Module).
#[derive(Clone, Copy, Default)]
pub(crate) struct Requirements {
    pub(crate) memory: usize,
    pub(crate) table_bytes: usize,
    pub(crate) is_stereo: bool,
}
