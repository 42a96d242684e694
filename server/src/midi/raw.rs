//! MIDI as a stream of bytes: a serial device, a raw MIDI device or a named pipe.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use tokio::time::{sleep, timeout};
use tonewire_protocol::{Code, Problem, quote};
use tonewire_synth::internal::{spawn, system_problem};

use super::ports::SCAN_INTERVAL;
use super::source::{Input, Inputs};
use crate::platform::byte_streams::{self, Stream};

/// Refuses what can never be a stream. A path that is not there yet may be plugged in later.
pub(super) fn check(path: &Path, flag: &str) -> Result<(), Problem> {
    let refuse = |why: &str| Problem::new(Code::File, format!("`{flag}` cannot use {}: {why}", quote(path.display())));
    if !byte_streams::ARE_SUPPORTED {
        return Err(refuse("byte streams work on Linux and macOS only").hint("use a MIDI port"));
    }
    if path.is_file() || path.is_dir() {
        let hint = "name a serial device, or a pipe that `mkfifo` made; `twctl play` plays a MIDI file";
        return Err(refuse("it is neither a device nor a pipe").hint(hint));
    }
    Ok(())
}

/// Reads one byte stream, on a thread of its own.
struct Reader {
    path: PathBuf,
    name: String,
    inputs: Inputs,
}

/// Reads `path` whenever it is there.
pub(super) fn listen(path: &Path, inputs: Inputs) -> Result<(), Problem> {
    check(path, "--midi-raw")?;
    let reader = Reader { path: path.into(), name: path.display().to_string(), inputs };
    // A thread of its own, so that the time of a byte's arrival does not depend on the network's work.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(|error| system_problem("read MIDI bytes", error))?;
    let first = {
        let _context = runtime.enter();
        reader.connect().inspect_err(|error| log::warn!("{}", reader.open_problem(error))).ok()
    };
    spawn("midi bytes", move || runtime.block_on(reader.run(first))).map(drop)
}

impl Reader {
    fn open(&self) -> io::Result<Stream> {
        Stream::new(byte_streams::open(&self.path, false)?)
    }

    fn connect(&self) -> io::Result<(Stream, Input)> {
        Ok((self.open()?, self.inputs.open(&self.name)))
    }

    fn open_problem(&self, error: &io::Error) -> Problem {
        system_problem(&format!("read MIDI from {} yet", quote(&self.name)), error)
            .hint("it is tried again every second; a serial device may need you to be in the group `dialout`")
    }

    async fn run(self, mut connection: Option<(Stream, Input)>) {
        loop {
            if let Some((stream, mut source)) = connection {
                self.read_until_gone(stream, &mut source).await;
                log::info!("the MIDI stream {} has gone", quote(&self.name));
            }
            sleep(SCAN_INTERVAL).await;
            connection = self.connect().ok();
            if connection.is_some() {
                log::info!("connected to the MIDI stream {}", quote(&self.name));
            }
        }
    }

    /// Returns when the device or the pipe has gone. A pipe outlasts its writers, but their notes do not.
    async fn read_until_gone(&self, mut stream: Stream, source: &mut Input) -> Option<()> {
        loop {
            let has_data = self.read_to_end(&stream, source).await?;
            if !stream.is_pipe() {
                return None;
            }
            source.release();
            // Opened before the old one is closed, so that the next writer always finds a reader.
            stream = self.open().ok()?;
            if !has_data {
                // Some systems report the end again and again while there is no writer.
                sleep(SCAN_INTERVAL / 20).await;
            }
        }
    }

    /// Returns whether there were any bytes, or None if the stream failed or its name now means another.
    async fn read_to_end(&self, stream: &Stream, source: &mut Input) -> Option<bool> {
        let mut bytes = [0; 1024];
        let mut has_data = false;
        loop {
            match timeout(SCAN_INTERVAL, stream.read(&mut bytes)).await {
                Ok(Ok(0)) => return Some(has_data),
                Ok(Ok(count)) => {
                    source.receive(&bytes[..count]);
                    has_data = true;
                }
                Ok(Err(error)) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                Err(_timeout) if stream.is_at(&self.path) => {}
                _ => return None,
            }
        }
    }
}
