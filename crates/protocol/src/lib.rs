//! What Tonewire's server and clients agree on: patches, edits, module descriptions and RPC calls.
//!
//! This crate is data only. It opens no file or socket and makes no sound.

mod describe;
mod edit;
mod knob;
mod manual;
pub mod midi;
mod param_value;
mod patch;
mod problem;
pub mod rpc;
mod schema;
pub mod text;
mod units;

pub use describe::{Catalog, ModuleInfo, ParamInfo, ParamKind, PortInfo, SignalRole, Voicing};
pub use edit::{Edit, Rename};
pub use knob::{Curve, Knob};
pub use patch::{
    Action, ActionMapping, Cable, Endpoint, Mapping, MappingMode, MappingSource, ModuleSpec, ParamPath, Patch,
};
pub use problem::{Code, Place, Problem, printable, quote, suggest};
pub use schema::patch_schema;
pub use units::{Unit, json_number, parse_key, round_number};

/// What a patch may not exceed. Each is refused by name.
pub mod limits {
    pub const PATCH_BYTES: usize = 4 << 20;
    pub const MODULES: usize = 4096;
    pub const CABLES: usize = 16_384;
    pub const MAPPINGS: usize = 4096;
    pub const VOICES: usize = 1024;
    pub const MODULE_MEMORY_BYTES: usize = 1 << 30;
    pub const ID_LENGTH: usize = 64;
    pub const CABLE_AMOUNT: f64 = 1e6;
    pub const GLIDE_SECONDS: f64 = 3600.0;
    pub const JSON_DEPTH: usize = 32;
}
