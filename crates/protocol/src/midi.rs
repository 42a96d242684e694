//! MIDI 1.0 messages, and a parser for a stream of their bytes. Nothing but [`parse`] allocates.

use std::fmt;
use std::ops::Deref;

use crate::{Code, Problem};

/// The controller numbers that MIDI 1.0 gives a meaning.
pub mod controller {
    pub const BANK_SELECT: u8 = 0;
    pub const MODULATION: u8 = 1;
    pub const BREATH: u8 = 2;
    pub const PORTAMENTO_TIME: u8 = 5;
    pub const DATA_ENTRY: u8 = 6;
    pub const VOLUME: u8 = 7;
    pub const PAN: u8 = 10;
    pub const EXPRESSION: u8 = 11;
    /// Controllers 32 to 63 are the least significant bytes of 0 to 31.
    pub const LSB_OFFSET: u8 = 32;
    pub const BANK_SELECT_LSB: u8 = BANK_SELECT + LSB_OFFSET;
    pub const DATA_ENTRY_LSB: u8 = DATA_ENTRY + LSB_OFFSET;
    pub const SUSTAIN: u8 = 64;
    pub const PORTAMENTO: u8 = 65;
    pub const SOSTENUTO: u8 = 66;
    pub const HOLD_2: u8 = 69;
    pub const TIMBRE: u8 = 74;
    pub const PORTAMENTO_CONTROL: u8 = 84;
    pub const DATA_INCREMENT: u8 = 96;
    pub const DATA_DECREMENT: u8 = 97;
    pub const NRPN_LSB: u8 = 98;
    pub const NRPN_MSB: u8 = 99;
    pub const RPN_LSB: u8 = 100;
    pub const RPN_MSB: u8 = 101;
    /// The first of the channel mode messages.
    pub const ALL_SOUND_OFF: u8 = 120;
    pub const RESET_CONTROLLERS: u8 = 121;
    /// The mode messages after it end all notes too.
    pub const ALL_NOTES_OFF: u8 = 123;
    pub const MONO: u8 = 126;
    pub const POLY: u8 = 127;

    /// The lowest value at which a pedal or another switch is on.
    pub const SWITCH_ON: u8 = 64;
}

/// The pitch bend value of a wheel at rest. There is one step fewer above it than below.
pub const BEND_CENTRE: u16 = 8192;

/// A MIDI message that Tonewire acts on.
///
/// Channels run from 0 to 15, other `u8` fields from 0 to 127, and `u16` fields from 0 to 16,383.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum MidiMessage {
    NoteOff {
        channel: u8,
        key: u8,
        velocity: u8,
    },
    /// With a velocity of 0, it ends the note.
    NoteOn {
        channel: u8,
        key: u8,
        velocity: u8,
    },
    KeyPressure {
        channel: u8,
        key: u8,
        pressure: u8,
    },
    ControlChange {
        channel: u8,
        controller: u8,
        value: u8,
    },
    ProgramChange {
        channel: u8,
        program: u8,
    },
    ChannelPressure {
        channel: u8,
        pressure: u8,
    },
    PitchBend {
        channel: u8,
        value: u16,
    },
    SongPosition {
        sixteenths: u16,
    },
    Clock,
    Start,
    Continue,
    Stop,
    Reset,
}

/// The one to three bytes of a message.
#[derive(Clone, Copy, Debug)]
pub struct MidiBytes {
    bytes: [u8; 3],
    length: usize,
}

impl Deref for MidiBytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

