//! The messages that the audio thread has taken in, in order of their frames.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rtrb::Consumer;

use super::link::{Message, QUEUE_LENGTH, Telemetry, Timed};
use super::performance::is_release;

/// Room for the MIDI that the audio thread itself is given.
const DIRECT_MESSAGES: usize = 2048;

pub(super) struct Agenda {
    queue: Consumer<Timed>,
    /// Each with whether it came through the queue.
    entries: VecDeque<(Timed, bool)>,
    direct: usize,
    telemetry: Arc<Telemetry>,
}

impl Agenda {
    pub(super) fn new(queue: Consumer<Timed>, telemetry: Arc<Telemetry>) -> Self {
        Self { queue, entries: VecDeque::with_capacity(QUEUE_LENGTH + DIRECT_MESSAGES), direct: 0, telemetry }
    }

    /// Empties the queue. `now` is the next frame.
    pub(super) fn gather(&mut self, now: u64) {
        // Read first, so that the panic comes after the note whose release was lost.
        let release_lost = self.telemetry.release_lost.load(Relaxed) && self.direct < DIRECT_MESSAGES;
        // Counted first, so that a flood cannot keep the audio thread here.
        for _ in 0..self.queue.slots() {
            let Ok(Timed { at, message }) = self.queue.pop() else { break };
            self.enter(at.max(now), message, true);
        }
        if release_lost {
            self.telemetry.release_lost.store(false, Relaxed);
            self.enter(now, Message::Panic, false);
        }
    }

    pub(super) fn add_midi(&mut self, at: u64, message: [u8; 3]) {
        if self.direct < DIRECT_MESSAGES {
            self.enter(at, Message::Midi(message), false);
        } else if is_release(message) {
            self.telemetry.release_lost.store(true, Relaxed);
        } else {
            self.telemetry.dropped_events.fetch_add(1, Relaxed);
        }
    }

    pub(super) fn peek(&self) -> Option<&Timed> {
        self.entries.front().map(|(timed, _)| timed)
    }

    pub(super) fn pop(&mut self) -> Option<Message> {
        let (timed, was_queued) = self.entries.pop_front()?;
        Self::count_done(&self.telemetry, &mut self.direct, was_queued);
        Some(timed.message)
    }

    fn enter(&mut self, at: u64, message: Message, was_queued: bool) {
        if matches!(message, Message::Panic) {
            self.entries.retain(|(timed, was_queued)| {
                let is_void = timed.at > at && matches!(timed.message, Message::Midi([0x90..0xa0, _, 1..=0x7f]));
                if is_void {
                    Self::count_done(&self.telemetry, &mut self.direct, *was_queued);
                }
                !is_void
            });
        }
        self.direct += usize::from(!was_queued);
        let place = self.entries.partition_point(|(timed, _)| timed.at <= at);
        self.entries.insert(place, (Timed { at, message }, was_queued));
    }

    fn count_done(telemetry: &Telemetry, direct: &mut usize, was_queued: bool) {
        if was_queued { telemetry.count_done() } else { *direct -= 1 }
    }
}
