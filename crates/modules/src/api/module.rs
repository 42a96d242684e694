//! What a module's author writes.

use tonewire_dsp::{Lanes, State};
use tonewire_protocol::{ModuleInfo, Problem};

use super::settings::Settings;
use crate::api::io::Io;
use crate::api::role::Role;

/// A module type. A value of it holds what is fixed while it plays: choices, tables, the sample rate.
///
/// It is made off the audio thread. The audio thread and its workers then share it, and only read it.
/// When such a setting changes, the engine makes a second value, gives it a copy of the state, and crossfades.
pub(crate) trait Module: Sized + Send + Sync + 'static {
    /// What one voice remembers between samples. A new voice starts with zeros, and so does one that held NaN.
    type State<V: Lanes>: State<V>;

    /// Set this if the engine must treat the module specially.
    const ROLE: Role = Role::Processor;

    fn describe() -> ModuleInfo;

    /// Runs off the audio thread, and may allocate and read files.
    fn new(settings: &Settings<'_>) -> Result<Self, Problem>;

    /// How many rows [`Io::memory`] gives.
    fn memory(&self) -> usize {
        0
    }

    /// Bytes of recordings and tables that this value holds, which count towards the limit on module memory.
    fn table_bytes(&self) -> usize {
        0
    }

    /// True runs a mono module once for each [`Io::channel`], even when it is fed mono or nothing.
    fn is_stereo(&self) -> bool {
        false
    }

    /// True for a source that sets its output with [`Io::produce`], as a rule.
    fn blends(&self) -> bool {
        false
    }

    /// Renders `io.frames` frames on the audio thread: it must not allocate, lock or block.
    ///
    /// `V` is one `f32` or sixteen voices. Mark this, and all that it calls with a `V`, `#[inline(always)]`.
    /// The result must not depend on where blocks begin and end, nor on what the other lanes hold.
    fn process<V: Lanes>(&self, state: &mut Self::State<V>, io: &mut Io<'_, V>);
}
