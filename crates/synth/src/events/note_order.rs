//! Keeps each control's events in order on their way to the audio thread.
//!
//! A press may be on its way to a later frame, or wait until the editor has accepted the rest of its transaction.
//! A release that overtook it would leave the note hanging.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use tonewire_engine::{Event, EventKind};
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::{Code, Problem};

use super::control::{Control, clears_controls};

/// Events that may wait behind a deferred one for the same control.
const MAX_WAITING: usize = 256;
/// With more controls than this, those whose frames have passed are forgotten. MIDI alone has fewer.
const MAX_CONTROLS: usize = 8192;

/// An event with its source's name and its frame.
#[derive(Clone)]
pub(crate) struct TimedEvent {
    pub(crate) event: Event,
    pub(crate) source_name: Arc<str>,
    /// 0 is as soon as possible.
    pub(crate) frame: u64,
}

impl TimedEvent {
    /// Whether it is its control's [`Control::release`].
    pub(crate) fn is_rest(&self) -> bool {
        Control::of(self.event.kind).release() == Some(self.event.kind)
    }

    pub(crate) fn midi(&self) -> Option<MidiMessage> {
        if let EventKind::Midi(message) = self.event.kind { Some(message) } else { None }
    }
}

/// Names events that wait for the editor's decision. It must be given to [`NoteOrder::resolve`].
pub(crate) struct Deferred {
    id: u64,
    controls: Vec<Control>,
}

/// Assigns each event a frame that keeps its control's order. It is used under the router's lock.
#[derive(Default)]
pub(crate) struct NoteOrder {
    frames: HashMap<Control, Frames>,
    /// Each list starts with a deferred event. A deferred one has the id of its [`Deferred`].
    waiting: HashMap<Control, VecDeque<(TimedEvent, Option<u64>)>>,
    last_id: u64,
}

#[derive(Default)]
struct Frames {
    /// The latest that the control has been given.
    latest: u64,
    /// That of its last event that had no exact time. Nothing that is sent after that event comes before it.
    floor: u64,
}

impl NoteOrder {
    /// Returns `timed` with its final frame, or None if it has to wait behind a deferred event.
    pub(crate) fn push(&mut self, timed: TimedEvent, is_exact: bool) -> Result<Option<TimedEvent>, Problem> {
        let Some(waiting) = self.waiting.get_mut(&Control::of(timed.event.kind)) else {
            return Ok(Some(self.assign_frame(timed, is_exact)));
        };
        let is_full = waiting.len() >= MAX_WAITING;
        if is_full && !timed.event.is_release() {
            return Err(Problem::new(Code::Busy, "too much MIDI is waiting for the editor").hint("send more slowly"));
        }
        let repeats_release = waiting.back().is_some_and(|(last, _)| last.event.is_release());
        if !(is_full && repeats_release) {
            waiting.push_back((timed, None));
        }
        Ok(None)
    }

    /// Queues `events` now, to be played or dropped later.
    pub(crate) fn defer(&mut self, events: impl Iterator<Item = TimedEvent>) -> Deferred {
        self.last_id += 1;
        let mut controls = Vec::new();
        for timed in events {
            let control = Control::of(timed.event.kind);
            self.waiting.entry(control).or_default().push_back((timed, Some(self.last_id)));
            controls.push(control);
        }
        Deferred { id: self.last_id, controls }
    }

    /// Puts the deferred events on `frame`, or with None drops all but their releases. Returns what can now be played.
    pub(crate) fn resolve(&mut self, deferred: &Deferred, frame: Option<u64>) -> Vec<TimedEvent> {
        let mut ready = Vec::new();
        for control in &deferred.controls {
            let Some(waiting) = self.waiting.get_mut(control) else { continue };
            if let Some(index) = waiting.iter().position(|(_, id)| *id == Some(deferred.id)) {
                let (timed, id) = &mut waiting[index];
                timed.frame = frame.unwrap_or(0);
                *id = None;
                if frame.is_none() && !timed.event.is_release() {
                    waiting.remove(index);
                }
            }
            let count = waiting.iter().take_while(|(_, id)| id.is_none()).count();
            ready.extend(waiting.drain(..count).map(|(timed, _)| timed));
            if waiting.is_empty() {
                self.waiting.remove(control);
            }
        }
        ready.into_iter().map(|timed| self.assign_frame(timed, false)).collect()
    }

    /// For a panic.
    pub(crate) fn forget_waiting(&mut self) {
        self.waiting.clear();
    }

    /// Bounds the memory that notes with ids take. `rendered` is the audio thread's frame count.
    pub(crate) fn prune(&mut self, rendered: u64) {
        if self.frames.len() > MAX_CONTROLS {
            self.frames.retain(|_, frames| frames.latest > rendered);
        }
    }

    /// Unless it `is_exact`, the frame is not before any that has been given to a control which the event affects.
    fn assign_frame(&mut self, mut timed: TimedEvent, is_exact: bool) -> TimedEvent {
        let event = timed.event.kind;
        if !is_exact && clears_controls(event) {
            let cleared = self.frames.iter().filter(|(control, _)| control.is_cleared_by(event));
            timed.frame = cleared.map(|(_, frames)| frames.latest).fold(timed.frame, u64::max);
        }
        let frames = self.frames.entry(Control::of(event)).or_default();
        if !is_exact {
            frames.floor = timed.frame.max(frames.latest);
        }
        timed.frame = timed.frame.max(frames.floor);
        frames.latest = timed.frame.max(frames.latest);
        timed
    }
}

#[cfg(test)]
mod tests {
    use tonewire_engine::SourceId;

    use super::*;

    fn timed(bytes: [u8; 3], frame: u64) -> TimedEvent {
        let event = Event::midi(SourceId::live(0), MidiMessage::from_bytes(&bytes).unwrap());
        TimedEvent { event, source_name: "a test".into(), frame }
    }

    #[test]
    fn a_timed_release_follows_a_late_press_that_was_put_off_past_it() {
        let mut order = NoteOrder::default();
        let mut send = |velocity, frame, is_exact| {
            order.push(timed([0x90, 60, velocity], frame), is_exact).unwrap().unwrap().frame
        };
        assert_eq!([send(0, 900, true), send(100, 700, true)], [900, 700]);
        assert_eq!([send(100, 0, false), send(0, 800, true), send(100, 950, true)], [900, 900, 950]);
        assert_eq!([send(100, 1200, false), send(0, 1100, true)], [1200, 1200]);
    }

    #[test]
    fn all_notes_off_does_not_overtake_a_press_of_its_channel() {
        let mut order = NoteOrder::default();
        order.push(timed([0x90, 60, 100], 900), true).unwrap();
        let frames = [0xb0, 0xb1].map(|status| order.push(timed([status, 123, 0], 0), false).unwrap().unwrap().frame);
        assert_eq!(frames, [900, 0]);
    }

    #[test]
    fn a_refused_press_frees_the_release_that_waited_behind_it() {
        let mut order = NoteOrder::default();
        let deferred = order.defer([timed([0x90, 60, 100], 0), timed([0x80, 48, 0], 0)].into_iter());
        assert!(order.push(timed([0x80, 60, 0], 0), false).unwrap().is_none());
        let freed: Vec<_> = order.resolve(&deferred, None).into_iter().map(|timed| timed.event.kind).collect();
        assert_eq!(freed, [60, 48].map(|key| timed([0x80, key, 0], 0).event.kind));
    }
}
