//! `learn`, `map`, `midi` and the set list.

use std::io::Write;
use std::time::Instant;

use serde_json::{Map, Value, json};
use tonewire_protocol::rpc::{MidiHeard, SetList, Status};
use tonewire_protocol::{Action, Code, Edit, MappingSource, Problem, printable, quote};

use crate::connection::parse_reply;
use crate::failure::Failure;
use crate::output::{self, DIM, NAME};
use crate::session::Session;
use crate::{interrupt, words};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Map the next MIDI or OSC control that moves: `learn filter.cutoff max=5kHz`
    Learn {
        /// A parameter, or panic, next, previous or record; then min=, max=, curve= and mode=
        #[arg(value_name = "TARGET [KEY=VALUE]", required = true)]
        words: Vec<String>,
    },
    /// Map a control, or list the mappings: `map filter.cutoff cc=74 mode=pickup`
    Map {
        /// A parameter or an action, and a mapping's keys: cc=, cc14=, nrpn=, note=, bend, pressure or an OSC address
        #[arg(value_name = "TARGET SOURCE [KEY=VALUE]")]
        words: Vec<String>,
    },
    /// Remove the mappings of a parameter, an action or a control: `unmap filter.cutoff`, `unmap cc=74`
    Unmap {
        #[arg(value_name = "TARGET|SOURCE", required = true)]
        words: Vec<String>,
    },
    /// Print each MIDI message that arrives, until Ctrl-C
    Midi {
        /// Print clock ticks too
        #[arg(long)]
        clock: bool,
    },
    /// Show the set list, or load one of its patches
    Setlist {
        /// A position counted from 1, a name, `next` or `previous`
        to: Option<String>,
    },
}

pub(crate) fn run(session: &mut Session, command: &Command) -> Result<(), Failure> {
    match command {
        Command::Learn { words } => learn(session, parse_mapping(words)?),
        Command::Map { words } if words.is_empty() => list_mappings(session),
        Command::Map { words } => session.edit(vec![Edit::Map { mapping: parse_mapping(words)?.into() }]),
        Command::Unmap { words } => session.edit(vec![Edit::Unmap { mapping: parse_mapping(words)?.into() }]),
        Command::Midi { clock } => monitor(session, *clock),
        Command::Setlist { to: None } => session.call_and_print("setlist.get", json!({}), set_list),
        Command::Setlist { to } => session.call_and_print("setlist.go", json!({ "to": to }), set_list),
    }
}

/// A mapping as a patch holds it, from words in any order.
fn parse_mapping(words: &[String]) -> Result<Map<String, Value>, Failure> {
    let mut mapping = Map::new();
    let mut words = words.iter().peekable();
    while let Some(word) = words.next() {
        let lower = word.to_lowercase();
        let (key, value) = match lower.split_once('=').map(|(key, _)| key).zip(word.split_once('=')) {
            _ if word.starts_with('/') => ("osc", word.as_str().into()),
            Some((key, (_, value))) => (key, words::value(value)),
            None if word.contains('.') => ("to", word.as_str().into()),
            None if ["bend", "pressure"].contains(&&*lower) => (&*lower, true.into()),
            None if lower.parse::<Action>().is_ok() => ("action", lower.as_str().into()),
            None if ["cc", "cc14", "nrpn", "note", "osc", "channel"].contains(&&*lower) && words.peek().is_some() => {
                (&*lower, words.next().map(|value| words::value(value)).unwrap_or_default())
            }
            None => {
                let hint =
                    format!("write filter.cutoff, cc=14 or /1/fader1; the actions are {}", Action::NAMES.join(", "));
                return Err(Failure::usage(format!("{} is no parameter, action or control", quote(word)), hint));
            }
        };
        if mapping.insert(key.into(), value).is_some() {
            return Err(Failure::usage(format!("{} is given twice", quote(key)), "make one mapping at a time"));
        }
    }
    Ok(mapping)
}

