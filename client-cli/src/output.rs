//! Standard output, and failures on standard error. Colours are dropped for a pipe or `NO_COLOR`.

use std::fmt::Display;
use std::io::Write;
use std::process::ExitCode;

use anstyle::{AnsiColor, Style};
use serde_json::{Value, json};

use crate::failure::Failure;

pub(crate) const NAME: Style = Style::new().bold();
pub(crate) const TYPE: Style = AnsiColor::Cyan.on_default();
pub(crate) const DIM: Style = Style::new().dimmed();
pub(crate) const ERROR: Style = AnsiColor::Red.on_default().bold();

/// Users' text must have been through `printable`.
pub(crate) fn line(text: impl Display) -> Result<(), Failure> {
    writeln!(anstream::stdout(), "{text}").map_err(|_| Failure::OutputClosed)
}

pub(crate) fn json(value: &Value) -> Result<(), Failure> {
    // JSON leaves these control characters as they are, and some terminals obey them.
    let text = value.to_string();
    let escaped = text.chars().map(|c| if c.is_control() { format!("\\u{:04x}", c as u32) } else { c.into() });
    line(escaped.collect::<String>())
}

/// As JSON it goes to standard output, where the result would have.
pub(crate) fn report(failure: &Failure, as_json: bool) -> ExitCode {
    let (problem, status) = match failure {
        Failure::Refused(problem) => (problem, 1),
        Failure::Usage(problem) => (problem, 2),
        Failure::NoServer(problem) => (problem, 3),
        Failure::File(problem) => (problem, 4),
        Failure::Interrupted => return ExitCode::from(130),
        Failure::OutputClosed => return ExitCode::SUCCESS,
        Failure::Help(text) => {
            let _ = line(text.trim_end());
            return ExitCode::SUCCESS;
        }
    };
    if as_json {
        let _ = json(&json!({ "error": problem.to_rpc_error() }));
    } else {
        let _ = writeln!(anstream::stderr(), "{ERROR}error:{ERROR:#} {problem}");
    }
    ExitCode::from(status)
}
