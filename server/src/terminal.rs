//! Lines for the person at the terminal. A closed pipe is no reason to stop the sound, so failures are ignored.
//!
//! While a server plays, a thread of its own prints them, so that a terminal which is paused, or a pipe which nobody
//! reads, holds up neither notes nor edits.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::fmt::Display;
use std::io::{Write, stderr, stdout};
use std::process::ExitCode;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, SyncSender};
use std::time::Duration;

use tonewire_protocol::{Problem, printable};

/// Lines that may wait. Further ones are counted, and lost.
const MAX_QUEUED_LINES: usize = 1024;
/// For the last lines to be printed.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(5);

static QUEUE: OnceLock<SyncSender<Entry>> = OnceLock::new();
static LOST: AtomicU64 = AtomicU64::new(0);

#[derive(Clone, Copy)]
enum Stream {
    Output,
    Errors,
}

enum Entry {
    Line(Stream, String),
    /// Is dropped when all before it has been printed.
    Flush {
        _reached: mpsc::Sender<()>,
    },
}

/// Dropping it waits for the lines so far.
pub(crate) struct FlushOnDrop(());

fn print(stream: Stream, line: String) {
    let Some(queue) = QUEUE.get() else { return write(stream, &line) };
    if queue.try_send(Entry::Line(stream, line)).is_err() {
        LOST.fetch_add(1, Relaxed);
    }
}

fn write(stream: Stream, line: &str) {
    let _ = match stream {
        Stream::Output => writeln!(stdout(), "{line}"),
        Stream::Errors => writeln!(stderr(), "{line}"),
    };
}

/// From now on lines and panic messages are queued, so that printing never blocks the caller.
pub(crate) fn start_printer_thread() -> Result<FlushOnDrop, Problem> {
    let (queue, entries) = mpsc::sync_channel(MAX_QUEUED_LINES);
    tonewire_synth::internal::spawn("printer", move || {
        for entry in entries {
            let Entry::Line(stream, line) = entry else { continue };
            write(stream, &line);
            if let lost @ 1.. = LOST.swap(0, Relaxed) {
                write(Stream::Errors, &format!("note: {lost} lines were lost while this output was not read"));
            }
        }
    })?;
    let _ = QUEUE.set(queue);
    std::panic::set_hook(Box::new(|panic| {
        let thread = std::thread::current();
        let trace = Backtrace::capture();
        let what = printable(&panic.to_string().replace('\n', " "));
        let trace = if trace.status() == BacktraceStatus::Captured { format!("\n{trace}") } else { String::new() };
        print(Stream::Errors, format!("bug: the thread `{}` {what}{trace}", thread.name().unwrap_or("?")));
    }));
    Ok(FlushOnDrop(()))
}

impl Drop for FlushOnDrop {
    fn drop(&mut self) {
        let (reached, flushed) = mpsc::channel();
        if QUEUE.get().is_some_and(|queue| queue.try_send(Entry::Flush { _reached: reached }).is_ok()) {
            let _ = flushed.recv_timeout(FLUSH_TIMEOUT);
        }
    }
}

/// Prints a result, or an event of the server, on standard output. The only control characters that get through are
/// line ends.
pub(crate) fn print_line(text: impl Display) {
    let lines: Vec<String> = text.to_string().lines().map(printable).collect();
    print(Stream::Output, lines.join("\n"));
}

pub(crate) fn fail(problem: &Problem) -> ExitCode {
    let _ = writeln!(stderr(), "error: {problem}");
    ExitCode::FAILURE
}

/// Prints the warnings and notes that Tonewire's crates log, this one included.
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
            _ if record.target() == tonewire_synth::internal::NEWS => print_line(record.args()),
            _ => print(Stream::Errors, format!("note: {}", printable(&record.args().to_string()))),
        }
    }

    fn flush(&self) {}
}
