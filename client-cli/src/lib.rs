//! The `twctl` command.

mod command;
mod complete;
mod connection;
mod controllers;
mod displays;
mod edits;
mod failure;
mod interrupt;
mod network;
mod notes;
mod osc;
mod output;
mod playback;
mod recording;
mod script;
mod session;
mod shell;
mod show;
mod status;
mod words;

use std::io::IsTerminal;
use std::num::NonZeroU16;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use tonewire_command_line::{Settings, SettingsOption};
use tonewire_protocol::Problem;

use command::Command;
use connection::Connection;
use session::Session;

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
struct Arguments {
    /// The server's JSON-RPC address [default: 127.0.0.1, at the port that `tonewire serve` is set to, or 7770]
    #[arg(long, global = true, value_name = "HOST:PORT", env = "TONEWIRE_SERVER")]
    server: Option<String>,
    /// The token that a server asks for when it listens beyond loopback
    #[arg(long, global = true, env = "TONEWIRE_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Print results and errors as JSON, one line each
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    settings: SettingsOption,
    #[command(subcommand)]
    command: Option<Command>,
}

pub fn main() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) if error.use_stderr() && std::env::args_os().any(|word| word == "--json") => {
            return failure::Failure::from(error).report(true);
        }
        Err(error) => error.exit(),
    };
    let mut session = match connection(&arguments) {
        Ok(connection) => Session::new(connection, arguments.json),
        Err(problem) => return failure::Failure::File(problem).report(arguments.json),
    };
    let outcome = match arguments.command {
        Some(command) => session.run(&command).and_then(|()| session.check_nothing_pending()),
        None if std::io::stdin().is_terminal() => shell::run(&mut session),
        None => script::run_stdin(&mut session),
    };
    outcome.map_or_else(|failure| failure.report(arguments.json), |()| ExitCode::SUCCESS)
}

/// Reads the command line again, with the settings below it.
fn connection(arguments: &Arguments) -> Result<Connection, Problem> {
    let settings = Settings::read(&arguments.settings)?;
    let settled = settings.apply("twctl", Arguments::command(), |key| key == "server" || key == "token")?;
    let arguments = Arguments::from_arg_matches(&settled.get_matches()).unwrap_or_else(|error| error.exit());
    let own_port = || settings.peek("serve", "rpc-port").filter(|port| port.parse::<NonZeroU16>().is_ok());
    let server = arguments.server.filter(|server| !server.is_empty()).or_else(own_port);
    Ok(Connection::new(server.as_deref().unwrap_or("127.0.0.1")).with_token(arguments.token))
}
