//! Scripts: one timed call on each line.

use std::path::Path;
use std::rc::Rc;

use serde_json::{Map, Value};
use tonewire_protocol::rpc::Call;
use tonewire_protocol::text::{Document, decode};
use tonewire_protocol::{Code, Problem, Unit, json_number, limits, quote};
use tonewire_synth::internal::files::read_limited;

const MAX_SCRIPT_BYTES: usize = 64 << 20;
/// Room for the largest patch, and the call around it.
const MAX_LINE_BYTES: usize = limits::PATCH_BYTES + (64 << 10);
const KEYS: [&str; 6] = ["at", "method", "params", "comment", "jsonrpc", "id"];
const EXAMPLE: &str = r#"write each line like {"at": 1.5, "method": "note.on", "params": {"key": 60}}"#;

/// One line of a script. It is kept as text, which takes a fraction of the memory that its JSON would.
pub(super) struct Line {
    file: Rc<str>,
    number: usize,
    text: String,
}

/// Checks every line, and gives it to `add` with its time in seconds and its call.
pub(super) fn read(path: &Path, mut add: impl FnMut(f64, &Call, Line) -> Result<(), Problem>) -> Result<(), Problem> {
    let file: Rc<str> = path.display().to_string().into();
    let script = decode(&read_limited(path, MAX_SCRIPT_BYTES)?).map_err(|problem| problem.in_file(&file))?;
    let mut open_comment = None;
    let mut is_empty = true;
    for (number, text) in (1..).zip(script.lines()) {
        let line = |text: String| Line { file: file.clone(), number, text };
        let line = match (&open_comment, text.split_once("*/")) {
            (Some(_), None) => continue,
            (Some(_), Some((comment, rest))) => line(" ".repeat(comment.chars().count() + 2) + rest),
            (None, None) if text.trim_start().starts_with("/*") => {
                open_comment = Some(line(text.into()));
                continue;
            }
            (None, _) => line(text.into()),
        };
        open_comment = None;
        let Some((seconds, call)) = line.timed_call()? else { continue };
        is_empty = false;
        add(seconds, &call, line)?;
    }
    if let Some(line) = open_comment {
        return Err(line.locate(Problem::new(Code::Syntax, "this comment has no end").hint("close it with `*/`")));
    } else if is_empty {
        log::warn!("{}", syntax_problem("this script has no calls").in_file(file));
    }
    Ok(())
}

pub(super) fn seconds(text: &str) -> Result<f64, Problem> {
    let seconds = Unit::Seconds.parse(text)?;
    let negative = || Problem::new(Code::BadValue, format!("the time {} is negative", quote(text)));
    if seconds >= 0.0 { Ok(seconds) } else { Err(negative().hint("times count from 0")) }
}

fn syntax_problem(message: &str) -> Problem {
    Problem::new(Code::Syntax, message).hint(EXAMPLE)
}

impl Line {
    pub(super) fn call(&self) -> Result<Call, Problem> {
        self.timed_call()?.map(|(_, call)| call).ok_or_else(|| self.locate(syntax_problem("this line is not a call")))
    }

    /// Gives a problem with this line's call its file, line and column.
    pub(super) fn locate_in_params(&self, problem: Problem) -> Problem {
        self.locate(problem.within("params"))
    }

    /// None for a line that is blank or a comment.
    fn timed_call(&self) -> Result<Option<(f64, Call)>, Problem> {
        let read = |document: Document| (!document.value.is_null()).then(|| read_call(document.value)).transpose();
        self.document().and_then(read).map_err(|problem| self.locate(problem))
    }

