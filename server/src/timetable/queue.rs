//! The events that wait, in order of time. It is bounded, and yet loses no release.

use std::collections::BTreeMap;

use tonewire_protocol::{Code, Problem};

use super::notes::{Held, is_release, release_of};
use crate::midi_messages::Message;

/// Releases may fill as much again.
const MOST_EVENTS: usize = 16_384;
const MOST_BYTES: usize = 16 << 20;

pub(crate) struct Event {
    /// The protocol that it came by.
    pub(crate) from: &'static str,
    pub(crate) midi: Vec<Message>,
    /// What it asks of the editor, which then also decides whether `midi` is played.
    pub(crate) work: Option<Work>,
}

pub(crate) struct Work {
    /// Roughly the memory that `start` holds.
    pub(crate) bytes: usize,
    /// It does more than set values.
    pub(crate) reshapes: bool,
    /// Is given the event's MIDI and its frame, or None if it is late. It must not wait.
    pub(crate) start: Box<dyn FnOnce(Held, Option<u64>) + Send>,
}

/// An event's place in time, then its number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(i64, u64);

#[derive(Default)]
pub(super) struct Queue {
    /// Each with the wall time that it was given.
    events: BTreeMap<Ticket, (f64, Event)>,
    entered: u64,
    bytes: usize,
    reshaping: usize,
    /// The last place that was taken when the wall clock last stepped.
    stepped_before: Option<i64>,
}

pub(super) fn full() -> Problem {
    Problem::new(
        Code::Limit,
        format!("the limit of {MOST_EVENTS} timed events, or {} MiB, is reached", MOST_BYTES >> 20),
    )
    .hint("send events nearer to their time")
}

impl Event {
    fn bytes(&self) -> usize {
        size_of_val(&self.midi[..]) + self.work.as_ref().map_or(0, |work| work.bytes)
    }

    fn reshapes(&self) -> bool {
        self.work.as_ref().is_some_and(|work| work.reshapes)
    }

    fn releases(mut self) -> Self {
        self.midi.retain(|message| is_release(*message));
        Self { work: None, ..self }
    }

    /// Whether `message` is a press that this event lets go.
    fn ends(&self, message: Message) -> bool {
        let ending = release_of(message).filter(|_| !is_release(message));
        ending.is_some() && self.midi.iter().any(|own| is_release(*own) && release_of(*own) == ending)
    }
}

impl Queue {
    /// An event that `is_due` leaves at once, and so needs no room.
    /// If there is no room, the error holds the releases that must be played now.
    pub(super) fn enter(&mut self, place: i64, seconds: f64, event: Event, is_due: bool) -> Result<Ticket, Event> {
        let place = self.after_its_presses(place, seconds, &event);
        if is_due || self.has_room(1, &event) {
            return Ok(self.insert(place, seconds, event));
        }
        let (count, from) = (event.midi.len(), event.from);
        let is_plain = event.work.is_none();
        let releases = event.releases();
        if releases.midi.is_empty() {
            Err(releases)
        } else if self.has_room(2, &releases) {
            let is_whole = is_plain && releases.midi.len() == count;
            let ticket = self.insert(place, seconds, releases);
            if is_whole { Ok(ticket) } else { Err(Event { from, midi: Vec::new(), work: None }) }
        } else {
            // The release is played early, so what it was to end must not start after it.
            self.keep_midi(|message| !releases.ends(message));
            Err(releases)
        }
    }

    pub(super) fn pop(&mut self) -> Option<Event> {
        let first = *self.events.first_key_value()?.0;
        self.remove(first).map(|(_, event)| event)
    }

    pub(super) fn withdraw(&mut self, ticket: Ticket) {
        let Some((seconds, event)) = self.remove(ticket) else { return };
        let releases = event.releases();
        if !releases.midi.is_empty() {
            self.put(ticket, seconds, releases);
        }
    }

