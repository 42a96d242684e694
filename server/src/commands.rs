//! The subcommands, each under its name, and what they share.

pub(crate) mod analyze;
pub(crate) mod check;
pub(crate) mod devices;
pub(crate) mod modules;
pub(crate) mod options;
pub(crate) mod render;
pub(crate) mod schema;
pub(crate) mod serve;
#[cfg(all(test, unix))]
mod serve_tests;
pub(crate) mod touchosc;
