//! All that a render is to play, from notes, a MIDI file and a script, in order of time.

use std::str::FromStr;

use tonewire_protocol::{Code, Problem, Unit, parse_key, quote};

use super::Options;
use super::script::{self, Line};
use crate::midi_messages::{self, Message};
use crate::playback::Song;
use crate::terminal;

pub(super) enum Action {
    Midi(Message),
    Call(Box<Line>),
}

pub(super) struct Score {
    /// At their frames. Those on one frame keep the order in which they were written.
    pub(super) actions: Vec<(u64, Action)>,
    /// The frame of the last event.
    pub(super) end: u64,
}

#[derive(Clone, Copy)]
pub(super) struct NoteOption {
    key: u8,
    start: f64,
    length: f64,
}

impl FromStr for NoteOption {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let mut parts = text.splitn(3, ':');
        let key = parse_key(parts.next().unwrap_or_default())?;
        let mut time = |default| parts.next().filter(|part| !part.is_empty()).map_or(Ok(default), seconds);
        Ok(Self { key, start: time(0.0)?, length: time(1.0)? })
    }
}

pub(super) fn seconds(text: &str) -> Result<f64, Problem> {
    match Unit::Seconds.parse(text)? {
        seconds if seconds >= 0.0 => Ok(seconds),
        _ => {
            Err(Problem::new(Code::BadValue, format!("the time {} is negative", quote(text)))
                .hint("times count from 0"))
        }
    }
}

pub(super) fn frame_at(seconds: f64, sample_rate: u32) -> u64 {
    // Far beyond any file's length, and far from overflowing.
    (seconds * f64::from(sample_rate)).round().min(1e18) as u64
}

impl Score {
    pub(super) fn read(options: &Options) -> Result<Self, Problem> {
        let frame = |seconds| frame_at(seconds, options.rate);
        let mut actions = Vec::new();
        let mut end = 0;
        if let Some(path) = &options.script {
            script::read(path, |seconds, action| actions.push((frame(seconds), action)))?;
        }
        if let Some(path) = &options.midi {
            let song = Song::open(path, &options.selection)?;
            song.warnings.iter().for_each(terminal::warn);
            actions.extend(song.messages.into_iter().map(|(seconds, message)| (frame(seconds), Action::Midi(message))));
            end = frame(song.seconds);
        }
        // In this order, a note that ends where the same key starts again is released first.
        let mut notes = options.notes.clone();
        notes.sort_by(|a, b| a.start.total_cmp(&b.start));
        for NoteOption { key, start, length } in notes {
            actions.push((frame(start), Action::Midi(midi_messages::note_on(key, 100, 1))));
            actions.push((frame(start + length), Action::Midi(midi_messages::note_on(key, 0, 1))));
        }
        actions.sort_by_key(|(frame, _)| *frame);
        Ok(Self { end: actions.last().map_or(end, |(frame, _)| end.max(*frame)), actions })
    }
}
