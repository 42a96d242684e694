//! The subcommands, each under its name, and what they share.

pub(crate) mod analyze;
pub(crate) mod check;
pub(crate) mod devices;
pub(crate) mod modules;
mod network_options;
pub(crate) mod options;
mod output_file;
pub(crate) mod render;
pub(crate) mod serve;
#[cfg(all(test, unix))]
mod serve_tests;
pub(crate) mod touchosc;
