//! The subcommands, each under its name.

pub(crate) mod analyze;
pub(crate) mod check;
pub(crate) mod devices;
pub(crate) mod modules;
pub(crate) mod render;
pub(crate) mod serve;
