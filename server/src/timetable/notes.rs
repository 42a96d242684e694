//! Plays MIDI from the network thread without ever waiting, and keeps each key's messages in order.
//!
//! A press may be on its way to a later frame, or held until the editor has accepted the rest of its transaction.
//! A release that overtook it would leave the note hanging.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tonewire_protocol::{Code, Problem};

use crate::audio::Clock;
use crate::containment::contain;
use crate::midi::Midi;
use crate::midi_messages::Message;
use crate::system::lock;

/// Time to put several messages into the ring, so that all are there before their frame.
const GATHERING: Duration = Duration::from_millis(1);
/// Messages that may wait behind a held one for the same key.
const LONGEST_LINE: usize = 256;
const PEDALS: [u8; 2] = [64, 66];
const FIRST_MODE_MESSAGE: u8 = 120;

/// A key or a controller of one channel.
type Control = (u8, u8);

fn control([status, number, _]: Message) -> Control {
    match status & 0xf0 {
        0x80 | 0x90 => (status | 0x10, number),
        0xa0 | 0xb0 => (status, number),
        _ => (status, 0),
    }
}

/// What lets go of the key or the pedal that `message` is about.
pub(crate) fn release_of(message: Message) -> Option<Message> {
    let (status, number) = control(message);
    (status & 0xf0 == 0x90 || (status & 0xf0 == 0xb0 && PEDALS.contains(&number))).then_some([status, number, 0])
}

pub(crate) fn is_release([status, number, value]: Message) -> bool {
    match status & 0xf0 {
        0xb0 => number >= FIRST_MODE_MESSAGE || (PEDALS.contains(&number) && value < 64),
        kind => kind == 0x80 || (kind == 0x90 && value == 0),
    }
}

#[derive(Clone)]
pub(crate) struct Notes {
    midi: Midi,
    clock: Clock,
    order: Arc<Mutex<Order>>,
}

#[derive(Default)]
struct Order {
    /// The latest frame that each control has been given.
    frames: HashMap<Control, u64>,
    /// The frame of each control's last message that had no exact one. Nothing that is sent after it comes before it.
    delays: HashMap<Control, u64>,
    /// Each starts with a held message.
    lines: HashMap<Control, VecDeque<Entry>>,
    holds: u64,
}

#[derive(Clone, Copy)]
struct Entry {
    from: &'static str,
    message: Message,
    frame: u64,
    /// The number of the [`Held`] that has yet to decide on it.
    held_by: Option<u64>,
}

/// Messages that wait for the editor's word. If it is dropped unplayed, its releases alone are played.
pub(crate) struct Held {
    notes: Notes,
    number: u64,
    messages: Vec<Message>,
}

impl Order {
    /// Gives `entry` its frame. Unless it `is_exact`, that is not before any that its control has had.
    fn send(&mut self, mut entry: Entry, is_exact: bool) -> Entry {
        let latest = self.frames.entry(control(entry.message)).or_default();
        let delay = self.delays.entry(control(entry.message)).or_default();
        if !is_exact {
            *delay = entry.frame.max(*latest);
        }
        entry.frame = entry.frame.max(*delay);
        *latest = entry.frame.max(*latest);
        entry
    }

    /// Decides on the next entry for `message` of hold `number`, and returns the entries that this frees.
    fn decide(&mut self, number: u64, message: Message, frame: Option<u64>) -> Vec<Entry> {
        let Some(line) = self.lines.get_mut(&control(message)) else { return Vec::new() };
        if let Some(place) = line.iter().position(|entry| entry.held_by == Some(number) && entry.message == message) {
            (line[place].held_by, line[place].frame) = (None, frame.unwrap_or(0));
            if frame.is_none() && (!is_release(message) || is_needless(line, place)) {
                line.remove(place);
            }
        }
        let free: Vec<Entry> = line.drain(..line.iter().take_while(|entry| entry.held_by.is_none()).count()).collect();
        if line.is_empty() {
            self.lines.remove(&control(message));
        }
        free.into_iter().map(|entry| self.send(entry, false)).collect()
    }
}

