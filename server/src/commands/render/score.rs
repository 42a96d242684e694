//! All that a render is to play, from notes, a MIDI file and a script, in order of time.

use std::path::Path;
use std::str::FromStr;

use tonewire_formats::midi_file::{MidiFile, Selection};
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::rpc::Call;
use tonewire_protocol::{Problem, parse_key};
use tonewire_synth::internal::files::read_limited;
use tonewire_synth::internal::midi_of;

use super::script::{self, Line, seconds};

const MAX_MIDI_FILE_BYTES: usize = 64 << 20;

pub(super) enum Action {
    Midi(MidiMessage),
    FileMidi(MidiMessage),
    EndOfFile,
    Call(Box<Line>),
}

impl Action {
    pub(super) fn midi(&self) -> Option<MidiMessage> {
        if let Action::Midi(message) | Action::FileMidi(message) = self { Some(*message) } else { None }
    }
}

/// The events of a render, in order of time.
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

pub(super) fn frame_at(seconds: f64, sample_rate: u32) -> u64 {
    // Far beyond any file's length, and far from overflowing.
    (seconds * f64::from(sample_rate)).round().min(1e18) as u64
}

impl Score {
    pub(super) fn read(
        script: Option<&Path>,
        midi: Option<(&Path, &Selection)>,
        notes: &[NoteOption],
        sample_rate: u32,
    ) -> Result<Self, Problem> {
        let frame = |seconds| frame_at(seconds, sample_rate);
        let mut actions = Vec::new();
        if let Some(path) = script {
            script::read(path, |seconds, call: &Call, line| {
                match midi_of(call).map_err(|problem| line.locate_in_params(problem))? {
                    Some(messages) => {
                        actions.extend(messages.into_iter().map(|midi| (frame(seconds), Action::Midi(midi))))
                    }
                    None => actions.push((frame(seconds), Action::Call(Box::new(line)))),
                }
                Ok(())
            })?;
        }
        if let Some((path, selection)) = midi {
            let file =
                MidiFile::read(&read_limited(path, MAX_MIDI_FILE_BYTES)?, &path.display().to_string(), selection)?;
            for warning in &file.warnings {
                log::warn!("{warning}");
            }
            actions.extend(
                file.messages.into_iter().map(|(seconds, message)| (frame(seconds), Action::FileMidi(message))),
            );
            actions.push((frame(file.seconds), Action::EndOfFile));
        }
        // In this order, a note that ends where the same key starts again is released first.
        let mut notes = notes.to_vec();
        notes.sort_by(|a, b| a.start.total_cmp(&b.start));
        for NoteOption { key, start, length } in notes {
            actions.push((frame(start), Action::Midi(MidiMessage::NoteOn { channel: 0, key, velocity: 100 })));
            actions.push((frame(start + length), Action::Midi(MidiMessage::NoteOn { channel: 0, key, velocity: 0 })));
        }
        actions.sort_by_key(|(frame, _)| *frame);
        Ok(Self { end: actions.last().map_or(0, |(frame, _)| *frame), actions })
    }
}