impl MidiMessage {
    /// Reads the message that `bytes` starts with. None if it is cut short, or of a kind that Tonewire ignores.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let status = *bytes.first()?;
        let channel = status & 0x0f;
        let data = |index: usize| bytes.get(index).map(|byte| byte & 0x7f);
        let wide = || Some(u16::from(data(2)?) << 7 | u16::from(data(1)?));
        Some(match status {
            0x80..0x90 => Self::NoteOff { channel, key: data(1)?, velocity: data(2)? },
            0x90..0xa0 => Self::NoteOn { channel, key: data(1)?, velocity: data(2)? },
            0xa0..0xb0 => Self::KeyPressure { channel, key: data(1)?, pressure: data(2)? },
            0xb0..0xc0 => Self::ControlChange { channel, controller: data(1)?, value: data(2)? },
            0xc0..0xd0 => Self::ProgramChange { channel, program: data(1)? },
            0xd0..0xe0 => Self::ChannelPressure { channel, pressure: data(1)? },
            0xe0..0xf0 => Self::PitchBend { channel, value: wide()? },
            0xf2 => Self::SongPosition { sixteenths: wide()? },
            0xf8 => Self::Clock,
            0xfa => Self::Start,
            0xfb => Self::Continue,
            0xfc => Self::Stop,
            0xff => Self::Reset,
            _ => return None,
        })
    }

    /// Bits beyond a field's range are dropped.
    pub fn to_bytes(self) -> MidiBytes {
        let (status, first, second, length) = match self {
            Self::NoteOff { key, velocity, .. } => (0x80, key, velocity, 3),
            Self::NoteOn { key, velocity, .. } => (0x90, key, velocity, 3),
            Self::KeyPressure { key, pressure, .. } => (0xa0, key, pressure, 3),
            Self::ControlChange { controller, value, .. } => (0xb0, controller, value, 3),
            Self::ProgramChange { program, .. } => (0xc0, program, 0, 2),
            Self::ChannelPressure { pressure, .. } => (0xd0, pressure, 0, 2),
            Self::PitchBend { value, .. } => (0xe0, value as u8, (value >> 7) as u8, 3),
            Self::SongPosition { sixteenths } => (0xf2, sixteenths as u8, (sixteenths >> 7) as u8, 3),
            Self::Clock => (0xf8, 0, 0, 1),
            Self::Start => (0xfa, 0, 0, 1),
            Self::Continue => (0xfb, 0, 0, 1),
            Self::Stop => (0xfc, 0, 0, 1),
            Self::Reset => (0xff, 0, 0, 1),
        };
        let channel = self.channel().unwrap_or(0) & 0x0f;
        MidiBytes { bytes: [status | channel, first & 0x7f, second & 0x7f], length }
    }

    /// Whether every field is within its range. Only a message that was built by hand can fail this.
    pub fn is_valid(self) -> bool {
        Self::from_bytes(&self.to_bytes()) == Some(self)
    }

    /// None for a system message.
    pub fn channel(self) -> Option<u8> {
        match self {
            Self::NoteOff { channel, .. }
            | Self::NoteOn { channel, .. }
            | Self::KeyPressure { channel, .. }
            | Self::ControlChange { channel, .. }
            | Self::ProgramChange { channel, .. }
            | Self::ChannelPressure { channel, .. }
            | Self::PitchBend { channel, .. } => Some(channel),
            _ => None,
        }
    }

    pub fn starts_note(self) -> bool {
        matches!(self, Self::NoteOn { velocity: 1.., .. })
    }

    /// Whether losing this message could leave a note hanging. No queue may drop one.
    pub fn is_release(self) -> bool {
        use controller::{ALL_SOUND_OFF, SOSTENUTO, SUSTAIN, SWITCH_ON};
        matches!(
            self,
            Self::NoteOff { .. }
                | Self::NoteOn { velocity: 0, .. }
                | Self::ControlChange { controller: ALL_SOUND_OFF.., .. }
                | Self::ControlChange { controller: SUSTAIN | SOSTENUTO, value: ..SWITCH_ON, .. }
                | Self::Stop
                | Self::Reset
        )
    }
}

/// As a MIDI monitor shows it: `channel 1: note on C4 (60), velocity 100`.
impl fmt::Display for MidiMessage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(channel) = self.channel() {
            write!(f, "channel {}: ", u16::from(channel) + 1)?;
        }
        match *self {
            Self::NoteOn { key, velocity: velocity @ 1.., .. } => {
                write!(f, "note on {}, velocity {velocity}", KeyName(key))
            }
            Self::NoteOn { key, .. } | Self::NoteOff { key, .. } => write!(f, "note off {}", KeyName(key)),
            Self::KeyPressure { key, pressure, .. } => write!(f, "key pressure {} = {pressure}", KeyName(key)),
            Self::ControlChange { controller, value, .. } => match controller_name(controller) {
                Some(name) => write!(f, "CC {controller} ({name}) = {value}"),
                None => write!(f, "CC {controller} = {value}"),
            },
            Self::ProgramChange { program, .. } => write!(f, "program {}", u16::from(program) + 1),
            Self::ChannelPressure { pressure, .. } => write!(f, "pressure = {pressure}"),
            Self::PitchBend { value, .. } => write!(f, "bend = {:+}", i32::from(value) - i32::from(BEND_CENTRE)),
            Self::SongPosition { sixteenths } => write!(f, "song position = {sixteenths} sixteenths"),
            Self::Clock => f.write_str("clock"),
            Self::Start => f.write_str("start"),
            Self::Continue => f.write_str("continue"),
            Self::Stop => f.write_str("stop"),
            Self::Reset => f.write_str("reset"),
        }
    }
}

struct KeyName(u8);

impl fmt::Display for KeyName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const NAMES: [&str; 12] = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"];
        let octave = i16::from(self.0 / 12) - 1;
        write!(f, "{}{octave} ({})", NAMES[usize::from(self.0 % 12)], self.0)
    }
}

fn controller_name(number: u8) -> Option<&'static str> {
    use controller::*;
    Some(match number {
        BANK_SELECT | BANK_SELECT_LSB => "bank",
        MODULATION => "modulation",
        BREATH => "breath",
        PORTAMENTO_TIME => "portamento time",
        DATA_ENTRY | DATA_ENTRY_LSB => "data entry",
        VOLUME => "volume",
        PAN => "pan",
        EXPRESSION => "expression",
        SUSTAIN => "sustain",
        PORTAMENTO => "portamento",
        SOSTENUTO => "sostenuto",
        TIMBRE => "timbre",
        NRPN_LSB | NRPN_MSB => "NRPN",
        RPN_LSB | RPN_MSB => "RPN",
        ALL_SOUND_OFF => "all sound off",
        RESET_CONTROLLERS => "reset controllers",
        ALL_NOTES_OFF => "all notes off",
        124..=POLY => "mode",
        _ => return None,
    })
}

