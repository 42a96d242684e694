//! Runs the two programs as a user would, against real sound servers and clients.
#![cfg(unix)]

mod bad_input;
mod documents;
mod files;
mod live_edits;
mod osc;
mod render;
mod rig;
mod rpc;
mod serve;
mod sound_servers;
mod twctl;
