//! The `tonewire` command.

mod analyze;
mod audio;
mod check;
mod desk;
mod discovery;
mod editor;
mod feed;
mod files;
mod guard;
mod memory;
mod midi;
mod offline;
mod osc;
mod panel;
mod playback;
mod reference;
mod response;
mod rpc;
mod serve;
mod services;
mod streams;
mod system;
mod terminal;
mod threads;
mod timetable;
mod touchosc;

use std::process::ExitCode;

/// The system's allocator, which also counts any use of it by the renderer for `server.status`.
pub use assert_no_alloc::AllocDisabler as Allocator;
use clap::{Parser, Subcommand};
use tonewire_engine::Isa;
use tonewire_protocol::Problem;

/// A modular synthesis server that is rewired while it plays.
#[derive(Parser)]
#[command(name = "tonewire", version, after_help = "Start with `tonewire serve`, then play it with `twctl note C4`.")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Play a patch live, under MIDI, OSC, JSON-RPC and `twctl`
    Serve(serve::Options),
    /// Render a patch to a WAV file
    Render(offline::Options),
    /// Analyse a recorded note, for the `body` or `additive` module
    Analyze(analyze::Options),
    /// Check patches, and warn of what is probably not meant
    Check(check::Options),
    /// List the module types, or describe one
    Modules(reference::Options),
    /// Write a TouchOSC layout for a patch
    Touchosc(touchosc::Options),
    /// List audio hosts, devices and MIDI ports
    Devices,
    /// Print a JSON Schema for patch files, which gives editors completion
    Schema,
}

pub fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Serve(options) => serve::serve(&options),
        Command::Render(options) => offline::render(&options),
        Command::Check(options) => return check::check(&options),
        Command::Devices => audio::list_devices(),
        Command::Modules(options) => reference::modules(&options),
        Command::Analyze(options) => analyze::analyze(&options),
        Command::Touchosc(options) => touchosc::write_layout(&options),
        Command::Schema => reference::schema(),
    };
    outcome.map_or_else(|problem| terminal::fail(&problem), |()| ExitCode::SUCCESS)
}

/// The fastest vector instructions, unless `TONEWIRE_SIMD` names others.
fn chosen_isa() -> Result<Isa, Problem> {
    let Ok(name) = std::env::var("TONEWIRE_SIMD") else { return Ok(Isa::best()) };
    let available = Isa::available();
    available.iter().copied().find(|isa| isa.name() == name).ok_or_else(|| {
        let message = format!("TONEWIRE_SIMD is {}, which this processor lacks", tonewire_protocol::quote(&name));
        Problem::unknown(message, "", available.iter().map(|isa| isa.name()))
    })
}
