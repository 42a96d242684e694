//! Lines for the person at the terminal. A closed pipe is no reason to stop the sound, so failures are ignored.

mod queue;

use std::fmt::Display;
use std::io::{Write, stderr};
use std::process::ExitCode;

use tonewire_protocol::{Problem, printable};

pub(crate) use queue::never_wait;
use queue::{Stream, print};

/// Prints a result, or news of the server. Line ends are the only control characters that get through.
pub(crate) fn say(text: impl Display) {
    let lines: Vec<String> = text.to_string().lines().map(printable).collect();
    print(Stream::Output, lines.join("\n"));
}

pub(crate) fn note(text: impl Display) {
    print(Stream::Errors, format!("note: {}", printable(&text.to_string())));
}

pub(crate) fn warn(problem: &Problem) {
    print(Stream::Errors, format!("warning: {problem}"));
}

pub(crate) fn fail(problem: &Problem) -> ExitCode {
    let _ = writeln!(stderr(), "error: {problem}");
    ExitCode::FAILURE
}

/// Prints the warnings and notes that Tonewire's libraries log.
pub(crate) fn install_logger() {
    if log::set_logger(&Logger).is_ok() {
        log::set_max_level(log::LevelFilter::Info);
    }
}

struct Logger;

impl log::Log for Logger {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.target().starts_with("tonewire")
    }

    fn log(&self, record: &log::Record<'_>) {
        match record.level() {
            _ if !self.enabled(record.metadata()) => {}
            log::Level::Error | log::Level::Warn => print(Stream::Errors, format!("warning: {}", record.args())),
            _ if record.target() == tonewire_synth::internal::NEWS => say(record.args()),
            _ => note(record.args()),
        }
    }

    fn flush(&self) {}
}
