//! The commands, which are the same on the command line, in the shell and in files.

use std::path::PathBuf;

use clap::{Parser, Subcommand};

use crate::failure::Failure;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Show the audio device, the load and the voices
    Status,
    /// Measure what each module costs as it plays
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
    /// Fade to a patch: a file on this machine, or a name on the server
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
    /// Take back the last change
    Undo,
    /// Apply again what was taken back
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
    /// Drop the collected edits
    Abort,
    /// Print a completion script for bash, zsh, fish, elvish or PowerShell
    Completions { shell: tonewire_command_line::Shell },
    /// Write the man pages into a folder
    ManPages { folder: PathBuf },
}

#[derive(Subcommand)]
pub(crate) enum EditCommand {
    /// Add a module: `add lfo wobble rate=3`
    Add {
        #[arg(value_name = "TYPE")]
        type_name: String,
        /// The new module's id (its type, if left out), then its parameters
        #[arg(value_name = "[ID] PARAM=VALUE")]
        words: Vec<String>,
    },
    /// Remove modules, with their cables
    Remove {
        #[arg(value_name = "ID", required = true)]
        ids: Vec<String>,
    },
    /// Add a cable, or change its amount: `connect wobble filter.cutoff 0.5`
    Connect {
        from: String,
        to: String,
        /// Multiplies the signal; in octaves on a parameter in Hz [default: 1]
        #[arg(allow_hyphen_values = true)]
        amount: Option<String>,
    },
    /// Remove a cable
    Disconnect { from: String, to: String },
    /// Set a parameter: `set filter.cutoff 1.2kHz`, with a glide if a time follows
    Set {
        #[arg(value_name = "MODULE.PARAM")]
        param: String,
        /// 1.2kHz, -6dB, 30ms, C#4, 50%, a choice, or `default`
        #[arg(allow_hyphen_values = true)]
        value: String,
        /// The time to get there: 2s
        #[arg(value_name = "GLIDE")]
        rest: Vec<String>,
        /// The same, as an option
        #[arg(long, value_name = "TIME", conflicts_with = "rest")]
        glide: Option<String>,
    },
    /// Put another module in one's place, keeping the cables that fit: `replace osc fm index=3`
    Replace {
        id: String,
        #[arg(value_name = "TYPE")]
        type_name: String,
        #[arg(value_name = "PARAM=VALUE")]
        words: Vec<String>,
    },
    /// Splice a new module into a cable: `insert shaper dirt filter amp drive=4`
    Insert {
        #[arg(value_name = "TYPE")]
        type_name: String,
        id: String,
        from: String,
        to: String,
        #[arg(value_name = "PARAM=VALUE")]
        words: Vec<String>,
    },
    /// Change a module's id
    Rename { id: String, new_id: String },
}

#[derive(clap::Args)]
pub(crate) struct NoteCommand {
    /// Numbers or names (C4 is 60), after `on` or `off` if they are not to end by themselves
    #[arg(value_name = "KEY", required = true)]
    pub(crate) words: Vec<String>,
    /// How long the keys are held [default: 1s]
    #[arg(long, short, value_name = "TIME")]
    pub(crate) length: Option<String>,
    /// 1 to 127 [default: 100]
    #[arg(long, short)]
    pub(crate) velocity: Option<String>,
    /// 1 to 16 [default: 1]
    #[arg(long, short)]
    pub(crate) channel: Option<String>,
}

/// One line of the shell or of a file.
#[derive(Parser)]
#[command(
    multicall = true,
    about = "Tab completes; `exit` or Ctrl-D leaves.",
    help_template = "{about}\n\n{subcommands}"
)]
pub(crate) struct Line {
    #[command(subcommand)]
    command: Command,
}

/// None for a line that is blank or a comment.
pub(crate) fn parse_line(line: &str) -> Result<Option<Command>, Failure> {
    if line.contains(['“', '”']) && !line.trim_start().starts_with('#') {
        return Err(Failure::usage("this line has curly quotes", "use straight ones: \""));
    }
    let line = line.replace('\u{a0}', " ");
    let mut words = shlex::split(&line).ok_or_else(|| Failure::usage("a quote is not closed", "add the other one"))?;
    words.retain(|word| word != "->" && word != "→");
    let Some(first) = words.first_mut() else { return Ok(None) };
    first.make_ascii_lowercase();
    Ok(Some(Line::try_parse_from(words)?.command))
}
