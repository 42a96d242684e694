//! Peak, RMS and clipping, over every sample since the frame before.

use tonewire_engine::Tap;
use tonewire_protocol::rpc::MeterFrame;

use super::frames::{Analysis, StreamFrame, rounded};

/// Frames read from the tap at once.
const CHUNK: usize = 1024;

pub(super) struct Meter {
    /// The first frame that is not in `tally`.
    next: u64,
    tally: Tally,
}

#[derive(Default)]
struct Tally {
    frames: u64,
    peak: [f32; 2],
    energy: [f64; 2],
    clipped: u32,
}

impl Meter {
    pub(super) fn new(tap: &Tap) -> Self {
        Self { next: tap.available().end, tally: Tally::default() }
    }
}

impl Analysis for Meter {
    fn follow(&mut self, tap: &Tap) {
        let (available, mut chunk) = (tap.available(), [[0.0; 2]; CHUNK]);
        for start in (self.next.max(available.start)..available.end).step_by(CHUNK) {
            let chunk = &mut chunk[..CHUNK.min((available.end - start) as usize)];
            if tap.read(start, chunk) {
                chunk.iter().for_each(|frame| self.tally.add(frame));
            }
        }
        self.next = available.end;
    }

    fn frame(&mut self, _: &Tap, port: Option<String>) -> Option<StreamFrame> {
        let tally = Some(std::mem::take(&mut self.tally)).filter(|tally| tally.frames > 0)?;
        let short = |level: f32| rounded(level, level, 5);
        let mut frame = MeterFrame::default();
        (frame.port, frame.frame, frame.clipped, frame.peak) = (port, self.next, tally.clipped, tally.peak.map(short));
        frame.rms = tally.energy.map(|energy| short((energy / tally.frames as f64).sqrt() as f32));
        Some(StreamFrame::Meter(frame))
    }
}

impl Tally {
    fn add(&mut self, frame: &tonewire_engine::Frame) {
        self.frames += 1;
        for (side, sample) in frame.iter().enumerate() {
            self.peak[side] = self.peak[side].max(sample.abs());
            self.energy[side] += f64::from(*sample).powi(2);
            self.clipped = self.clipped.saturating_add((sample.abs() >= 1.0).into());
        }
    }
}
