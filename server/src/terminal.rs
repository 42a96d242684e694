//! Lines for the person at the terminal. A closed pipe is no reason to stop the sound, so failures are ignored.

use std::fmt::Display;
use std::io::{Write, stderr, stdout};
use std::process::ExitCode;

use tonewire_protocol::{Problem, printable};

/// Prints a result, or news of the server. Line ends are the only control characters that get through.
pub(crate) fn say(text: impl Display) {
    let lines: Vec<String> = text.to_string().lines().map(printable).collect();
    let _ = writeln!(stdout(), "{}", lines.join("\n"));
}

pub(crate) fn note(text: impl Display) {
    let _ = writeln!(stderr(), "note: {}", printable(&text.to_string()));
}

pub(crate) fn warn(problem: &Problem) {
    let _ = writeln!(stderr(), "warning: {problem}");
}

pub(crate) fn fail(problem: &Problem) -> ExitCode {
    let _ = writeln!(stderr(), "error: {problem}");
    ExitCode::FAILURE
}
