//! Tonewire's modules: one file each, in the folder of its family.
//!
//! | Folder | Holds |
//! |---|---|
//! | `api` | What a module's author uses |
//! | `runtime` | What the engine uses: kernels and buffers |
//! | `control`, `source`, `filter`, `modulation`, `effect`, `routing` | The modules |
//!
//! To add a module, copy a neighbour such as `filter/biquad.rs`, and list it in its family's file.

mod api;
mod compat;
mod control;
mod effect;
mod filter;
mod modulation;
mod registry;
mod routing;
mod runtime;
mod source;

pub use api::role::Role;
#[allow(deprecated)]
pub use compat::audio_file;
pub use registry::{build, catalog, role};
pub use runtime::blend::Blend;
pub use runtime::kernel::{Group, Kernel, Outcome};
pub use runtime::notes::{Notes, Transport};
pub use runtime::scope::{Call, SILENCE, Scope, Source};
pub use runtime::setup::{Files, NoFiles, Setup};
pub use runtime::signal::{BLOCK, Buffer, Ramp, Signal};
