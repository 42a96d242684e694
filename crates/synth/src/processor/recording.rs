//! One recording: a ring buffer that the audio thread fills, and the file that it is emptied into.

use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use rtrb::{Consumer, Producer, RingBuffer};
use tonewire_engine::Frame;
use tonewire_protocol::{Problem, rpc};

use crate::files::wav::{Format, WavFile};

/// How long the disk may stall before frames are lost.
const RING_SECONDS: usize = 8;

#[derive(Default)]
struct Counts {
    /// Set by the audio thread alone, so it never waits.
    start_frame: OnceLock<u64>,
    lost: AtomicU64,
}

/// The audio thread's end of a recording.
pub(crate) struct RecordSink {
    ring: Producer<Frame>,
    counts: Arc<Counts>,
    sample_rate: u32,
}

impl RecordSink {
    /// `first` is the engine's number for the first frame. Sound at another rate than the file's is left out.
    pub(super) fn write(&mut self, first: u64, sample_rate: u32, left: &[f32], right: &[f32]) {
        let frames = left.iter().zip(right).map(|(left, right)| [*left, *right]);
        if sample_rate != self.sample_rate || frames.len() == 0 {
            return;
        }
        self.counts.start_frame.get_or_init(|| first);
        if let Ok(room) = self.ring.write_chunk_uninit(frames.len()) {
            room.fill_from_iter(frames);
        } else {
            self.counts.lost.fetch_add(frames.len() as u64, Relaxed);
        }
    }
}

/// The recorder thread's end of a recording.
pub(super) struct Recording {
    ring: Consumer<Frame>,
    counts: Arc<Counts>,
    file: WavFile,
    pub(super) sample_rate: u32,
    pub(super) format: Format,
    label: rpc::Recording,
}

impl Recording {
    pub(super) fn new(file: WavFile, name: &Path, path: &Path, format: Format, sample_rate: u32) -> (Self, RecordSink) {
        let (mut producer, mut ring) = RingBuffer::new(RING_SECONDS * sample_rate as usize);
        // Once round the ring, so that its pages are not first touched on the audio thread.
        while producer.push([0.0; 2]).is_ok() {}
        while ring.pop().is_ok() {}
        let counts = Arc::<Counts>::default();
        let mut label = rpc::Recording::default();
        label.name = name.display().to_string();
        label.file = path.display().to_string();
        label.format = format.name().into();
        let sink = RecordSink { ring: producer, counts: counts.clone(), sample_rate };
        (Self { ring, counts, file, sample_rate, format, label }, sink)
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

    pub(super) fn describe(&self) -> rpc::Recording {
        let seconds = |frames: u64| frames as f64 / f64::from(self.sample_rate);
        let mut recording = self.label.clone();
        recording.start_frame = self.counts.start_frame.get().copied().unwrap_or(0);
        recording.seconds = seconds(self.file.frames());
        recording.missing = seconds(self.counts.lost.load(Relaxed));
        recording
    }
}
