//! The thread that makes recordings and writes them.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use clap::ValueEnum;
use tonewire_protocol::rpc::{Recording, Status};
use tonewire_protocol::{Code, Problem, quote};

use super::deck::{Deck, Order, busy};
use super::hatch::{Hatch, Supplier, hatch};
use super::take::{Take, Tape};
use super::{Options, STALL, State, wait_until};
use crate::containment::contain;
use crate::files::wav::{Format, WavFile};
use crate::files::{Library, file_problem, folder_of, unused_name};
use crate::terminal;

/// The header is kept this current, so that the file opens after a crash.
const WRITE_INTERVAL: Duration = Duration::from_millis(100);
const WAITING_ORDERS: usize = 16;
/// Recordings with no name are numbered up to this.
const UNNAMED_TAKES: u32 = 9999;

/// The recorder's part of the status.
#[derive(Default)]
pub(super) struct Progress {
    running: Option<Recording>,
    error: Option<String>,
}

impl Progress {
    pub(super) fn report(&self, status: &mut Status) {
        status.recording = self.running.as_ref().map(|recording| recording.file.clone());
        status.sound.recording_seconds = self.running.as_ref().map_or(0.0, |recording| recording.seconds);
        status.sound.recording_error = self.error.clone();
    }
}

pub(super) struct Recorder {
    deck: Deck,
    thread: JoinHandle<Result<(), Problem>>,
}

impl Recorder {
    pub(super) fn start(
        options: &Options,
        sample_rate: u32,
        library: Library,
        state: Arc<State>,
    ) -> Result<(Self, Hatch<Tape>), Problem> {
        let ((tapes, hatch), (orders, inbox), format) =
            (hatch(), mpsc::sync_channel(WAITING_ORDERS), options.record_format);
        let mut writer = Writer { library, state, sample_rate, format, tapes, take: None, failure: None };
        if let Some(path) = &options.record {
            set_aside(path)?;
            // What is still there is empty, a link or a device.
            let create = if fs::symlink_metadata(path).is_ok() { WavFile::create } else { WavFile::create_new };
            writer.begin(create(path, format, sample_rate)?, path, path, format)?;
        }
        let thread = crate::system::spawn("recorder", move || writer.run(&inbox))?;
        Ok((Self { deck: Deck { orders }, thread }, hatch))
    }

    pub(super) fn deck(&self) -> Deck {
        self.deck.clone()
    }

    /// Fails if a recording did, and nobody has asked about it.
    pub(super) fn finish(self) -> Result<(), Problem> {
        let _ = self.deck.orders.send(Order::Quit);
        self.thread.join().unwrap_or_else(|_| Err(Problem::new(Code::System, "the recorder failed")))
    }
}

/// An earlier take of the same name is renamed, never overwritten.
fn set_aside(path: &Path) -> Result<(), Problem> {
    if path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) {
        let aside = unused_name(path, "wav");
        fs::rename(path, &aside).map_err(|error| file_problem("rename", path, &error))?;
        terminal::note(format_args!("the earlier {} is now {}", quote(path.display()), quote(aside.display())));
    }
    Ok(())
}

fn format_named(name: &str) -> Result<Format, Problem> {
    let by_bits = Format::value_variants().iter().copied().find(|format| format.bits().to_string() == name);
    by_bits.or_else(|| Format::from_str(name, true).ok()).ok_or_else(|| {
        Problem::new(Code::BadValue, format!("there is no format {}", quote(name)))
            .hint("use `s16`, `s24` or `f32`")
            .within("format")
    })
}

struct Writer {
    library: Library,
    state: Arc<State>,
    sample_rate: u32,
    /// For a recording that names none.
    format: Format,
    tapes: Supplier<Tape>,
    take: Option<Take>,
    /// What ended the latest recording, until a `stop` has been told.
    failure: Option<Problem>,
}

impl Writer {
    fn run(mut self, inbox: &Receiver<Order>) -> Result<(), Problem> {
        loop {
            match inbox.recv_timeout(if self.take.is_some() { WRITE_INTERVAL } else { Duration::MAX }) {
                Ok(Order::Start(call, reply)) => {
                    _ = reply.send(contain(|| self.start(call.name.as_deref(), call.format.as_deref())).flatten())
                }
                Ok(Order::Stop(reply)) => _ = reply.send(contain(|| self.stop()).flatten()),
                Ok(Order::Toggle) => {
                    let outcome = contain(|| if self.take.is_some() { self.stop() } else { self.start(None, None) });
                    outcome.flatten().err().iter().for_each(terminal::warn);
                }
                Ok(Order::Quit) | Err(RecvTimeoutError::Disconnected) => break,
                Err(RecvTimeoutError::Timeout) => {}
            }
            self.save();
        }
        if self.take.is_some() || self.failure.is_some() { self.stop().map(drop) } else { Ok(()) }
    }

