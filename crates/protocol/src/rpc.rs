//! The JSON-RPC methods, with their parameters, results and notifications.

mod controllers;
mod error;
mod inspection;
mod methods;
mod network;
mod openrpc;
mod osc;
mod params;
mod playback;
mod reference;
mod response;
mod results;
mod sound;
mod streams;

pub use controllers::*;
pub use inspection::*;
pub use methods::{Call, DEFAULT_PORT, PATCH_CHANGED, SUBSCRIPTIONS};
pub use network::*;
pub use openrpc::openrpc_document;
pub use osc::*;
pub use params::*;
pub use playback::*;
#[doc(hidden)]
pub use reference::method_reference;
pub use response::*;
pub use results::*;
pub use sound::*;
pub use streams::*;

#[expect(deprecated)]
pub use crate::compat::rpc::Admissions;
