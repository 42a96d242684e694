//! MIDI messages, and reading them from bytes and calls.

mod decoder;
mod interest;

pub(crate) use decoder::{Decoder, Move, messages_for};
pub(crate) use interest::Interest;
use tonewire_protocol::rpc::{Call, Note};
use tonewire_protocol::{Code, Problem};

/// A status byte and two data bytes. A shorter message ends in zeros.
pub(crate) type Message = [u8; 3];

#[derive(Clone, Copy)]
pub(crate) struct Heard {
    /// 0 for at once.
    pub(crate) frame: u64,
    pub(crate) message: Message,
    /// From a player, and not from a song. Only a player's controls are learnt, start actions and change the patch.
    pub(crate) is_live: bool,
}

/// The upper half of a channel message's status byte.
pub(crate) mod kind {
    pub(crate) const NOTE_OFF: u8 = 0x80;
    pub(crate) const NOTE_ON: u8 = 0x90;
    pub(crate) const KEY_PRESSURE: u8 = 0xa0;
    pub(crate) const CONTROL: u8 = 0xb0;
    pub(crate) const PROGRAM: u8 = 0xc0;
    pub(crate) const PRESSURE: u8 = 0xd0;
    pub(crate) const BEND: u8 = 0xe0;
}

const SONG_POSITION: u8 = 0xf2;

pub(crate) fn note_on(key: u8, velocity: u8, channel: u8) -> Message {
    [0x90 | (channel - 1), key, velocity]
}

/// `message` as it is sent, without the zeros that fill it up.
pub(crate) fn bytes_of(message: &Message) -> &[u8] {
    match message[0] {
        kind::PROGRAM..kind::BEND => &message[..2],
        0xf4.. => &message[..1],
        _ => message,
    }
}

/// The messages of a call that plays notes. None for any other call.
pub(crate) fn messages_of(call: &Call) -> Option<Result<Vec<Message>, Problem>> {
    Some(match *call {
        Call::NoteOn(Note { key, velocity, channel, .. }) => Ok(vec![note_on(key, velocity, channel)]),
        Call::NoteOff(Note { key, channel, .. }) => Ok(vec![note_on(key, 0, channel)]),
        Call::SendMidi(ref send) => parse(&send.bytes).map_err(|problem| problem.within("bytes")),
        _ => return None,
    })
}

/// Reads a stream of bytes that may be cut anywhere. It gives channel messages, clock, start, continue, stop, song
/// position and reset, and passes over the rest.
#[derive(Default)]
pub(crate) struct Parser {
    /// Its status byte is the running status, or 0 before there is one.
    message: Message,
    /// The bytes of `message` that have come. 0 between messages.
    filled: usize,
}

impl Parser {
    pub(crate) fn push(&mut self, byte: u8) -> Option<Message> {
        let length = match (byte, self.message[0]) {
            // Real-time bytes may come in the middle of a message.
            (0xf8 | 0xfa..=0xfc | 0xff, _) => return Some([byte, 0, 0]),
            (0xf8.., _) => return None,
            (0x80.., _) => {
                *self = Self { message: [byte, 0, 0], filled: usize::from(byte < 0xf0 || byte == SONG_POSITION) };
                return None;
            }
            (_, kind::PROGRAM..kind::BEND) => 2,
            (_, 0x80..0xf0) => 3,
            (_, SONG_POSITION) if self.filled > 0 => 3,
            _ => return None,
        };
        let place = self.filled.max(1);
        self.message[place] = byte;
        self.filled = (place + 1) % length;
        (self.filled == 0).then_some(self.message)
    }

    fn is_within_channel_message(&self) -> bool {
        self.filled > 0 && self.message[0] < 0xf0
    }
}

/// The messages in `bytes`, which must all be whole.
pub(crate) fn parse(bytes: &[u8]) -> Result<Vec<Message>, Problem> {
    let refuse = |index: usize, why: &str| {
        Problem::new(Code::BadValue, format!("MIDI byte {index} {why}"))
            .hint("send whole messages: [144, 60, 100] is a note on, and [128, 60, 0] its note off")
            .within(index)
    };
    let (mut parser, mut messages, mut start) = (Parser::default(), Vec::new(), 0);
    for (index, &byte) in bytes.iter().enumerate() {
        match (byte, parser.is_within_channel_message()) {
            (..0x80, _) if parser.message[0] == 0 => {
                return Err(refuse(index, "is data, with no status byte before it"));
            }
            (0x80..0xf8, true) => break,
            (_, true) => {}
            (_, false) => start = index,
        }
        messages.extend(parser.push(byte));
    }
    if parser.is_within_channel_message() {
        Err(refuse(start, "starts a message that is cut short"))
    } else {
        Ok(messages)
    }
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn follows_running_status_past_real_time_bytes_and_skips_system_exclusive() {
        let bytes = [0xf0, 1, 2, 0xf7, 0x90, 60, 0xf8, 100, 62, 0xfe, 90, 0xd1, 5, 6, 0xf2, 1, 2, 3, 4, 0xf1, 9, 0xfa];
        let expected =
            [[0xf8, 0, 0], [0x90, 60, 100], [0x90, 62, 90], [0xd1, 5, 0], [0xd1, 6, 0], [0xf2, 1, 2], [0xfa, 0, 0]];
        assert_eq!(parse(&bytes).unwrap(), expected);
    }

    #[test]
    fn refuses_half_a_message() {
        for (bytes, place) in [(&[60, 100][..], "/0"), (&[0x90, 60], "/0"), (&[0x90, 60, 1, 62, 0x80, 60, 0], "/3")] {
            assert_eq!(parse(bytes).unwrap_err().place.path, place);
        }
    }
}
