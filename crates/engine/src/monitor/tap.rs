//! Copies of a signal for other threads. The audio thread overwrites a ring buffer, so no reader can delay it.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, fence};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use tonewire_dsp::Row;
use tonewire_modules::{BLOCK, Call, Group, Kernel, Outcome};
use tonewire_protocol::{Problem, Rename};

use crate::config::Frame;
use crate::ids::Uid;

/// Frames in a ring buffer: those that can be read, and the block that is being written.
const BUFFER_FRAMES: usize = Tap::HISTORY + BLOCK;

/// The signal that a tap reads.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct TapPoint {
    /// A module's id, and one of its outputs or None for `out`. If absent, what goes to the audio device.
    pub port: Option<(String, Option<String>)>,
    /// Of a port that runs once per voice: the newest voice, instead of the sum of all.
    pub newest_voice: bool,
}

/// A handle on a signal's recent samples, which any thread can read. Once all clones are dropped, the next
/// [`Planner::settle`](crate::Planner::settle) takes the tap out of the schedule.
#[derive(Clone)]
pub struct Tap {
    buffer: Arc<TapBuffer>,
    point: Arc<Mutex<Result<TapPoint, Problem>>>,
}

impl Tap {
    /// The most frames that can be read at once: 2.7 s at 48 kHz.
    pub const HISTORY: usize = 130_944;

    /// The frames, on the engine's clock, that can be read now. Empty until the audio thread has reached the tap.
    pub fn available(&self) -> Range<u64> {
        let end = self.buffer.end.load(Acquire);
        self.buffer.start.load(Relaxed).max(end.saturating_sub(Self::HISTORY as u64)).min(end)..end
    }

    /// Fills `frames`, beginning at frame `start`. False if some are yet to come or have been overwritten.
    /// A mono signal is on both sides, and what is not a finite number reads as 0.
    pub fn read(&self, start: u64, frames: &mut [Frame]) -> bool {
        if start.saturating_add(frames.len() as u64) > self.available().end {
            return false;
        }
        for (at, frame) in (start..).zip(frames) {
            let bits = self.buffer.frames[at as usize % BUFFER_FRAMES].load(Relaxed);
            *frame =
                [bits as u32, (bits >> 32) as u32].map(f32::from_bits).map(|x| if x.is_finite() { x } else { 0.0 });
        }
        fence(Acquire);
        start >= self.available().start
    }

    /// What it reads, after any renames; or why it has ended.
    pub fn point(&self) -> Result<TapPoint, Problem> {
        self.point.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

/// The planner's record of a tap.
#[derive(Clone)]
pub(crate) struct Probe {
    pub(crate) uid: Uid,
    pub(crate) point: TapPoint,
    pub(crate) buffer: Arc<TapBuffer>,
    readers: Weak<Mutex<Result<TapPoint, Problem>>>,
}

impl Probe {
    pub(crate) fn new(uid: Uid, point: TapPoint) -> (Self, Tap) {
        let frames = (0..BUFFER_FRAMES).map(|_| AtomicU64::new(std::hint::black_box(0))).collect();
        let buffer = Arc::new(TapBuffer { frames, start: AtomicU64::new(u64::MAX), end: AtomicU64::new(0) });
        let tap = Tap { buffer: buffer.clone(), point: Arc::new(Mutex::new(Ok(point.clone()))) };
        (Self { uid, point, buffer, readers: Arc::downgrade(&tap.point) }, tap)
    }

    /// Another handle, unless all have been dropped.
    pub(crate) fn tap(&self) -> Option<Tap> {
        Some(Tap { buffer: self.buffer.clone(), point: self.readers.upgrade()? })
    }

    pub(crate) fn has_readers(&self) -> bool {
        self.readers.strong_count() > 0
    }

    pub(crate) fn renamed(&self, renames: &[Rename]) -> Self {
        let mut probe = self.clone();
        for rename in renames {
            if let Some((id, _)) = probe.point.port.as_mut().filter(|(id, _)| *id == rename.from) {
                id.clone_from(&rename.to);
            }
        }
        probe
    }

    /// Tells the readers where the tap is now, or why it has ended.
    pub(crate) fn notify_readers(&self, error: Option<Problem>) {
        if let Some(readers) = self.readers.upgrade() {
            *readers.lock().unwrap_or_else(PoisonError::into_inner) = error.map_or(Ok(self.point.clone()), Err);
        }
    }
}

/// The ring buffer of a tap. It runs in the schedule as a kernel that has no outputs.
pub(crate) struct TapBuffer {
    /// The bits of a left and a right sample. Frame n is at n modulo the length.
    frames: Box<[AtomicU64]>,
    start: AtomicU64,
    end: AtomicU64,
}

impl Kernel for TapBuffer {
    fn state_rows(&self) -> usize {
        0
    }

    fn memory_rows(&self) -> usize {
        0
    }

    fn table_bytes(&self) -> usize {
        0
    }

    fn is_stereo(&self) -> bool {
        false
    }

    fn run_alone(&self, call: &mut Call<'_, f32>) -> Outcome {
        let scope = call.scope;
        let [left, right] = [0, 1].map(|side| scope.signal::<f32>(call.sources[side], side));
        self.start.fetch_min(scope.now, Relaxed);
        fence(Release);
        for i in 0..scope.frames {
            let bits = u64::from(left.at(i).to_bits()) | u64::from(right.at(i).to_bits()) << 32;
            self.frames[(scope.now as usize + i) % BUFFER_FRAMES].store(bits, Relaxed);
        }
        self.end.store(scope.now + scope.frames as u64, Release);
        Outcome::default()
    }

    /// A tap is always shared.
    fn run_group(&self, _: &mut Call<'_, Row>, _: Group<'_>) -> Outcome {
        Outcome::default()
    }
}
