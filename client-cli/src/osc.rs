//! `osc`: what arrives, and what it did.

use tonewire_protocol::printable;
use tonewire_protocol::rpc::OscHeard;

use crate::connection::read_as;
use crate::failure::Failure;
use crate::output::{self, ERROR, NAME, QUIET};
use crate::session::Session;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Print each OSC message that arrives and what it did, until Ctrl-C
    Osc,
}

pub(crate) fn run(session: &mut Session, Command::Osc: &Command) -> Result<(), Failure> {
    session.follow("osc", Some("listening for OSC; Ctrl-C ends it"), |session, heard| {
        if session.as_json { output::json(&heard) } else { output::line(describe(&read_as(heard)?)) }
    })
}

fn describe(OscHeard { from, address, arguments, outcome, failed, missed, .. }: &OscHeard) -> String {
    let gap =
        if *missed > 0 { format!("{QUIET}… {missed} more came too fast to show{QUIET:#}\n") } else { String::new() };
    let arguments: String = arguments.iter().map(|argument| format!(" {argument}")).collect();
    let style = if *failed { ERROR } else { anstyle::Style::new() };
    let [from, address, arguments, outcome] = [from, address, &arguments, outcome].map(|text| printable(text));
    format!("{gap}{QUIET}{from}{QUIET:#}  {NAME}{address}{NAME:#}{arguments}  → {style}{outcome}{style:#}")
}
