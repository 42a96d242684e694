//! `osc`: the OSC monitor.

use tonewire_protocol::printable;
use tonewire_protocol::rpc::OscHeard;

use crate::connection::parse_reply;
use crate::failure::Failure;
use crate::output::{self, DIM, ERROR, NAME};
use crate::session::Session;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Print each OSC message that arrives and what it did, until Ctrl-C
    Osc,
}

pub(crate) fn run(session: &mut Session, Command::Osc: &Command) -> Result<(), Failure> {
    session.subscribe_and_print("osc", Some("listening for OSC; Ctrl-C ends it"), |session, message| {
        if session.as_json { output::json(&message) } else { output::line(describe(&parse_reply(message)?)) }
    })
}

fn describe(OscHeard { from, address, arguments, outcome, failed, missed, .. }: &OscHeard) -> String {
    let gap =
        if *missed > 0 { format!("{DIM}… {missed} more came too fast to show{DIM:#}\n") } else { String::new() };
    let arguments: String = arguments.iter().map(|argument| format!(" {argument}")).collect();
    let style = if *failed { ERROR } else { anstyle::Style::new() };
    let [from, address, arguments, outcome] = [from, address, &arguments, outcome].map(|text| printable(text));
    format!("{gap}{DIM}{from}{DIM:#}  {NAME}{address}{NAME:#}{arguments}  → {style}{outcome}{style:#}")
}
