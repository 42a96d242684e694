//! The transactions that wait for their time, in order. The queue is bounded, and yet loses no release.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tonewire_engine::{EventKind, SourceId};
use tonewire_protocol::{Code, Problem};

use super::control::Control;
use super::wall_clock::{WallClock, unix_time};
use crate::transaction::{ReplyFn, Transaction};

/// How early an entry leaves the scheduler: enough for a compile, and for a thread that wakes late.
const LOOKAHEAD: Duration = Duration::from_millis(40);
/// The furthest that a transaction may be ahead, in seconds.
pub const MAX_SECONDS_AHEAD: f64 = 24.0 * 3600.0;
/// Releases may fill as much again.
const MAX_ENTRIES: usize = 16_384;
const MAX_BYTES: usize = 16 << 20;
/// Far more than leave within the lookahead.
const MAX_RECENT_FRAMES: usize = 4096;

/// A transaction, split into what goes to the audio thread and what goes to the editor.
pub(crate) struct Entry {
    pub(crate) source: SourceId,
    pub(crate) source_name: Arc<str>,
    pub(crate) events: Vec<EventKind>,
    /// If there is any, the editor decides whether `events` are played.
    pub(crate) work: Option<Work>,
}

/// The part of a transaction that the editor applies.
#[derive(Clone)]
pub(crate) struct Work {
    pub(crate) transaction: Arc<Transaction>,
    pub(crate) reply: Option<ReplyFn>,
}

/// Names an entry, and sorts by its time on the [`WallClock`] and then by its arrival.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct EntryId(i64, u64);

/// Holds timed transactions until shortly before they are due. It is used under the router's lock.
#[derive(Default)]
pub(crate) struct Scheduler {
    /// Each with the Unix time that it was given.
    entries: BTreeMap<EntryId, (f64, Entry)>,
    arrivals: u64,
    bytes: usize,
    structure_changes: usize,
    wall_clock: WallClock,
    /// The time of the last entry when the system's clock was last set.
    last_before_step: Option<i64>,
    /// The frames that the latest entries were given, by their times.
    frames: BTreeMap<i64, u64>,
}

impl Entry {
    /// What is left of it when it is refused.
    pub(crate) fn into_releases(mut self) -> Self {
        self.events.retain(|event| event.is_release());
        Self { work: None, ..self }
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.events[..]) + self.work.as_ref().map_or(0, |work| work.transaction.bytes)
    }

    fn changes_structure(&self) -> bool {
        self.work.as_ref().is_some_and(|work| work.transaction.changes_structure())
    }

    /// Whether `event` is a press that this entry releases.
    fn releases(&self, event: EventKind) -> bool {
        let control = Control::of(event);
        !event.is_release() && self.events.iter().any(|own| own.is_release() && Control::of(*own) == control)
    }
}

impl Scheduler {
    /// Keeps `entry` for `seconds` since 1970. A refusal comes with the releases that must be played now.
    pub(crate) fn push(&mut self, seconds: f64, entry: Entry) -> Result<EntryId, (Problem, Vec<EventKind>)> {
        let ahead = seconds - unix_time();
        if ahead > MAX_SECONDS_AHEAD {
            let problem =
                Problem::new(Code::Limit, format!("the time is {:.0} hours ahead", (ahead / 3600.0).min(1e9)))
                    .hint("the limit is 24 hours: check that the two clocks agree, and that the time is in seconds");
            return Err((problem, entry.into_releases().events));
        }
        self.read_clock();
        let is_due = ahead <= LOOKAHEAD.as_secs_f64();
        self.push_at(self.wall_clock.time_of(seconds), seconds, entry, is_due).map_err(|releases| {
            let message = format!("the limit of {MAX_ENTRIES} timed events, or {} MiB, is reached", MAX_BYTES >> 20);
            (Problem::new(Code::Limit, message).hint("send events nearer to their time"), releases)
        })
    }

    /// An entry that `is_due` leaves at once, and so needs no room.
    fn push_at(&mut self, time: i64, seconds: f64, entry: Entry, is_due: bool) -> Result<EntryId, Vec<EventKind>> {
        let time = self.after_its_presses(time, seconds, &entry);
        self.arrivals += 1;
        let id = EntryId(time, self.arrivals);
        if is_due || self.has_room(1, &entry) {
            self.insert(id, seconds, entry);
            return Ok(id);
        }
        let has_only_releases = entry.work.is_none() && entry.events.iter().all(|event| event.is_release());
        let releases = entry.into_releases();
        if releases.events.is_empty() {
            Err(Vec::new())
        } else if self.has_room(2, &releases) {
            self.insert(id, seconds, releases);
            if has_only_releases { Ok(id) } else { Err(Vec::new()) }
        } else {
            // The release is played early, so the press that it was to end must not come after it.
            self.retain_events(|event| !releases.releases(event));
            Err(releases.events)
        }
    }

