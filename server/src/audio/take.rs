//! One recording: a ring that the audio thread fills, and the file that it is emptied into.

use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use clap::ValueEnum;
use rtrb::{Consumer, Producer, RingBuffer};
use tonewire_engine::Frame;
use tonewire_protocol::Problem;
use tonewire_protocol::rpc::Recording;

use crate::files::wav::{Format, WavFile};

/// How long the disk may stall before frames are lost.
const RING_SECONDS: usize = 8;

#[derive(Default)]
struct Counts {
    /// Set by the audio thread alone, so it never waits.
    start_frame: OnceLock<u64>,
    lost: AtomicU64,
}

/// The audio thread's end.
pub(super) struct Tape {
    ring: Producer<Frame>,
    counts: Arc<Counts>,
}

impl Tape {
    /// `first` is the engine's number for the first of `frames`.
    pub(super) fn write(&mut self, first: u64, frames: &[Frame]) {
        self.counts.start_frame.get_or_init(|| first);
        match self.ring.write_chunk_uninit(frames.len()) {
            Ok(room) => _ = room.fill_from_iter(frames.iter().copied()),
            Err(_) => _ = self.counts.lost.fetch_add(frames.len() as u64, Relaxed),
        }
    }
}

pub(super) struct Take {
    ring: Consumer<Frame>,
    counts: Arc<Counts>,
    file: WavFile,
    sample_rate: u32,
    label: Recording,
}

impl Take {
    pub(super) fn new(file: WavFile, name: &Path, path: &Path, format: Format, sample_rate: u32) -> (Self, Tape) {
        let (mut producer, mut ring) = RingBuffer::new(RING_SECONDS * sample_rate as usize);
        // Once round the ring, so that its pages are not first touched on the audio thread.
        while producer.push([0.0; 2]).is_ok() {}
        while ring.pop().is_ok() {}
        let (counts, mut label) = (Arc::<Counts>::default(), Recording::default());
        (label.name, label.file) = (name.display().to_string(), path.display().to_string());
        label.format = format.to_possible_value().map(|value| value.get_name().into()).unwrap_or_default();
        (Self { ring, counts: counts.clone(), file, sample_rate, label }, Tape { ring: producer, counts })
    }

    pub(super) fn has_begun(&self) -> bool {
        self.counts.start_frame.get().is_some()
    }

    /// Moves what has been played into the file.
    pub(super) fn save(&mut self) -> Result<(), Problem> {
        let Ok(chunk) = self.ring.read_chunk(self.ring.slots()) else { return Ok(()) };
        let (first, second) = chunk.as_slices();
        let written = self.file.write(first).and_then(|()| self.file.write(second));
        chunk.commit_all();
        written.and_then(|()| self.file.flush())
    }

    pub(super) fn describe(&self) -> Recording {
        let seconds = |frames: u64| frames as f64 / f64::from(self.sample_rate);
        let mut recording = self.label.clone();
        recording.start_frame = self.counts.start_frame.get().copied().unwrap_or(0);
        (recording.seconds, recording.missing) = (seconds(self.file.frames()), seconds(self.counts.lost.load(Relaxed)));
        recording
    }
}
