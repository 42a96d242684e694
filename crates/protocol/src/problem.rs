//! The one error type that reaches users: what is wrong, where, and what to try.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The kind of a [`Problem`]. The numbers are JSON-RPC error codes and never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    UnknownMethod = -32601,
    BadParams = -32602,
    Syntax = 1,
    UnknownName = 2,
    BadValue = 3,
    BadWiring = 4,
    Loop = 5,
    Limit = 6,
    Conflict = 7,
    File = 8,
    Busy = 9,
    NoHistory = 10,
    System = 11,
}

impl Code {
    pub const ALL: [Code; 13] = {
        use Code::*;
        [
            UnknownMethod,
            BadParams,
            Syntax,
            UnknownName,
            BadValue,
            BadWiring,
            Loop,
            Limit,
            Conflict,
            File,
            Busy,
            NoHistory,
            System,
        ]
    };

    pub fn from_number(number: i64) -> Option<Code> {
        Self::ALL.into_iter().find(|code| *code as i64 == number)
    }
}

/// Where a problem is, as far as that is known.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Location {
    /// A JSON Pointer into the patch or the call's parameters.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub path: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// Counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<usize>,
    /// In characters, counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<usize>,
}

/// An error for a user: what is wrong, where, and what to try. It allocates, so the audio thread never makes one.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    pub code: Code,
    pub message: String,
    pub hint: Option<String>,
    pub place: Box<Location>,
}

impl Problem {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), hint: None, place: Box::default() }
    }

    /// `name` is none of `known`. The hint offers the nearest, or lists them.
    pub fn unknown<'a>(message: String, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        const MAX_LISTED: usize = 40;
        let known: Vec<&str> = known.into_iter().collect();
        let problem = Self::new(Code::UnknownName, message);
        match suggest(name, known.iter().copied()) {
            Some(similar) => problem.hint(format!("did you mean `{similar}`?")),
            None if known.is_empty() => problem,
            None if known.len() > MAX_LISTED => {
                problem.hint(format!("choose from {}, …", known[..MAX_LISTED].join(", ")))
            }
            None => problem.hint(format!("choose from {}", known.join(", "))),
        }
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    /// Puts `step` in front of the path. Callers add their own step as the error propagates.
    pub fn within(mut self, step: impl ToString) -> Self {
        let step = step.to_string().replace('~', "~0").replace('/', "~1");
        self.place.path = format!("/{step}{}", self.place.path);
        self
    }

    pub fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.place.file.get_or_insert_with(|| file.to_string());
        self
    }

    /// The location, the message and the hint on one line.
    pub fn sentence(&self) -> String {
        let hint = self.hint.as_ref().map(|hint| format!("; {hint}")).unwrap_or_default();
        format!("{}{hint}", self.located_message())
    }

    fn located_message(&self) -> String {
        let Location { file, line, column, .. } = &*self.place;
        let parts = [file.clone(), line.map(|n| n.to_string()), column.map(|n| n.to_string())];
        let place = parts.into_iter().flatten().collect::<Vec<_>>().join(":");
        if place.is_empty() { self.message.clone() } else { format!("{place}: {}", self.message) }
    }
}

/// For terminals: the hint has a line of its own, and no control character gets through.
impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.located_message()))?;
        self.hint.as_ref().map_or(Ok(()), |hint| write!(f, "\n  help: {}", printable(hint)))
    }
}

impl std::error::Error for Problem {}

/// `text` with control and direction-changing characters escaped, so that it cannot control a terminal.
pub fn printable(text: &str) -> String {
    let needs_escape = |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if needs_escape(c) { escaped.extend(c.escape_default()) } else { escaped.push(c) }
    }
    escaped
}

/// A user's text for a message: in backticks, printable, and truncated if it is long.
pub fn quote(text: impl fmt::Display) -> String {
    const MAX_CHARACTERS: usize = 80;
    let text = text.to_string();
    match text.char_indices().nth(MAX_CHARACTERS) {
        Some((cut, _)) => format!("`{}…`", printable(&text[..cut])),
        None => format!("`{}`", printable(&text)),
    }
}

/// The one of `known` that `name` is most likely a misspelling of.
pub fn suggest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if name.is_empty() || name.len() > 2 * crate::limits::ID_LENGTH {
        return None;
    }
    let name = name.trim().to_lowercase();
    let max_distance = name.len().div_ceil(3);
    let distances = known.into_iter().filter_map(|candidate| {
        let lower = candidate.to_lowercase();
        let distance = strsim::osa_distance(&name, &lower);
        let abbreviates = name.len().min(lower.len()) >= 3 && (lower.starts_with(&name) || name.starts_with(&lower));
        (abbreviates || (distance <= max_distance && distance < lower.len())).then_some((distance, candidate))
    });
    distances.min_by_key(|(distance, _)| *distance).map(|(_, candidate)| candidate)
}
