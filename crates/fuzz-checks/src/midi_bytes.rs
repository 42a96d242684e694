//! What must hold of a stream of MIDI bytes, whatever a port sends.

use serde_json::json;
use tonewire_protocol::Problem;

use crate::property::{Property, inputs};
use crate::test_engine::TestEngine;
use tonewire_protocol::midi::{MidiMessage, MidiParser, parse};
use tonewire_synth::internal::midi_controls::{Decoder, Move, messages_for};

const CLOCK: u8 = 0xf8;
/// More would fill the engine's queue.
const MAX_MESSAGES_PLAYED: usize = 256;

pub const MIDI_BYTES: Property = Property {
    check: check_bytes,
    seeds: || {
        inputs([
            &b"\x90\x3c\x64\x3e\xf8\x64\xb0\x40\x7f\x80\x3c\x00\xe0\x00\x50\xd0\x40\xa0\x3e\x10\xc0\x05"[..],
            b"\xf0\x7e\x7f\x09\x01\xf7\xfa\xf8\xf8\xf2\x10\x00\xfb\xf1\x09\xfc\xfe\xff",
            b"\xb0\x65\x00\x64\x06\x06\x03\x91\x3c\x64\xe1\x00\x7f\x92\x40\x50\xb2\x4a\x20\xb0\x42\x7f\x7e\x01",
            b"\xb3\x63\x01\x62\x02\x06\x40\x26\x10\x60\x00\x01\x20\x21\x05\x54\x30\x41\x7f\x93\x20\x01\xb3\x7b\x00",
        ])
    },
    words: || inputs([&b"\x90\x3c\x64"[..], b"\x80\x3c\0", b"\xb0\x40\x7f", b"\x65\0\x64", b"\x06", b"\xf0", b"\xf8"]),
};

/// The engine indexes tables with the data bytes.
pub(crate) fn check_message(message: &MidiMessage) {
    assert!(message.is_valid(), "{message:?} is no MIDI message");
}

fn parse_stream(bytes: impl IntoIterator<Item = u8>) -> Vec<MidiMessage> {
    let mut parser = MidiParser::default();
    bytes.into_iter().filter_map(|byte| parser.push(byte)).collect()
}

fn check_bytes(bytes: &[u8]) -> Result<(), Problem> {
    let messages = parse_stream(bytes.iter().copied());
    messages.iter().for_each(check_message);
    assert_eq!(
        parse(&messages.iter().flat_map(|message| message.to_bytes().to_vec()).collect::<Vec<_>>()).as_ref(),
        Ok(&messages)
    );
    let ticked = parse_stream(bytes.iter().flat_map(|&byte| [CLOCK, byte]));
    let is_no_tick = |message: &&MidiMessage| **message != MidiMessage::Clock;
    assert!(ticked.iter().filter(is_no_tick).eq(messages.iter().filter(is_no_tick)), "a clock has split a message");

    let mut decoder = Decoder::default();
    for Move { source, position } in messages.iter().flat_map(|&message| decoder.read(message)) {
        assert!((0.0..=1.0).contains(&position), "{source} is at {position}");
        messages_for(&source, source.channel().unwrap_or(1), position).iter().for_each(check_message);
    }
    check_no_note_hangs(&messages[..messages.len().min(MAX_MESSAGES_PLAYED)])?;
    parse(bytes).map(|whole| assert_eq!(whole, messages, "a call and a port read it otherwise"))
}

/// Once every pedal is up and every key that was pressed is released, no gate may be open.
fn check_no_note_hangs(messages: &[MidiMessage]) -> Result<(), Problem> {
    let mode = ["poly", "mono", "legato"][messages.len() % 3];
    let modules = json!({ "keys": { "type": "keyboard", "voices": 3, "mode": mode }, "out": { "type": "output" } });
    let mut engine = TestEngine::new(&json!({ "modules": modules, "cables": ["keys.gate -> out"] }))?;
    let releases = messages.iter().filter_map(|message| match *message {
        MidiMessage::NoteOn { channel, key, .. } => Some(MidiMessage::NoteOff { channel, key, velocity: 0 }),
        _ => None,
    });
    let release_pedals =
        |channel| [64, 66].map(|controller| MidiMessage::ControlChange { channel, controller, value: 0 });
    let pedals = (0..16).flat_map(release_pedals);
    for message in messages {
        engine.send(*message);
        engine.render(message.to_bytes().get(1).map_or(0, |byte| usize::from(byte % 2)), 1);
    }
    releases.chain(pedals).for_each(|message| engine.send(message));
    assert_eq!(engine.render(128, 128).last(), Some(&[0.0; 2]), "a note hangs");
    Ok(())
}