/// Whether a release at `place` would only repeat another in a line that is full.
fn is_needless(line: &VecDeque<Entry>, place: usize) -> bool {
    place >= LONGEST_LINE && is_release(line[place - 1].message)
}

fn busy() -> Problem {
    Problem::new(Code::Busy, "too much MIDI is waiting for the editor").hint("send more slowly")
}

impl Notes {
    pub(super) fn new(midi: Midi, clock: Clock) -> Self {
        Self { midi, clock, order: Arc::default() }
    }

    /// The first frame that what is sent within `time` from now is sure to reach.
    pub(crate) fn frame_after(&self, time: Duration) -> u64 {
        self.clock.frame_at(Instant::now() + time).ceil() as u64
    }

    /// Plays `messages` on `frame`, or on one frame as soon as possible. A failure of one does not stop the others.
    pub(crate) fn play(&self, from: &'static str, frame: Option<u64>, messages: &[Message]) -> Result<(), Problem> {
        let start = frame.unwrap_or_else(|| if messages.len() > 1 { self.frame_after(GATHERING) } else { 0 });
        let play = |&message| {
            let entry = Entry { from, message, frame: start, held_by: None };
            let mut order = lock(&self.order);
            match order.lines.get_mut(&control(message)) {
                Some(line) if line.len() >= LONGEST_LINE && !is_release(message) => return Err(busy()),
                Some(line) if is_needless(line, line.len()) => {}
                Some(line) => line.push_back(entry),
                None => {
                    let entry = order.send(entry, frame.is_some());
                    drop(order);
                    return self.sound(entry);
                }
            }
            Ok(())
        };
        messages.iter().map(play).fold(Ok(()), Result::and)
    }

    /// For messages that were refused: no key may stay down for that.
    pub(crate) fn play_releases(&self, from: &'static str, messages: &[Message]) {
        messages
            .iter()
            .filter(|message| is_release(**message))
            .for_each(|release| _ = self.play(from, None, &[*release]));
    }

    /// Gives `messages` their places now, to be played or not later.
    pub(crate) fn hold(&self, from: &'static str, messages: Vec<Message>) -> Held {
        let mut order = lock(&self.order);
        order.holds += 1;
        let number = order.holds;
        for &message in &messages {
            let entry = Entry { from, message, frame: 0, held_by: Some(number) };
            order.lines.entry(control(message)).or_default().push_back(entry);
        }
        Held { notes: self.clone(), number, messages }
    }

    pub(super) fn forget(&self) {
        lock(&self.order).lines.clear();
    }

    fn sound(&self, entry: Entry) -> Result<(), Problem> {
        self.midi.play(entry.from, entry.frame, entry.message)
    }
}

impl Held {
    pub(crate) fn is_empty(&self) -> bool {
        self.messages.is_empty()
    }

    /// 0 is at once.
    pub(crate) fn play(mut self, frame: u64) -> Result<(), Problem> {
        self.decide(Some(frame))
    }

    fn decide(&mut self, frame: Option<u64>) -> Result<(), Problem> {
        let messages = std::mem::take(&mut self.messages).into_iter();
        // All are decided before any is played, so that a fault leaves no key's line waiting.
        let free: Vec<Entry> =
            messages.flat_map(|message| lock(&self.notes.order).decide(self.number, message, frame)).collect();
        free.into_iter().map(|entry| self.notes.sound(entry)).fold(Ok(()), Result::and)
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        // This may run during a panic, when a second one would end the program.
        let _ = contain(|| self.decide(None));
    }
}

#[cfg(test)]
#[test]
fn a_timed_release_follows_a_late_press_that_was_put_off_past_it() {
    let mut order = Order::default();
    let mut send = |velocity, frame, is_exact| {
        order.send(Entry { from: "a test", message: [0x90, 60, velocity], frame, held_by: None }, is_exact).frame
    };
    assert_eq!([send(0, 900, true), send(100, 700, true)], [900, 700]);
    assert_eq!([send(100, 0, false), send(0, 800, true), send(100, 950, true)], [900, 900, 950]);
    assert_eq!([send(100, 1200, false), send(0, 1100, true)], [1200, 1200]);
}