    fn start(&mut self, name: Option<&str>, format: Option<&str>) -> Result<Recording, Problem> {
        if let Some(take) = &self.take {
            let message = format!("{} is being recorded", quote(take.describe().name));
            return Err(Problem::new(Code::Conflict, message).hint("end that first, with `twctl record stop`"));
        }
        let format = format.map_or(Ok(self.format), format_named)?;
        let name = name.map_or_else(|| self.next_name(), |name| Ok(name.into()))?;
        let path = self.library.confined_path(&name, &["wav"]).map_err(|problem| problem.within("name"))?;
        let name = Path::new(name.trim()).with_file_name(path.file_name().unwrap_or_default());
        fs::create_dir_all(folder_of(&path)).map_err(|error| file_problem("write", &path, &error))?;
        let file = WavFile::create_new(&path, format, self.sample_rate).map_err(|problem| match problem.code {
            Code::Conflict => Problem::new(Code::Conflict, format!("{} exists", quote(name.display())))
                .hint("a recording is never overwritten: give another name, or none")
                .within("name"),
            _ => problem,
        })?;
        self.begin(file, &name, &path, format).inspect_err(|_| _ = fs::remove_file(&path))?;
        terminal::say(format_args!("recording to {}", path.display()));
        // A device that has stalled is replaced within this time.
        wait_until(2 * STALL, || self.take.as_ref().is_some_and(Take::has_begun));
        self.take.as_ref().map(Take::describe).ok_or_else(busy)
    }

    /// One past the highest, so that the takes stay in order when some are deleted.
    fn next_name(&self) -> Result<String, Problem> {
        let number = |entry: fs::DirEntry| {
            entry.file_name().to_str()?.strip_prefix("take-")?.strip_suffix(".wav")?.parse::<u32>().ok()
        };
        let numbers = fs::read_dir(self.library.folder()).into_iter().flatten().flatten().filter_map(number);
        match numbers.filter(|&number| number <= UNNAMED_TAKES).max().unwrap_or(0) {
            UNNAMED_TAKES => Err(Problem::new(Code::Limit, format!("takes are numbered up to {UNNAMED_TAKES}"))
                .hint("name this one, or move the others out of the folder")),
            highest => Ok(format!("take-{:03}", highest + 1)),
        }
    }

    fn begin(&mut self, file: WavFile, name: &Path, path: &Path, format: Format) -> Result<(), Problem> {
        let (take, tape) = Take::new(file, name, path, format, self.sample_rate);
        if !self.tapes.put(Some(tape)) {
            return Err(busy());
        }
        *self.state.recording() = Progress { running: Some(take.describe()), error: None };
        (self.take, self.failure) = (Some(take), None);
        Ok(())
    }

    fn save(&mut self) {
        let Some(take) = &mut self.take else { return };
        let (saved, recording) = (contain(|| take.save()).flatten(), take.describe());
        let Err(mut problem) = saved else { return self.state.recording().running = Some(recording) };
        problem.message = format!("the recording ended after {:.2} s: {}", recording.seconds, problem.message);
        terminal::note(format_args!("the sound goes on, but {}", problem.sentence()));
        *self.state.recording() = Progress { running: None, error: Some(problem.sentence()) };
        self.tapes.put(None);
        (self.take, self.failure) = (None, Some(problem));
    }

    fn stop(&mut self) -> Result<Recording, Problem> {
        if self.take.is_some() {
            self.tapes.put(None);
            wait_until(STALL, || self.tapes.is_taken());
            self.save();
        }
        let Some(recording) = self.take.take().as_ref().map(Take::describe) else {
            let idle = || Problem::new(Code::Conflict, "nothing is being recorded").hint("start with `twctl record`");
            return Err(self.failure.take().unwrap_or_else(idle));
        };
        self.state.recording().running = None;
        if recording.missing > 0.0 {
            let message =
                format!("{:.2} s are missing from the recording, because the disk stalled", recording.missing);
            terminal::warn(&Problem::new(Code::File, message).hint("record to a faster disk"));
        }
        terminal::say(format_args!("recorded {:.2} s to {}", recording.seconds, recording.file));
        Ok(recording)
    }
}
