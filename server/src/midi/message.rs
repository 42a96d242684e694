//! Channel messages: reading them from bytes and calls, and following a patch's mappings.

use serde_json::Value;
use tonewire_modules::catalog;
use tonewire_protocol::rpc::{Call, Note};
use tonewire_protocol::{Code, MappingSource, ParamPath, Patch, Problem};

/// A status byte and two data bytes. A shorter message ends in zero.
pub(crate) type Message = [u8; 3];

pub(crate) fn note_on(key: u8, velocity: u8, channel: u8) -> Message {
    [0x90 | (channel - 1), key, velocity]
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

/// The channel messages in `bytes`, with running status. System messages are passed over.
pub(crate) fn parse(bytes: &[u8]) -> Result<Vec<Message>, Problem> {
    let refuse = |index: usize, why: &str| {
        Problem::new(Code::BadValue, format!("MIDI byte {index} {why}"))
            .hint("send whole messages: [144, 60, 100] is a note on, and [128, 60, 0] its note off")
            .within(index)
    };
    let (mut messages, mut message, mut filled, mut start) = (Vec::new(), [0; 3], 0, 0);
    for (index, &byte) in bytes.iter().enumerate() {
        match (byte, message[0]) {
            // Real-time bytes may come in the middle of a message.
            (0xf8.., _) | (..0x80, 0xf0..) => {}
            (0x80.., _) if filled > 0 => break,
            (0x80.., _) => (message, filled, start) = ([byte, 0, 0], usize::from(byte < 0xf0), index),
            (_, 0) => return Err(refuse(index, "is data, with no status byte before it")),
            (_, status) => {
                if filled == 0 {
                    (filled, start) = (1, index);
                }
                message[filled] = byte;
                filled += 1;
                if filled == if (0xc0..0xe0).contains(&status) { 2 } else { 3 } {
                    messages.push(message);
                    filled = 0;
                }
            }
        }
    }
    if filled > 0 { Err(refuse(start, "starts a message that is cut short")) } else { Ok(messages) }
}

/// The parameter values that the patch's mappings make of `message`.
pub(crate) fn mapped_values(patch: &Patch, [status, number, value]: Message) -> Vec<(ParamPath, Value)> {
    let heard = |source: &MappingSource| {
        matches!(*source, MappingSource::Controller { number: mapped, channel }
            if status & 0xf0 == 0xb0 && mapped == number && channel.is_none_or(|channel| channel - 1 == status & 0x0f))
    };
    patch.mapped_values(heard, f64::from(value) / 127.0, catalog())
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn follows_running_status_past_real_time_bytes_and_skips_system_messages() {
        let bytes = [0xf0, 1, 2, 0xf7, 0x90, 60, 0xf8, 100, 62, 90, 0xd1, 5, 6];
        assert_eq!(parse(&bytes).unwrap(), [[0x90, 60, 100], [0x90, 62, 90], [0xd1, 5, 0], [0xd1, 6, 0]]);
    }

    #[test]
    fn refuses_half_a_message() {
        for (bytes, place) in [(&[60, 100][..], "/0"), (&[0x90, 60], "/0"), (&[0x90, 60, 1, 62, 0x80, 60, 0], "/3")] {
            assert_eq!(parse(bytes).unwrap_err().place.path, place);
        }
    }
}
