//! The types that Tonewire's server and clients share: patches, edits, module descriptions and RPC calls.
//!
//! This crate is data only. It opens no file or socket and makes no sound.

mod compat;
mod describe;
mod edit;
mod knob;
pub mod limits;
mod manual;
pub mod midi;
mod param_value;
mod patch;
mod problem;
pub mod rpc;
mod schema;
pub mod text;
mod units;

#[expect(deprecated)]
pub use compat::Place;
pub use describe::{Catalog, ModuleInfo, ParamInfo, ParamKind, PortInfo, SignalRole, Voicing};
pub use edit::{Edit, Rename};
pub use knob::{Curve, Knob};
pub use patch::{
    Action, ActionMapping, Cable, Endpoint, Mapping, MappingMode, MappingSource, ModuleSpec, ParamPath, Patch,
};
pub use problem::{Code, Location, Problem, printable, quote, suggest};
pub use schema::patch_schema;
pub use units::{Unit, json_number, parse_key, round_number};