    pub(super) fn forget_notes(&mut self) {
        self.keep_midi(|[status, ..]| !matches!(status & 0xf0, 0x80 | 0x90));
    }

    pub(super) fn note_clock_step(&mut self) {
        self.stepped_before = self.events.last_key_value().map(|(ticket, _)| ticket.0);
    }

    pub(super) fn first_place(&self) -> Option<i64> {
        self.events.first_key_value().map(|(ticket, _)| ticket.0)
    }

    pub(super) fn contains(&self, ticket: Ticket) -> bool {
        self.events.contains_key(&ticket)
    }

    pub(super) fn len(&self) -> usize {
        self.events.len()
    }

    pub(super) fn will_reshape(&self) -> bool {
        self.reshaping > 0
    }

    /// After a step forward, a release would come before a press that was entered before the step.
    fn after_its_presses(&self, place: i64, seconds: f64, event: &Event) -> i64 {
        let has_release = event.midi.iter().any(|message| is_release(*message));
        let Some(last) = self.stepped_before.filter(|last| *last > place && has_release) else { return place };
        let mut later = self.events.range(Ticket(place, 0)..=Ticket(last, u64::MAX));
        let press = later.rfind(|(_, (time, other))| *time <= seconds && other.midi.iter().any(|m| event.ends(*m)));
        press.map_or(place, |(ticket, (time, _))| ticket.0.saturating_add(((seconds - time) * 1e9) as i64))
    }

    fn has_room(&self, shares: usize, event: &Event) -> bool {
        self.events.len() < shares * MOST_EVENTS && self.bytes + event.bytes() <= shares * MOST_BYTES
    }

    fn keep_midi(&mut self, is_kept: impl Fn(Message) -> bool) {
        self.events.retain(|_, (_, event)| {
            self.bytes -= event.bytes();
            event.midi.retain(|message| is_kept(*message));
            self.bytes += event.bytes();
            event.work.is_some() || !event.midi.is_empty()
        });
    }

    fn insert(&mut self, place: i64, seconds: f64, event: Event) -> Ticket {
        self.entered += 1;
        let ticket = Ticket(place, self.entered);
        self.put(ticket, seconds, event);
        ticket
    }

    fn put(&mut self, ticket: Ticket, seconds: f64, event: Event) {
        self.bytes += event.bytes();
        self.reshaping += usize::from(event.reshapes());
        self.events.insert(ticket, (seconds, event));
    }

    fn remove(&mut self, ticket: Ticket) -> Option<(f64, Event)> {
        let (seconds, event) = self.events.remove(&ticket)?;
        self.bytes -= event.bytes();
        self.reshaping -= usize::from(event.reshapes());
        Some((seconds, event))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: i64 = 1_000_000_000;

    fn note(key: u8, velocity: u8) -> Event {
        Event { from: "a test", midi: vec![[0x90, key, velocity]], work: None }
    }

    #[test]
    fn a_release_follows_its_press_across_a_step_of_the_clock() {
        let mut queue = Queue::default();
        assert!(queue.enter(5 * SECOND, 1005.0, note(60, 100), false).is_ok());
        queue.note_clock_step();
        let places = [60, 61].map(|key| queue.enter(-54 * SECOND, 1006.0, note(key, 0), true).ok().map(|t| t.0));
        assert_eq!(places, [Some(6 * SECOND), Some(-54 * SECOND)]);
    }

    #[test]
    fn a_release_that_finds_no_room_at_all_takes_its_presses_with_it() {
        let mut queue = Queue::default();
        let mut fill = |velocity| (0..).take_while(|_| queue.enter(1, 1.0, note(1, velocity), false).is_ok()).count();
        assert_eq!([fill(100), fill(0)], [MOST_EVENTS; 2]);
        assert_eq!(queue.len(), MOST_EVENTS);
        assert!(std::iter::from_fn(|| queue.pop()).all(|event| event.midi == [[0x90, 1, 0]]));
        assert_eq!(queue.bytes, 0);
    }
}
