//! Which key, controller or wheel an event is about.

use tonewire_engine::{EventKind, NoteId};
use tonewire_protocol::midi::{BEND_CENTRE, MidiMessage, controller};

/// Something that events move. The events of one control must keep their order; those of different ones need not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Control {
    Note(u64),
    Key { channel: u8, key: u8 },
    KeyPressure { channel: u8, key: u8 },
    Controller { channel: u8, number: u8 },
    Program { channel: u8 },
    Pressure { channel: u8 },
    Bend { channel: u8 },
    System,
}

impl Control {
    pub(crate) fn of(event: EventKind) -> Self {
        let message = match event {
            EventKind::Midi(message) => message,
            EventKind::NoteOn(note) => return Self::Note(note.id.0),
            EventKind::NoteOff(id) => return Self::Note(id.0),
            _ => return Self::System,
        };
        match message {
            MidiMessage::NoteOn { channel, key, .. } | MidiMessage::NoteOff { channel, key, .. } => {
                Self::Key { channel, key }
            }
            MidiMessage::KeyPressure { channel, key, .. } => Self::KeyPressure { channel, key },
            MidiMessage::ControlChange { channel, controller: number, .. } => Self::Controller { channel, number },
            MidiMessage::ProgramChange { channel, .. } => Self::Program { channel },
            MidiMessage::ChannelPressure { channel, .. } => Self::Pressure { channel },
            MidiMessage::PitchBend { channel, .. } => Self::Bend { channel },
            _ => Self::System,
        }
    }

    pub(crate) fn is_note(self) -> bool {
        matches!(self, Self::Note(_) | Self::Key { .. })
    }

    /// The event that puts it back at rest. None for a control that stays where it is left, as a knob does.
    pub(crate) fn release(self) -> Option<EventKind> {
        Some(EventKind::Midi(match self {
            Self::Note(id) => return Some(EventKind::NoteOff(NoteId(id))),
            Self::Key { channel, key } => MidiMessage::NoteOff { channel, key, velocity: 0 },
            Self::Controller { channel, number: controller @ controller::SUSTAIN..=controller::SOSTENUTO } => {
                MidiMessage::ControlChange { channel, controller, value: 0 }
            }
            Self::Pressure { channel } => MidiMessage::ChannelPressure { channel, pressure: 0 },
            Self::Bend { channel } => MidiMessage::PitchBend { channel, value: BEND_CENTRE },
            _ => return None,
        }))
    }

    /// Whether `event` is a channel mode message or a reset that puts this control at rest, along with others.
    pub(crate) fn is_cleared_by(self, event: EventKind) -> bool {
        let (cleared_channel, mode) = match event {
            EventKind::Midi(MidiMessage::Reset) => return true,
            EventKind::Midi(MidiMessage::ControlChange { channel, controller, .. }) => (channel, controller),
            _ => return false,
        };
        match self {
            Self::Key { channel, .. } => {
                channel == cleared_channel && matches!(mode, controller::ALL_SOUND_OFF | controller::ALL_NOTES_OFF..)
            }
            Self::Controller { channel, .. } | Self::Pressure { channel } | Self::Bend { channel } => {
                channel == cleared_channel && mode == controller::RESET_CONTROLLERS
            }
            _ => false,
        }
    }
}

/// Whether `event` may put several controls at rest.
pub(crate) fn clears_controls(event: EventKind) -> bool {
    let EventKind::Midi(message) = event else { return false };
    matches!(message, MidiMessage::Reset | MidiMessage::ControlChange { controller: controller::ALL_SOUND_OFF.., .. })
}

/// Whether `event` leaves a control that has a [`Control::release`] away from rest.
pub(crate) fn is_holding(event: EventKind) -> bool {
    match event {
        EventKind::Midi(MidiMessage::ControlChange { value, .. }) => value >= controller::SWITCH_ON,
        EventKind::Midi(MidiMessage::ChannelPressure { pressure, .. }) => pressure > 0,
        EventKind::Midi(MidiMessage::PitchBend { value, .. }) => value != BEND_CENTRE,
        _ => !event.is_release(),
    }
}