/// Each mapping as a patch holds it, and as text.
fn mappings(session: &mut Session) -> Result<Vec<(Value, String)>, Failure> {
    let (patch, ..) = session.patch()?;
    let described = |source: &MappingSource, target: String, json: Value| {
        let details =
            ["min", "max", "curve", "mode"].into_iter().filter_map(|key| Some(format!(" {key}={}", json.get(key)?)));
        let text = format!("{source} → {NAME}{target}{NAME:#}{}", details.collect::<String>().replace('"', ""));
        (json, text)
    };
    let knobs =
        patch.mappings().iter().map(|mapping| described(&mapping.source, mapping.to.to_string(), mapping.to_json()));
    let buttons = patch
        .action_mappings()
        .iter()
        .map(|mapping| described(&mapping.source, mapping.action.to_string(), mapping.to_json()));
    Ok(knobs.chain(buttons).collect())
}

fn list_mappings(session: &mut Session) -> Result<(), Failure> {
    let (json, lines): (Vec<_>, Vec<_>) = mappings(session)?.into_iter().unzip();
    match &lines[..] {
        _ if session.as_json => output::json(&json.into()),
        [] => output::line("nothing is mapped; try `learn MODULE.PARAM`"),
        _ => output::line(lines.join("\n")),
    }
}

fn learn(session: &mut Session, mut params: Map<String, Value>) -> Result<(), Failure> {
    if let Some(param) = params.shift_remove("to") {
        params.insert("param".into(), param);
    }
    session.connection.call("mapping.learn", params.into())?;
    let learnt = match wait_for_control(session) {
        Err(Failure::Interrupted) => {
            return session.connection.call("mapping.cancel", json!({})).and(Err(Failure::Interrupted));
        }
        outcome => outcome?,
    };
    if session.as_json {
        return output::json(&learnt);
    }
    let described = mappings(session)?.into_iter().find(|(json, _)| *json == learnt);
    output::line(described.map_or_else(|| printable(&learnt.to_string()), |(_, text)| format!("learnt {text}")))
}

fn wait_for_control(session: &mut Session) -> Result<Value, Failure> {
    let mut awaited = None;
    loop {
        let status = session.connection.fetch::<Status>("server.status")?.controllers;
        match (status.learning, status.learnt) {
            (None, Some(learnt)) => return Ok(learnt),
            (Some(target), _) if awaited.is_none() => {
                let _ = writeln!(anstream::stderr(), "move a control for {}, or press Ctrl-C", quote(&target));
                awaited = Some(target);
            }
            (target @ Some(_), _) if target == awaited => {}
            _ => {
                let problem = Problem::new(Code::Conflict, "nothing was learnt");
                return Err(Failure::Refused(
                    problem.hint("another client has ended the learning, or removed its target"),
                ));
            }
        }
        interrupt::sleep_until(Instant::now() + interrupt::POLL_INTERVAL)?;
    }
}

fn monitor(session: &mut Session, shows_clock: bool) -> Result<(), Failure> {
    const CLOCK: u8 = 0xf8;
    session.subscribe_and_print("midi", Some("listening for MIDI; Ctrl-C ends it"), |session, notification| {
        let message: MidiHeard = parse_reply(notification.clone())?;
        if message.bytes == [CLOCK] && !shows_clock && message.missed.is_none() {
            return Ok(());
        } else if session.as_json {
            return output::json(&notification);
        }
        if let Some(count) = message.missed {
            output::line(format_args!("{count} messages were missed"))?;
        }
        let bytes: Vec<String> = message.bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        let text = printable(&message.text);
        let from = printable(&message.from);
        output::line(format_args!("{text:<44} {DIM}{:<8}  {from}{DIM:#}", bytes.join(" ")))
    })
}

fn set_list(reply: Value) -> Result<String, Failure> {
    let list: SetList = parse_reply(reply)?;
    if list.patches.is_empty() {
        return Ok("there is no set list; start the server with `--setlist FILE`".into());
    }
    let lines = (1..).zip(&list.patches).map(|(position, name)| match list.current == Some(position) {
        true => format!("> {NAME}{position:>3}  {}{NAME:#}", printable(name)),
        false => format!("  {position:>3}  {}", printable(name)),
    });
    Ok(lines.collect::<Vec<_>>().join("\n"))
}