    /// When the first entry is to leave.
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        let (EntryId(time, _), _) = self.entries.first_key_value()?;
        let due = self.wall_clock.instant_of(*time);
        Some(due.checked_sub(LOOKAHEAD).unwrap_or(due))
    }

    /// The first entry, if it is due within the lookahead, with its frame by `frame_at`. A late one has no frame.
    pub(crate) fn pop_due(&mut self, frame_at: impl Fn(Instant) -> u64) -> Option<(Entry, Option<u64>)> {
        let id @ EntryId(time, _) = *self.entries.first_key_value()?.0;
        self.read_clock();
        let now = Instant::now();
        let due = self.wall_clock.instant_of(time);
        if due > now + LOOKAHEAD {
            return None;
        }
        let (_, entry) = self.remove(id)?;
        Some((entry, (due > now).then(|| self.frame_in_order(time, frame_at(due)))))
    }

    /// The frame nearest to `mapped` that keeps the order of times, though an xrun has moved the clock between them.
    fn frame_in_order(&mut self, time: i64, mapped: u64) -> u64 {
        let before = self.frames.range(..=time).next_back().map_or(0, |(_, frame)| *frame);
        let after = self.frames.range(time..).next().map_or(u64::MAX, |(_, frame)| *frame);
        let frame = mapped.max(before).min(after);
        self.frames.insert(time, frame);
        if self.frames.len() > MAX_RECENT_FRAMES {
            self.frames.pop_first();
        }
        frame
    }

    /// Takes back all of an entry but its releases.
    pub(crate) fn cancel(&mut self, id: EntryId) {
        let Some((seconds, entry)) = self.remove(id) else { return };
        let releases = entry.into_releases();
        if !releases.events.is_empty() {
            self.insert(id, seconds, releases);
        }
    }

    /// For a panic.
    pub(crate) fn forget_notes(&mut self) {
        self.retain_events(|event| !Control::of(event).is_note());
    }

    pub(crate) fn contains(&self, id: EntryId) -> bool {
        self.entries.contains_key(&id)
    }

    pub(crate) fn is_first(&self, id: EntryId) -> bool {
        self.entries.first_key_value().is_some_and(|(first, _)| *first == id)
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether an entry may add, remove or rename modules, so that names may yet come and go.
    pub(crate) fn will_change_structure(&self) -> bool {
        self.structure_changes > 0
    }

    fn read_clock(&mut self) {
        if self.wall_clock.observe() {
            self.last_before_step = self.entries.last_key_value().map(|(id, _)| id.0);
        }
    }

    /// After the system's clock is set forward, a release would come before a press that was entered earlier.
    fn after_its_presses(&self, time: i64, seconds: f64, entry: &Entry) -> i64 {
        let Some(last) = self.last_before_step.filter(|last| *last > time) else { return time };
        let is_its_press = |other: &Entry| other.events.iter().any(|event| entry.releases(*event));
        let mut later = self.entries.range(EntryId(time, 0)..=EntryId(last, u64::MAX));
        let press = later.rfind(|(_, (other_seconds, other))| *other_seconds <= seconds && is_its_press(other));
        press.map_or(time, |(id, (pressed, _))| id.0.saturating_add(((seconds - pressed) * 1e9) as i64))
    }

    fn has_room(&self, factor: usize, entry: &Entry) -> bool {
        self.entries.len() < factor * MAX_ENTRIES && self.bytes + entry.bytes() <= factor * MAX_BYTES
    }

    fn retain_events(&mut self, is_kept: impl Fn(EventKind) -> bool) {
        self.entries.retain(|_, (_, entry)| {
            self.bytes -= entry.bytes();
            entry.events.retain(|event| is_kept(*event));
            self.bytes += entry.bytes();
            entry.work.is_some() || !entry.events.is_empty()
        });
    }

    fn insert(&mut self, id: EntryId, seconds: f64, entry: Entry) {
        self.bytes += entry.bytes();
        self.structure_changes += usize::from(entry.changes_structure());
        self.entries.insert(id, (seconds, entry));
    }

    fn remove(&mut self, id: EntryId) -> Option<(f64, Entry)> {
        let (seconds, entry) = self.entries.remove(&id)?;
        self.bytes -= entry.bytes();
        self.structure_changes -= usize::from(entry.changes_structure());
        Some((seconds, entry))
    }
}

#[cfg(test)]
mod tests {
    use tonewire_protocol::midi::MidiMessage;

    use super::*;

    const SECOND: i64 = 1_000_000_000;

    fn note(key: u8, velocity: u8) -> Entry {
        let events = vec![EventKind::Midi(MidiMessage::NoteOn { channel: 0, key, velocity })];
        Entry { source: SourceId::live(0), source_name: "a test".into(), events, work: None }
    }

    #[test]
    fn a_release_follows_its_press_across_a_step_of_the_clock() {
        let mut scheduler = Scheduler::default();
        assert!(scheduler.push_at(5 * SECOND, 1005.0, note(60, 100), false).is_ok());
        scheduler.last_before_step = Some(5 * SECOND);
        let times = [60, 61].map(|key| scheduler.push_at(-54 * SECOND, 1006.0, note(key, 0), true).ok().map(|id| id.0));
        assert_eq!(times, [Some(6 * SECOND), Some(-54 * SECOND)]);
    }

    #[test]
    fn a_release_that_finds_no_room_at_all_takes_its_presses_with_it() {
        let mut scheduler = Scheduler::default();
        let mut fill =
            |velocity| (0..).take_while(|_| scheduler.push_at(1, 1.0, note(1, velocity), false).is_ok()).count();
        assert_eq!([fill(100), fill(0)], [MAX_ENTRIES; 2]);
        let left: Vec<_> = std::iter::from_fn(|| scheduler.pop_due(|_| 0)).collect();
        assert!(left.len() == MAX_ENTRIES && left.iter().all(|(entry, _)| entry.events == note(1, 0).events));
        assert_eq!(scheduler.bytes, 0);
    }

    #[test]
    fn an_entry_that_comes_out_of_turn_after_an_xrun_stays_between_its_neighbours() {
        let mut scheduler = Scheduler::default();
        let entries = [(10, 1000), (30, 400), (20, 300), (50, 2000), (40, 2500), (50, 1), (35, 1500)];
        let frames = entries.map(|(time, mapped)| scheduler.frame_in_order(time, mapped));
        assert_eq!(frames, [1000, 1000, 1000, 2000, 2000, 2000, 1500]);
    }
}
