//! Plays a MIDI file in real time, by submitting its messages a little before their frames.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tonewire_engine::SourceId;
use tonewire_formats::midi_file::MidiFile;
use tonewire_protocol::rpc::Status;

use super::router::Router;
use super::source::Source;
use crate::transaction::{Command, Transaction, When};

/// Seconds by which messages go ahead: the longest stall that the timing survives, and the longest that a stop takes.
const LOOKAHEAD: f64 = 0.15;
/// Before a file's first message.
const LEAD_IN: Duration = Duration::from_millis(20);
/// A file's share of the engine's queue, so that the densest leaves room for live playing.
const MAX_IN_FLIGHT: usize = 2048;

/// The MIDI file that is playing. The timer thread advances it, and dropping it ends its notes.
pub(crate) struct FilePlayer {
    id: u64,
    name: String,
    file: MidiFile,
    is_looped: bool,
    /// It has sixteen channels of its own. It moves mapped parameters, but starts no action and is never learnt.
    source: Source,
    /// The frame on which the file's time 0 falls, at `sample_rate`.
    start: f64,
    sample_rate: f64,
    /// How often it has been played through.
    passes: u64,
    /// The index of the next message. One past the last stands for the end of the file.
    next: usize,
    /// The frames of the messages that the audio thread has not reached.
    in_flight: VecDeque<u64>,
}

impl FilePlayer {
    pub(crate) fn new(router: &Arc<Router>, id: u64, name: String, file: MidiFile, is_looped: bool) -> Self {
        let source = Source::open(router, &name, SourceId::midi_file);
        let earliest = router.player.telemetry().frames().max(router.last_file_frame());
        let start = router.clock.frame_after(LEAD_IN).max(earliest) as f64;
        let sample_rate = router.clock.sample_rate().into();
        Self { id, name, file, is_looped, source, start, sample_rate, passes: 0, next: 0, in_flight: VecDeque::new() }
    }

    /// Submits the messages that are due. Returns false once the file has been played to its end, or stopped by a panic.
    pub(crate) fn advance(&mut self) -> bool {
        let rendered = self.source.router.player.telemetry().frames();
        self.follow_sample_rate(rendered);
        self.in_flight.drain(..self.in_flight.partition_point(|&frame| frame < rendered));
        let now = self.source.router.clock.frame_at(Instant::now()).max(rendered as f64);
        while self.is_looped || self.passes == 0 {
            let next = self.file.messages.get(self.next);
            let seconds = self.passes as f64 * self.file.seconds + next.map_or(self.file.seconds, |(time, _)| *time);
            let frame = self.start + (seconds * self.sample_rate).round();
            let has_room = self.in_flight.len() < MAX_IN_FLIGHT && self.source.router.player.has_room();
            if frame > now + LOOKAHEAD * self.sample_rate || !has_room {
                return self.source.router.is_open(self.source.id());
            }
            let frame = frame as u64;
            self.in_flight.push_back(frame.max(rendered));
            if let Some(&(_, message)) = next {
                let transaction = Transaction::new(self.source.id(), [Command::Midi(message)]);
                // The engine counts a message that it has no room for.
                let _ = self.source.router.submit(transaction.at(When::Frame(frame)), None);
                self.next += 1;
            } else {
                self.source.router.release(self.source.id(), frame);
                self.next = 0;
                self.passes += 1;
            }
        }
        !self.in_flight.is_empty()
    }

    /// Keeps the file's position in seconds.
    fn follow_sample_rate(&mut self, rendered: u64) {
        let sample_rate = f64::from(self.source.router.clock.sample_rate());
        if sample_rate != self.sample_rate {
            self.start = (rendered as f64 + (self.start - rendered as f64) * sample_rate / self.sample_rate).round();
            self.sample_rate = sample_rate;
        }
    }

    pub(crate) fn report(&self, status: &mut Status) {
        if self.source.router.is_open(self.source.id()) {
            status.playback.playing = Some(self.name.clone());
            status.playback.playing_id = Some(self.id);
        }
    }
}
