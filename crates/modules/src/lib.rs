//! Tonewire's modules: one file each, in a folder for its family.
//!
//! To add one, copy a neighbour such as `filter/biquad.rs`, and list it in its family's file.

mod blend;
mod compat;
mod control;
mod effect;
mod entry;
mod filter;
mod formula;
mod io;
mod kernel;
mod model;
mod modulation;
mod module;
mod notes;
mod registry;
mod role;
mod routing;
mod sampled;
mod scope;
mod serial;
mod setup;
mod signal;
mod source;

pub use blend::Blend;
#[allow(deprecated)]
pub use compat::audio_file;
pub use io::Call;
pub use kernel::{Group, Kernel, Outcome};
pub use notes::*;
pub use registry::{build, catalog, role};
pub use role::Role;
pub use scope::{SILENCE, Scope, Source};
pub use setup::{Files, NoFiles, Setup};
pub use signal::{BLOCK, Buffer, Ramp, Signal};

/// All that a module's file needs.
mod prelude {
    pub(crate) use tonewire_dsp::{Lanes, Mask, math, state};
    pub(crate) use tonewire_protocol::{Curve, Knob, ModuleInfo, PortInfo, Problem, SignalRole, Unit, Voicing};

    pub(crate) use crate::io::Io;
    pub(crate) use crate::module::Module;
    pub(crate) use crate::role::Role;
    pub(crate) use crate::scope::SILENCE;
    pub(crate) use crate::serial::{Frames, Needs, SerialIo, SerialModule};
    pub(crate) use crate::setup::Setup;
}
