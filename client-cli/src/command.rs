//! The commands, which are the same on the command line, in the shell and in files.

use std::path::PathBuf;

use clap::{Parser, Subcommand};
use tonewire_command_line::{SettingsOption, Shell};

use crate::edits::EditCommand;
use crate::failure::Failure;
use crate::notes::NoteCommand;

const AFTER_HELP: &str = "\
With no command, twctl is a shell; or, with input from a pipe or a file, it runs one command a line.

Examples:
  twctl note C4 E4 G4
  twctl add lfo wobble rate=3
  twctl connect wobble filter.cutoff 0.5
  twctl set filter.cutoff 1.2kHz 2s

--server and --token may also be in the settings file: {\"twctl\": {\"server\": \"stage.local\"}}

Exit status: 0 done, 1 refused by the server, 2 bad command, 3 no server, 4 unreadable file, 130 interrupted.";

/// Plays and rewires a running Tonewire server.
#[derive(Parser)]
#[command(name = "twctl", version, after_help = AFTER_HELP)]
pub(crate) struct Arguments {
    /// The server's JSON-RPC address [default: 127.0.0.1, at the port that `tonewire serve` is set to, or 7770]
    #[arg(long, global = true, value_name = "HOST:PORT", env = "TONEWIRE_SERVER")]
    pub(crate) server: Option<String>,
    /// The token that a server asks for when it listens beyond loopback
    #[arg(long, global = true, env = "TONEWIRE_TOKEN", hide_env_values = true)]
    pub(crate) token: Option<String>,
    /// Print results and errors as JSON, one line each
    #[arg(long, global = true)]
    pub(crate) json: bool,
    #[command(flatten)]
    pub(crate) settings: SettingsOption,
    #[command(subcommand)]
    pub(crate) command: Option<Command>,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Show the audio device, the load and the active voices
    Status,
    /// Measure each module's processor load while the patch plays
    Profile {
        /// How long to measure for [default: 1s]
        time: Option<String>,
    },
    /// Draw the patch in signal order
    Show {
        /// Print it for Graphviz
        #[arg(long)]
        dot: bool,
    },
    /// Load a patch, with a crossfade: a file on this machine, or a name on the server
    Load { patch: String },
    /// Save the patch in the server's folder
    Save { name: Option<String> },
    /// List the patches that the server can load
    #[command(visible_alias = "patches")]
    List,
    /// List the module types, or describe one
    Modules {
        #[arg(value_name = "TYPE")]
        type_name: Option<String>,
    },
    #[command(flatten)]
    Edit(EditCommand),
    /// Print a parameter, or all of a module's
    Get {
        #[arg(value_name = "MODULE[.PARAM]")]
        param: String,
    },
    /// Undo the last change
    Undo,
    /// Redo the last change that was undone
    Redo,
    /// Play notes: `note C4 E4 500ms`, or `note on C4` and `note off C4`
    Note(NoteCommand),
    /// Silence every voice
    Panic,
    /// Send MIDI bytes, in decimal or as 0x90
    SendMidi {
        #[arg(required = true)]
        bytes: Vec<String>,
    },
    #[command(flatten)]
    Controllers(crate::controllers::Command),
    #[command(flatten)]
    Playback(crate::playback::Command),
    #[command(flatten)]
    Recording(crate::recording::Command),
    #[command(flatten)]
    Osc(crate::osc::Command),
    #[command(flatten)]
    Network(crate::network::Command),
    #[command(flatten)]
    Displays(crate::displays::Command),
    /// Print each change to the patch as it happens, until Ctrl-C
    Watch,
    /// Print the server's OpenRPC document
    Api,
    /// Call any JSON-RPC method
    Call {
        method: String,
        /// A JSON object
        params: Option<String>,
    },
    /// Run the commands in a file
    Run { file: PathBuf },
    /// Wait, between the commands of a file
    Sleep { time: String },
    /// Collect the edits that follow, until `commit`
    Begin {
        /// Refuse the transaction unless the patch is still at this revision
        #[arg(long, value_name = "N")]
        if_revision: Option<u64>,
    },
    /// Apply the collected edits on one sample
    Commit,
    /// Discard the collected edits
    Abort,
    /// Print a completion script for bash, zsh, fish, elvish or PowerShell
    Completions { shell: Shell },
    /// Write the man pages into a folder
    ManPages { folder: PathBuf },
}

/// One line of the shell or of a file.
#[derive(Parser)]
#[command(
    multicall = true,
    about = "Tab completes; `exit` or Ctrl-D quits.",
    help_template = "{about}\n\n{subcommands}"
)]
pub(crate) struct ShellLine {
    #[command(subcommand)]
    command: Command,
}

/// None for a line that is blank or a comment.
pub(crate) fn parse_line(line: &str) -> Result<Option<Command>, Failure> {
    let Some(words) = crate::line::words(line)? else { return Ok(None) };
    Ok(Some(ShellLine::try_parse_from(words)?.command))
}
