//! The `tonewire` command.

mod audio;
mod commands;
mod midi;
mod platform;
mod terminal;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use tonewire_command_line::{Settings, SettingsOption, Shell, completions, write_man_pages};
use tonewire_protocol::Problem;

use commands::{analyze, check, devices, modules, render, schema, serve, touchosc};

/// The system's allocator, which also counts any use of it by the renderer for `server.status`.
pub use assert_no_alloc::AllocDisabler as Allocator;

/// A modular synthesis server that is rewired while it plays.
#[derive(Parser)]
#[command(name = "tonewire", version, after_help = "Start with `tonewire serve`, then play it with `twctl note C4`.")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    settings: SettingsOption,
}

#[derive(Subcommand)]
enum Command {
    /// Play a patch live, under MIDI, OSC, JSON-RPC and `twctl`
    Serve(serve::Options),
    /// Render a patch to a WAV file
    Render(render::Options),
    /// Analyse a recorded note, for the `body` or `additive` module
    Analyze(analyze::Options),
    /// Check patches, and warn of what is probably not meant
    Check(check::Options),
    /// List the module types, or describe one
    Modules(modules::Options),
    /// Write a TouchOSC layout for a patch
    Touchosc(touchosc::Options),
    /// List audio hosts, devices and MIDI ports
    Devices,
    /// Print a JSON Schema for patch files, which gives editors completion
    Schema,
    /// Print a completion script for bash, zsh, fish, elvish or PowerShell
    Completions { shell: Shell },
    /// Write the man pages into a folder
    ManPages { folder: PathBuf },
}

pub fn main() -> ExitCode {
    terminal::install_logger();
    let (command, settings_file) = match with_settings(Arguments::parse()) {
        Ok(configured) => configured,
        Err(problem) => return terminal::fail(&problem),
    };
    let outcome = match command {
        Command::Serve(options) => serve::serve(&options, settings_file.as_deref()),
        Command::Render(options) => render::render(&options),
        Command::Check(options) => return check::check(&options),
        Command::Devices => {
            devices::list();
            Ok(())
        }
        Command::Modules(options) => modules::modules(&options),
        Command::Analyze(options) => analyze::analyze(&options),
        Command::Touchosc(options) => touchosc::write_layout(&options),
        Command::Schema => {
            schema::schema();
            Ok(())
        }
        Command::Completions { shell } => {
            // A script's tabs must stay tabs, which `terminal::print_line` would spell out.
            let _ = std::io::stdout().write_all(completions(Arguments::command(), shell).as_bytes());
            Ok(())
        }
        Command::ManPages { folder } => write_man_pages(Arguments::command(), &folder),
    };
    outcome.map_or_else(|problem| terminal::fail(&problem), |()| ExitCode::SUCCESS)
}

/// Reads the command line again, with the settings below it. Also returns the file that they came from.
fn with_settings(arguments: Arguments) -> Result<(Command, Option<PathBuf>), Problem> {
    if !matches!(arguments.command, Command::Serve(_) | Command::Render(_) | Command::Check(_) | Command::Touchosc(_)) {
        return Ok((arguments.command, None));
    }
    let settings = Settings::read(&arguments.settings)?;
    let base = Arguments::command();
    let serve = base.find_subcommand("serve").cloned().unwrap_or_default();
    // As a setting, `recover` would refuse to start whenever all work had been saved.
    let serve = settings.apply("serve", serve, |key| key != "recover")?;
    let is_folder = |option: &clap::Arg| option.get_long() == Some("dir");
    let folder = serve.get_arguments().find(|option| is_folder(option)).map_or(&[][..], clap::Arg::get_default_values);
    let configured = base.mut_subcommands(|command| match command.get_name() {
        "serve" => serve.clone(),
        _ => command.mut_args(|option| if is_folder(&option) { option.default_values(folder) } else { option }),
    });
    let arguments = Arguments::from_arg_matches(&configured.get_matches()).unwrap_or_else(|error| error.exit());
    Ok((arguments.command, settings.file().map(PathBuf::from)))
}
