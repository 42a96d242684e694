//! The notes and MIDI messages that play a patch.

use tonewire_protocol::midi::MidiMessage;

/// Where events come from: a port, a client or a MIDI file.
///
/// Live sources share one set of 16 MIDI channels, and MIDI files share a second. So a file's pedals, bends and
/// releases leave the notes that are played live alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SourceId {
    is_midi_file: bool,
    number: u32,
}

impl SourceId {
    pub const fn live(number: u32) -> Self {
        Self { is_midi_file: false, number }
    }

    /// A system reset from this source clears only the MIDI files' channels.
    pub const fn midi_file(number: u32) -> Self {
        Self { is_midi_file: true, number }
    }

    pub const fn is_live(self) -> bool {
        !self.is_midi_file
    }
}

/// Names a note from its start to its end, whichever source ends it. The sender chooses the number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NoteId(pub u64);

/// A note that has an id, so that several can sound on one key and end separately.
///
/// Its channel's pedals, controllers and mode messages act on it as on a MIDI note. A MIDI note-off does not end it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Note {
    /// Starting a note with the id of one that is still down releases that one.
    pub id: NoteId,
    /// 0 to 15.
    pub channel: u8,
    /// A MIDI key number, which may have a fraction: 69.5 is a quarter tone above A4.
    pub key: f32,
    /// Clamped to the range from 0 to 1.
    pub velocity: f32,
}

impl Note {
    /// On channel 0, with the velocity that MIDI calls 100.
    pub const fn new(id: NoteId, key: f32) -> Self {
        Self { id, channel: 0, key, velocity: 100.0 / 127.0 }
    }
}

/// What an [`Event`] does.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum EventKind {
    Midi(MidiMessage),
    NoteOn(Note),
    NoteOff(NoteId),
}

/// A note or a MIDI message, with its source. Any thread can make one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    pub source: SourceId,
    pub kind: EventKind,
}

impl EventKind {
    /// Whether losing it could leave a note hanging.
    pub fn is_release(self) -> bool {
        match self {
            EventKind::Midi(message) => message.is_release(),
            EventKind::NoteOn(_) => false,
            EventKind::NoteOff(_) => true,
        }
    }
}

impl Event {
    pub const fn midi(source: SourceId, message: MidiMessage) -> Self {
        Self { source, kind: EventKind::Midi(message) }
    }

    /// Whether losing this event could leave a note hanging. No queue may drop one.
    pub fn is_release(self) -> bool {
        self.kind.is_release()
    }

    pub(crate) fn starts_note(self) -> bool {
        match self.kind {
            EventKind::Midi(message) => message.starts_note(),
            EventKind::NoteOn(_) => true,
            EventKind::NoteOff(_) => false,
        }
    }

    /// False for a system message, such as a clock tick, which shared modules read too.
    pub(crate) fn affects_only_voices(self) -> bool {
        match self.kind {
            EventKind::Midi(message) => message.channel().is_some(),
            EventKind::NoteOn(_) | EventKind::NoteOff(_) => true,
        }
    }

    /// Only valid events enter the queue, so the renderer can index by their fields.
    pub(crate) fn is_valid(self) -> bool {
        match self.kind {
            EventKind::Midi(message) => message.is_valid(),
            EventKind::NoteOn(note) => note.channel < 16 && note.key.is_finite() && !note.velocity.is_nan(),
            EventKind::NoteOff(_) => true,
        }
    }
}
