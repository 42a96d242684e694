//! The messages that the audio thread has received, in order of their frames.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rtrb::Consumer;

use crate::event::Event;
use crate::knobs::KnobId;
use crate::monitor::telemetry::Telemetry;
use crate::queue::{Message, QUEUE_LENGTH, TimedMessage};

/// Room for the events that the audio thread adds itself, and as much again for its knob moves.
const MAX_DIRECT_MESSAGES: usize = 2048;

/// How a message arrived. Each route has its own room, so that a flood on one cannot crowd out another.
#[derive(Clone, Copy)]
enum Route {
    RingBuffer,
    DirectEvent,
    DirectKnob,
}

struct Entry {
    timed: TimedMessage,
    route: Route,
}

/// Counts the messages that wait, by their route.
struct Counts {
    direct_events: usize,
    direct_knobs: usize,
    /// Has the count for the ring buffer, which the senders read.
    telemetry: Arc<Telemetry>,
}

impl Counts {
    fn remove(&mut self, route: Route) {
        match route {
            Route::RingBuffer => self.telemetry.count_done(),
            Route::DirectEvent => self.direct_events -= 1,
            Route::DirectKnob => self.direct_knobs -= 1,
        }
    }
}

/// The audio thread's queue of messages that wait for their frames. It never grows.
pub(super) struct MessageQueue {
    incoming: Consumer<TimedMessage>,
    entries: VecDeque<Entry>,
    counts: Counts,
}

impl MessageQueue {
    pub(super) fn new(incoming: Consumer<TimedMessage>, telemetry: Arc<Telemetry>) -> Self {
        Self {
            incoming,
            entries: VecDeque::with_capacity(QUEUE_LENGTH + 2 * MAX_DIRECT_MESSAGES),
            counts: Counts { direct_events: 0, direct_knobs: 0, telemetry },
        }
    }

    /// Empties the ring buffer into the queue. `now` is the next frame.
    pub(super) fn receive(&mut self, now: u64) {
        // Read first, so that the panic comes after the note whose release was lost.
        let release_lost =
            self.counts.telemetry.release_lost.load(Relaxed) && self.counts.direct_events < MAX_DIRECT_MESSAGES;
        // Counted first, so that a flood cannot keep the audio thread here.
        for _ in 0..self.incoming.slots() {
            let Ok(TimedMessage { at, message }) = self.incoming.pop() else { break };
            self.insert(at.max(now), message, Route::RingBuffer);
        }
        if release_lost {
            self.counts.telemetry.release_lost.store(false, Relaxed);
            self.insert(now, Message::Panic, Route::DirectEvent);
        }
    }

    pub(super) fn add_event(&mut self, at: u64, event: Event) {
        if self.counts.direct_events < MAX_DIRECT_MESSAGES {
            self.insert(at, Message::Event(event), Route::DirectEvent);
        } else if event.is_release() {
            self.counts.telemetry.release_lost.store(true, Relaxed);
        } else {
            self.counts.telemetry.dropped_events.fetch_add(1, Relaxed);
        }
    }

    /// In a full queue, only the later of this move and the knob's last is kept. Returns false if the queue is full and
    /// holds no move of this knob.
    pub(super) fn add_knob_move(&mut self, at: u64, id: KnobId, value: f32) -> bool {
        if self.counts.direct_knobs == MAX_DIRECT_MESSAGES {
            let moves_knob =
                |entry: &Entry| matches!(entry.timed.message, Message::SetKnob { id: other, .. } if other == id);
            let Some(last) = self.entries.iter().rposition(moves_knob) else { return false };
            if self.entries[last].timed.at > at {
                return true;
            }
            self.entries.remove(last);
            self.counts.remove(Route::DirectKnob);
        }
        self.insert(at, Message::SetKnob { id, value }, Route::DirectKnob);
        true
    }

    pub(super) fn peek(&self) -> Option<&TimedMessage> {
        self.entries.front().map(|entry| &entry.timed)
    }

    pub(super) fn pop(&mut self) -> Option<Message> {
        let entry = self.entries.pop_front()?;
        self.counts.remove(entry.route);
        Some(entry.timed.message)
    }

    /// Drops the planner's messages, and multiplies the others' delays by `ratio`. This frees plans, so it is not for
    /// the audio thread.
    pub(super) fn change_sample_rate(&mut self, now: u64, ratio: f64) {
        self.receive(now);
        self.remove_where(|timed| {
            matches!(timed.message, Message::Plan(_) | Message::SetTarget { .. } | Message::KnobRevision(_))
        });
        for entry in &mut self.entries {
            let delay = entry.timed.at.saturating_sub(now) as f64 * ratio;
            entry.timed.at = now.saturating_add(delay.round() as u64);
        }
    }

    fn insert(&mut self, at: u64, message: Message, route: Route) {
        if matches!(message, Message::Panic) {
            self.remove_where(|timed| {
                timed.at > at && matches!(timed.message, Message::Event(event) if event.starts_note())
            });
        }
        match route {
            // The sender has counted it.
            Route::RingBuffer => {}
            Route::DirectEvent => self.counts.direct_events += 1,
            Route::DirectKnob => self.counts.direct_knobs += 1,
        }
        let index = self.entries.partition_point(|entry| entry.timed.at <= at);
        self.entries.insert(index, Entry { timed: TimedMessage { at, message }, route });
    }

    fn remove_where(&mut self, is_removed: impl Fn(&TimedMessage) -> bool) {
        self.entries.retain(|entry| {
            let is_removed = is_removed(&entry.timed);
            if is_removed {
                self.counts.remove(entry.route);
            }
            !is_removed
        });
    }
}