const FIRST_SYSTEM_STATUS: u8 = 0xf0;
const SONG_POSITION_STATUS: u8 = 0xf2;
const FIRST_REAL_TIME_STATUS: u8 = 0xf8;

/// Reads a stream of bytes that may be cut anywhere. It follows running status, and skips system exclusive.
#[derive(Debug, Default)]
pub struct MidiParser {
    /// The first is the running status, or 0 before there is one.
    bytes: [u8; 3],
    /// How many of `bytes` belong to an unfinished message.
    filled: usize,
}

impl MidiParser {
    /// Returns the message that `byte` completes.
    pub fn push(&mut self, byte: u8) -> Option<MidiMessage> {
        // Real-time bytes may come in the middle of another message.
        if byte >= FIRST_REAL_TIME_STATUS {
            return MidiMessage::from_bytes(&[byte]);
        }
        if byte >= 0x80 {
            self.bytes[0] = byte;
            self.filled = usize::from(byte < FIRST_SYSTEM_STATUS || byte == SONG_POSITION_STATUS);
            return None;
        }
        if self.filled == 0 && !(0x80..FIRST_SYSTEM_STATUS).contains(&self.bytes[0]) {
            return None;
        }
        let index = self.filled.max(1);
        self.bytes[index] = byte;
        let message = MidiMessage::from_bytes(&self.bytes[..=index]);
        self.filled = if message.is_some() { 0 } else { index + 1 };
        message
    }

    fn is_within_channel_message(&self) -> bool {
        self.filled > 0 && self.bytes[0] < FIRST_SYSTEM_STATUS
    }
}

/// The messages in `bytes`, which must all be whole.
pub fn parse(bytes: &[u8]) -> Result<Vec<MidiMessage>, Problem> {
    let refuse = |index: usize, why: &str| {
        Problem::new(Code::BadValue, format!("MIDI byte {index} {why}"))
            .hint("send whole messages: [144, 60, 100] is a note on, and [128, 60, 0] its note off")
            .within(index)
    };
    let mut parser = MidiParser::default();
    let mut messages = Vec::new();
    let mut start = 0;
    for (index, &byte) in bytes.iter().enumerate() {
        match (byte, parser.is_within_channel_message()) {
            (..0x80, _) if parser.bytes[0] == 0 => {
                return Err(refuse(index, "is data, with no status byte before it"));
            }
            (0x80..FIRST_REAL_TIME_STATUS, true) => break,
            (_, true) => {}
            (_, false) => start = index,
        }
        messages.extend(parser.push(byte));
    }
    if parser.is_within_channel_message() {
        return Err(refuse(start, "starts a message that is cut short"));
    }
    Ok(messages)
}

#[cfg(test)]
mod tests {
    use super::MidiMessage::*;
    use super::*;

    #[test]
    fn follows_running_status_past_real_time_bytes_and_skips_system_exclusive() {
        let bytes = [0xf0, 1, 2, 0xf7, 0x90, 60, 0xf8, 100, 62, 0xfe, 90, 0xd1, 5, 6, 0xf2, 1, 2, 3, 4, 0xf1, 9, 0xfa];
        let expected = [
            Clock,
            NoteOn { channel: 0, key: 60, velocity: 100 },
            NoteOn { channel: 0, key: 62, velocity: 90 },
            ChannelPressure { channel: 1, pressure: 5 },
            ChannelPressure { channel: 1, pressure: 6 },
            SongPosition { sixteenths: 2 * 128 + 1 },
            Start,
        ];
        assert_eq!(parse(&bytes).unwrap(), expected);
    }

    #[test]
    fn refuses_half_a_message() {
        for (bytes, path) in [(&[60, 100][..], "/0"), (&[0x90, 60], "/0"), (&[0x90, 60, 1, 62, 0x80, 60, 0], "/3")] {
            assert_eq!(parse(bytes).unwrap_err().place.path, path);
        }
    }

    #[test]
    fn every_message_gives_back_the_bytes_that_it_was_read_from() {
        let all = (0x80..=0xff).flat_map(|status| [[status, 0, 0], [status, 1, 127], [status, 127, 2]]);
        let mut count = 0;
        for (bytes, message) in all.filter_map(|bytes| Some((bytes, MidiMessage::from_bytes(&bytes)?))) {
            assert!(bytes.starts_with(&message.to_bytes()), "{message:?}");
            count += 1;
        }
        assert_eq!(count, 3 * (7 * 16 + 6));
        assert!(!NoteOn { channel: 16, key: 60, velocity: 1 }.is_valid());
    }
}
