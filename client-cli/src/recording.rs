//! `record`.

use serde_json::json;
use tonewire_protocol::printable;
use tonewire_protocol::rpc::Recording;

use crate::connection::parse_reply;
use crate::failure::Failure;
use crate::session::Session;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Record to a WAV file in the server's folder: `record`, `record solo`, `record stop`
    Record {
        /// A new file's name, which `start` may come before [default: take-001, take-002…]
        #[arg(value_name = "NAME|stop", num_args = 0..=2)]
        words: Vec<String>,
        /// s16, s24 or f32 [default: the server's, which is f32]
        #[arg(long, short)]
        format: Option<String>,
    },
}

pub(crate) fn run(session: &mut Session, Command::Record { words, format }: &Command) -> Result<(), Failure> {
    let name = match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["stop"] => {
            return session.call_and_print("record.stop", json!({}), |result| Ok(finished(&parse_reply(result)?)));
        }
        [] | ["start"] => None,
        [name] | ["start", name] => Some(name),
        _ => return Err(Failure::usage("`record` takes one name, or `stop`", "put a name with spaces in quotes")),
    };
    session.call_and_print("record.start", json!({ "name": name, "format": format }), |result| {
        Ok(format!("recording to {}; `record stop` ends it", printable(&parse_reply::<Recording>(result)?.file)))
    })
}

fn finished(Recording { file, seconds, missing, .. }: &Recording) -> String {
    let gaps = (*missing > 0.0).then(|| format!("; {missing:.2} s are missing, because the disk stalled"));
    format!("recorded {seconds:.2} s to {}{}", printable(file), gaps.unwrap_or_default())
}
