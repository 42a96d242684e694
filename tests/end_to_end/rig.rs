//! The test harness: starts programs, connects to them, and waits for their effects.

mod client;
mod folder;
mod process;
mod server;
mod sounds;
mod waiting;

pub(crate) use client::*;
pub(crate) use folder::*;
pub(crate) use process::*;
pub(crate) use server::*;
pub(crate) use sounds::*;
pub(crate) use waiting::*;
