//! All that a render is to play, from notes, a MIDI file and a script, in order of time.

use std::path::Path;
use std::str::FromStr;

use serde_json::Value;
use tonewire_protocol::rpc::Call;
use tonewire_protocol::text::{Document, decode};
use tonewire_protocol::{Code, Problem, Unit, parse_key, quote};

use super::Options;
use crate::files::read_limited;
use crate::midi::{self, Message};
use crate::playback::Song;
use crate::terminal;

const SCRIPT_BYTES: usize = 64 << 20;
const EXAMPLE: &str = r#"write each line like {"at": 1.5, "method": "note.on", "params": {"key": 60}}"#;

pub(super) enum Action {
    Midi(Message),
    Call(Box<ScriptCall>),
}

pub(super) struct ScriptCall {
    pub(super) call: Call,
    line: Line,
}

/// A line of a script.
struct Line {
    file: String,
    number: usize,
    text: String,
}

pub(super) struct Score {
    /// At their frames. Those on one frame keep the order in which they were written.
    pub(super) actions: Vec<(u64, Action)>,
    /// The frame of the last event.
    pub(super) end: u64,
}

#[derive(Clone, Copy)]
pub(super) struct NoteOption {
    key: u8,
    start: f64,
    length: f64,
}

impl FromStr for NoteOption {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let mut parts = text.splitn(3, ':');
        let key = parse_key(parts.next().unwrap_or_default())?;
        let mut time = |default| parts.next().filter(|part| !part.is_empty()).map_or(Ok(default), seconds);
        Ok(Self { key, start: time(0.0)?, length: time(1.0)? })
    }
}

pub(super) fn seconds(text: &str) -> Result<f64, Problem> {
    match Unit::Seconds.parse(text)? {
        seconds if seconds >= 0.0 => Ok(seconds),
        _ => {
            Err(Problem::new(Code::BadValue, format!("the time {} is negative", quote(text)))
                .hint("times count from 0"))
        }
    }
}

pub(super) fn frame_at(seconds: f64, sample_rate: u32) -> u64 {
    // Far beyond any file's length, and far from overflowing.
    (seconds * f64::from(sample_rate)).round().min(1e18) as u64
}

impl Score {
    pub(super) fn read(options: &Options) -> Result<Self, Problem> {
        let frame = |seconds| frame_at(seconds, options.rate);
        let mut actions = Vec::new();
        let mut end = 0;
        if let Some(path) = &options.script {
            read_script(path, |seconds, action| actions.push((frame(seconds), action)))?;
            if actions.is_empty() {
                terminal::warn(
                    &Problem::new(Code::Syntax, "this script has no calls").hint(EXAMPLE).in_file(path.display()),
                );
            }
        }
        if let Some(path) = &options.midi {
            let song = Song::open(path, &options.selection)?;
            song.warnings.iter().for_each(terminal::warn);
            actions.extend(song.messages.into_iter().map(|(seconds, message)| (frame(seconds), Action::Midi(message))));
            end = frame(song.seconds);
        }
        // In this order, a note that ends where the same key starts again is released first.
        let mut notes = options.notes.clone();
        notes.sort_by(|a, b| a.start.total_cmp(&b.start));
        for NoteOption { key, start, length } in notes {
            actions.push((frame(start), Action::Midi(midi::note_on(key, 100, 1))));
            actions.push((frame(start + length), Action::Midi(midi::note_on(key, 0, 1))));
        }
        actions.sort_by_key(|(frame, _)| *frame);
        Ok(Self { end: actions.last().map_or(end, |(frame, _)| end.max(*frame)), actions })
    }
}

fn read_script(path: &Path, mut add: impl FnMut(f64, Action)) -> Result<(), Problem> {
    let script = decode(&read_limited(path, SCRIPT_BYTES)?).map_err(|problem| problem.in_file(path.display()))?;
    for (index, text) in script.lines().enumerate().filter(|(_, text)| !text.trim_start().starts_with('#')) {
        let line = Line { file: path.display().to_string(), number: index + 1, text: text.into() };
        let Some((seconds, call)) = read_line(text).map_err(|problem| line.locate(problem))? else { continue };
        match midi::messages_of(&call).transpose().map_err(|problem| line.locate(problem.within("params")))? {
            Some(messages) => messages.into_iter().for_each(|message| add(seconds, Action::Midi(message))),
            None => add(seconds, Action::Call(Box::new(ScriptCall { call, line }))),
        }
    }
    Ok(())
}

/// None for a line that is blank or a comment.
fn read_line(text: &str) -> Result<Option<(f64, Call)>, Problem> {
    const KEYS: [&str; 6] = ["at", "method", "params", "comment", "jsonrpc", "id"];
    let refuse = |message: &str| Problem::new(Code::Syntax, message).hint(EXAMPLE);
    let mut json = match Document::parse(text.into())?.value {
        Value::Null => return Ok(None),
        Value::Object(json) => json,
        _ => return Err(refuse("this line is not a call")),
    };
    if let Some(key) = json.keys().find(|key| !KEYS.contains(&key.as_str())) {
        return Err(Problem::unknown(format!("a call has no key {}", quote(key)), key, KEYS).within(key));
    }
    let at = json.get("at").map_or("0".into(), |at| at.as_str().map_or_else(|| at.to_string(), str::to_owned));
    let at = seconds(&at).map_err(|problem| problem.within("at"))?;
    let params = json.remove("params").unwrap_or_default();
    let method = json.get("method").and_then(Value::as_str).ok_or_else(|| refuse("this call has no `method`"))?;
    let call = Call::parse(method, params).map_err(|problem| {
        let key = if problem.code == Code::UnknownMethod { "method" } else { "params" };
        problem.within(key)
    })?;
    if call.time().is_some() {
        return Err(refuse("a script's time goes beside `method`, not in `params`").within("at").within("params"));
    }
    Ok(Some((at, call)))
}

impl Line {
    fn locate(&self, problem: Problem) -> Problem {
        if problem.place.file.is_some() {
            return problem;
        }
        let mut problem = match Document::parse(self.text.clone()) {
            Ok(document) => document.locate(problem),
            Err(_) => problem,
        };
        problem.place.line = Some(self.number);
        problem.in_file(&self.file)
    }
}

impl ScriptCall {
    /// Gives a problem with this call its file, line and column.
    pub(super) fn locate(&self, problem: Problem) -> Problem {
        self.line.locate(problem.within("params"))
    }
}
