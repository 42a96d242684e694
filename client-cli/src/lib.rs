//! The `twctl` command.

mod command;
mod complete;
mod connection;
mod controllers;
mod dispatch;
mod displays;
mod edits;
mod failure;
mod input;
mod interrupt;
mod line;
mod network;
mod notes;
mod osc;
mod output;
mod playback;
mod recording;
mod session;
mod shell;
mod show;
mod status;
mod words;

use std::io::IsTerminal;
use std::num::NonZeroU16;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use tonewire_command_line::Settings;
use tonewire_protocol::Problem;

use command::Arguments;
use connection::Connection;
use dispatch::script;
use failure::Failure;
use session::Session;

pub fn main() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) if error.use_stderr() && std::env::args_os().any(|word| word == "--json") => {
            return output::report(&Failure::from(error), true);
        }
        Err(error) => error.exit(),
    };
    let mut session = match connection(&arguments) {
        Ok(connection) => Session::new(connection, arguments.json),
        Err(problem) => return output::report(&Failure::File(problem), arguments.json),
    };
    let outcome = match arguments.command {
        Some(command) => session.run(&command).and_then(|()| session.check_nothing_pending()),
        None if std::io::stdin().is_terminal() => shell::run(&mut session),
        None => script::run_stdin(&mut session),
    };
    outcome.map_or_else(|failure| output::report(&failure, arguments.json), |()| ExitCode::SUCCESS)
}

/// Reads the command line again, with the settings as defaults.
fn connection(arguments: &Arguments) -> Result<Connection, Problem> {
    let settings = Settings::read(&arguments.settings)?;
    let with_defaults = settings.apply("twctl", Arguments::command(), |key| key == "server" || key == "token")?;
    let arguments = Arguments::from_arg_matches(&with_defaults.get_matches()).unwrap_or_else(|error| error.exit());
    let own_port = || settings.peek("serve", "rpc-port").filter(|port| port.parse::<NonZeroU16>().is_ok());
    let server = arguments.server.filter(|server| !server.is_empty()).or_else(own_port);
    Ok(Connection::new(server.as_deref().unwrap_or("127.0.0.1")).with_token(arguments.token))
}
