//! The samples themselves, to be played somewhere else.

use base64::prelude::{BASE64_STANDARD, Engine};
use tonewire_engine::Tap;
use tonewire_protocol::rpc::AudioFrame;

use super::frames::{Analysis, StreamFrame};

/// In seconds. A subscriber that is further behind is taken to the present.
const MAX_BACKLOG: f64 = 1.0;
/// In seconds: what is sent on from there.
const RESTART_BACKLOG: f64 = 0.02;
/// In seconds. Replies on a slow link wait behind a frame, so a backlog goes out in several.
const MAX_FRAME_LENGTH: f64 = 0.1;

pub(super) struct Audio {
    sample_rate: u32,
    /// The first frame that has not been sent.
    next: u64,
}

impl Audio {
    pub(super) fn new(tap: &Tap, sample_rate: u32) -> Self {
        Self { sample_rate, next: tap.available().end }
    }
}

impl Analysis for Audio {
    fn frame(&mut self, tap: &Tap, port: Option<String>) -> Option<StreamFrame> {
        let available = tap.available();
        let frames_in = |seconds: f64| (seconds * f64::from(self.sample_rate)) as u64;
        let mut start = self.next.max(available.start);
        if available.end - start > frames_in(MAX_BACKLOG).min(Tap::HISTORY as u64 * 3 / 4) {
            start = available.end - frames_in(RESTART_BACKLOG);
        }
        let mut samples = vec![[0.0; 2]; (available.end - start).min(frames_in(MAX_FRAME_LENGTH)) as usize];
        if samples.is_empty() || !tap.read(start, &mut samples) {
            return None;
        }
        self.next = start + samples.len() as u64;
        // The cast clips.
        let bytes = samples.as_flattened().iter().flat_map(|sample| ((sample * 32_768.0).round() as i16).to_le_bytes());
        let mut frame = AudioFrame::default();
        frame.port = port;
        frame.frame = start;
        frame.sample_rate = self.sample_rate;
        frame.data = BASE64_STANDARD.encode(bytes.collect::<Vec<u8>>());
        Some(StreamFrame::Audio(frame))
    }
}
