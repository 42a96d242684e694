//! Peak, RMS and clipping, over every sample since the frame before.

use tonewire_engine::Tap;
use tonewire_protocol::rpc::MeterFrame;

use super::frames::{Analysis, StreamFrame, rounded};

/// Frames read from the tap at once.
const CHUNK: usize = 1024;

pub(super) struct Meter {
    /// The first frame that is not in `totals`.
    next: u64,
    totals: Totals,
}

#[derive(Default)]
struct Totals {
    frames: u64,
    peak: [f32; 2],
    energy: [f64; 2],
    clipped: u32,
}

impl Meter {
    pub(super) fn new(tap: &Tap) -> Self {
        Self { next: tap.available().end, totals: Totals::default() }
    }
}

impl Analysis for Meter {
    fn follow(&mut self, tap: &Tap) {
        let available = tap.available();
        let mut chunk = [[0.0; 2]; CHUNK];
        for start in (self.next.max(available.start)..available.end).step_by(CHUNK) {
            let chunk = &mut chunk[..CHUNK.min((available.end - start) as usize)];
            if tap.read(start, chunk) {
                chunk.iter().for_each(|frame| self.totals.add(frame));
            }
        }
        self.next = available.end;
    }

    fn frame(&mut self, _: &Tap, port: Option<String>) -> Option<StreamFrame> {
        let totals = Some(std::mem::take(&mut self.totals)).filter(|totals| totals.frames > 0)?;
        let short = |level: f32| rounded(level, level, 5);
        let mut frame = MeterFrame::default();
        frame.port = port;
        frame.frame = self.next;
        frame.clipped = totals.clipped;
        frame.peak = totals.peak.map(short);
        frame.rms = totals.energy.map(|energy| short((energy / totals.frames as f64).sqrt() as f32));
        Some(StreamFrame::Meter(frame))
    }
}

impl Totals {
    fn add(&mut self, frame: &tonewire_engine::Frame) {
        self.frames += 1;
        for (side, sample) in frame.iter().enumerate() {
            self.peak[side] = self.peak[side].max(sample.abs());
            self.energy[side] += f64::from(*sample).powi(2);
            self.clipped = self.clipped.saturating_add((sample.abs() >= 1.0).into());
        }
    }
}