    /// A call may be followed by a comma, as in a list, and by a `#` comment.
    fn document(&self) -> Result<Document, Problem> {
        if self.text.len() > MAX_LINE_BYTES {
            let message = format!("this line is over the limit of {} MiB", MAX_LINE_BYTES >> 20);
            return Err(Problem::new(Code::Limit, message).hint(EXAMPLE));
        } else if matches!(self.text.trim(), "{" | "[") {
            return Err(syntax_problem("this is JSON over several lines, like a patch, where a script is expected"));
        }
        Document::parse(self.text.clone()).or_else(|problem| {
            let error_offset = problem.place.column.and_then(|column| self.text.char_indices().nth(column - 1));
            let (call, rest) = self.text.split_at(error_offset.map_or(0, |(offset, _)| offset));
            let rest = rest.strip_prefix(',').unwrap_or(rest).trim_start();
            let is_comment = rest.is_empty() || ["#", "//", "/*"].iter().any(|start| rest.starts_with(start));
            is_comment.then(|| Document::parse(call.into()).ok()).flatten().ok_or(problem)
        })
    }

    fn locate(&self, problem: Problem) -> Problem {
        if problem.place.file.is_some() {
            return problem;
        }
        let mut problem = match self.document() {
            Ok(document) => document.locate(problem),
            Err(_) => problem,
        };
        problem.place.line = Some(self.number);
        problem.in_file(&self.file)
    }
}

fn read_call(mut json: Value) -> Result<(f64, Call), Problem> {
    let json = with_normalised_keys(&mut json)?.ok_or_else(|| syntax_problem("this line is not a call"))?;
    if let Some(key) = json.keys().find(|key| !KEYS.contains(&key.as_str())) {
        return Err(Problem::unknown(format!("a call has no key {}", quote(key)), key, KEYS).within(key));
    }
    let at = json.get("at").map_or("0".into(), |at| at.as_str().map_or_else(|| at.to_string(), str::to_owned));
    let at = seconds(&at).map_err(|problem| problem.within("at"))?;
    let mut params = json.remove("params").unwrap_or_default();
    normalise_params(&mut params).map_err(|problem| problem.within("params"))?;
    let method =
        json.get("method").and_then(Value::as_str).ok_or_else(|| syntax_problem("this call has no `method`"))?;
    let call = Call::parse(&normalised(method), params).map_err(|problem| {
        let key = if problem.code == Code::UnknownMethod { "method" } else { "params" };
        problem.within(key)
    })?;
    if call.time().is_some() {
        return Err(syntax_problem("a script's time goes beside `method`, not in `params`")
            .within("at")
            .within("params"));
    }
    Ok((at, call))
}

/// A script is typed by hand, so letter case, spaces and quoted numbers are accepted, as they are not in JSON-RPC.
fn normalise_params(params: &mut Value) -> Result<(), Problem> {
    let Some(params) = with_normalised_keys(params)? else { return Ok(()) };
    for byte in params.get_mut("bytes").and_then(Value::as_array_mut).into_iter().flatten() {
        if let Some(number) = byte.as_f64().or_else(|| Unit::None.parse(byte.as_str()?).ok()) {
            *byte = json_number(number);
        }
    }
    for (index, edit) in params.get_mut("edits").and_then(Value::as_array_mut).into_iter().flatten().enumerate() {
        let edit = with_normalised_keys(edit).map_err(|problem| problem.within(index).within("edits"))?;
        if let Some(Value::String(operation)) = edit.and_then(|edit| edit.get_mut("op")) {
            *operation = normalised(operation);
        }
    }
    Ok(())
}

fn normalised(name: &str) -> String {
    name.trim().to_ascii_lowercase()
}

/// None unless `json` is an object.
fn with_normalised_keys(json: &mut Value) -> Result<Option<&mut Map<String, Value>>, Problem> {
    let Some(object) = json.as_object_mut() else { return Ok(None) };
    for (key, value) in std::mem::take(object) {
        if object.insert(normalised(&key), value).is_some() {
            let problem = Problem::new(Code::Syntax, format!("the key {} is a duplicate", quote(&key)));
            return Err(problem.hint("remove one of the two").within(key));
        }
    }
    Ok(Some(object))
}
