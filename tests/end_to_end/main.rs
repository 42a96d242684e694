//! Runs the two programs as a user would, against real sound servers and clients.
#![cfg(unix)]

mod bad_input;
mod controllers;
mod disks;
mod documents;
mod files;
mod frozen;
mod live_edits;
mod midi_files;
mod network;
mod osc;
mod packages;
mod panel;
mod polyphony;
mod recording;
mod render;
mod rig;
mod rpc;
mod serve;
mod settings;
mod soak;
mod sound_servers;
mod streams;
mod touchosc;
mod twctl;
