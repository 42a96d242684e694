//! What a channel's controllers, and its MPE master's, mean for one note.

use tonewire_modules::Notes;

use super::MidiState;
use super::channel::Channel;
use super::note::{NoteTag, PlayedNote, Portamento, nearest_key};

/// The controllers that belong to a single note. Outside MPE, that is pressure alone.
#[derive(Clone, Copy, Default)]
pub(crate) struct NoteExpression {
    pub(crate) pressure: f32,
    timbre: f32,
    /// In semitones.
    shift: f32,
}

impl MidiState {
    /// The master of the MPE zone that `channel` is a member of, or else `channel`.
    pub(crate) fn master_of(&self, channel: u8) -> u8 {
        self.zones.master_of(channel)
    }

    fn master(&self, channel: u8) -> &Channel {
        &self.channels[usize::from(self.master_of(channel))]
    }

    pub(crate) fn expression(&self, channel: u8) -> NoteExpression {
        let own = &self.channels[usize::from(channel)];
        let is_member = self.master_of(channel) != channel;
        if is_member {
            NoteExpression { pressure: own.pressure, timbre: own.timbre, shift: own.bend_and_shift().1 }
        } else {
            NoteExpression { pressure: own.pressure, ..NoteExpression::default() }
        }
    }

    /// `values` with its controllers brought up to date.
    pub(crate) fn apply_controllers(&self, values: Notes<f32>, channel: u8, expression: NoteExpression) -> Notes<f32> {
        let master = self.master(channel);
        let shared_pressure = if self.master_of(channel) == channel { 0.0 } else { master.pressure };
        let (bend, shift) = master.bend_and_shift();
        Notes {
            bend,
            shift: shift + expression.shift,
            pressure: (shared_pressure + expression.pressure).min(1.0),
            timbre: (master.timbre + expression.timbre).min(1.0),
            wheel: master.wheel(),
            level: master.level(),
            pan: master.pan(),
            ..values
        }
    }

    /// Whether a pedal holds this note when its key is up.
    pub(crate) fn is_pedalled(&self, note: PlayedNote) -> bool {
        let master = self.master(note.channel);
        master.sustain || (master.sostenuto && self.is_caught_by_sostenuto(note))
    }

    fn is_caught_by_sostenuto(&self, note: PlayedNote) -> bool {
        let channel = &self.channels[usize::from(note.channel)];
        // As on a piano, a caught key stays caught when it is struck again. A note with an id is not a key.
        let is_later_note = matches!(note.tag, NoteTag::Id(_)) && note.number >= channel.sostenuto_note_count;
        channel.sostenuto_keys >> nearest_key(note.key) & 1 == 1 && !is_later_note
    }

    /// The glide that MIDI asks of a note on `channel` now, if any.
    pub(crate) fn portamento(&self, channel: u8, portamento_key: Option<u8>) -> Option<Portamento> {
        let master = self.master(channel);
        (master.portamento || portamento_key.is_some()).then(|| Portamento {
            seconds: master.portamento_seconds(),
            from: portamento_key.map(f32::from).or(master.last_key),
            is_explicit: portamento_key.is_some(),
        })
    }
}
