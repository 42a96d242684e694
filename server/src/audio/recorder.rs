//! Writes what is played to a file, on a thread of its own.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use rtrb::{Consumer, Producer, RingBuffer};
use tonewire_engine::Frame;
use tonewire_protocol::{Code, Problem, quote};

use crate::files::wav::{Format, WavFile};
use crate::files::{file_problem, unused_name};
use crate::terminal;

/// How long the disk may stall before frames are lost.
const RING_SECONDS: usize = 8;
/// The header is kept this current, so that the file opens after a crash.
const WRITE_INTERVAL: Duration = Duration::from_millis(100);

/// The audio thread's end.
pub(crate) struct Tape {
    ring: Producer<Frame>,
    lost: Arc<AtomicU64>,
}

impl Tape {
    pub(super) fn write(&mut self, frames: &[Frame]) {
        match self.ring.write_chunk_uninit(frames.len()) {
            Ok(room) => _ = room.fill_from_iter(frames.iter().copied()),
            Err(_) => _ = self.lost.fetch_add(frames.len() as u64, Relaxed),
        }
    }
}

pub(crate) struct Recorder {
    path: PathBuf,
    sample_rate: u32,
    lost: Arc<AtomicU64>,
    /// Dropping this ends the writer.
    running: mpsc::Sender<()>,
    writer: JoinHandle<Result<usize, Problem>>,
}

impl Recorder {
    /// An earlier take of the same name is renamed, never overwritten.
    pub(crate) fn start(path: &Path, sample_rate: u32) -> Result<(Self, Tape), Problem> {
        if path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) {
            let aside = unused_name(path, "wav");
            std::fs::rename(path, &aside).map_err(|error| file_problem("rename", path, &error))?;
            terminal::note(format_args!("the earlier {} is now {}", quote(path.display()), quote(aside.display())));
        }
        let file = WavFile::create(path, Format::F32, sample_rate)?;
        let ((ring, frames), (running, stopped)) =
            (RingBuffer::new(RING_SECONDS * sample_rate as usize), mpsc::channel());
        let writer = crate::system::spawn("recorder", move || {
            write_until(&stopped, frames, file).inspect_err(|problem| {
                terminal::note(format_args!(
                    "the recording has stopped, and the sound goes on: {}",
                    problem.sentence()
                ));
            })
        })?;
        let lost = Arc::<AtomicU64>::default();
        Ok((Self { path: path.into(), sample_rate, lost: lost.clone(), running, writer }, Tape { ring, lost }))
    }

    pub(crate) fn finish(self) -> Result<(), Problem> {
        drop(self.running);
        let frames = self.writer.join().unwrap_or_else(|_| Err(Problem::new(Code::System, "the recorder failed")))?;
        let seconds = |frames: f64| frames / f64::from(self.sample_rate);
        if let lost @ 1.. = self.lost.load(Relaxed) {
            let message =
                format!("{:.2} s are missing from the recording, because the disk stalled", seconds(lost as f64));
            terminal::warn(&Problem::new(Code::File, message).hint("record to a faster disk"));
        }
        terminal::say(format_args!("recorded {:.2} s to {}", seconds(frames as f64), self.path.display()));
        Ok(())
    }
}

/// Returns how many frames were written.
fn write_until(stopped: &mpsc::Receiver<()>, mut frames: Consumer<Frame>, mut file: WavFile) -> Result<usize, Problem> {
    let mut written = 0;
    loop {
        let is_last = stopped.recv_timeout(WRITE_INTERVAL) != Err(RecvTimeoutError::Timeout);
        if let Ok(chunk) = frames.read_chunk(frames.slots()) {
            let (first, second) = chunk.as_slices();
            file.write(first).and_then(|()| file.write(second)).and_then(|()| file.flush())?;
            written += chunk.len();
            chunk.commit_all();
        }
        if is_last {
            return Ok(written);
        }
    }
}
