//! Standard MIDI Files.

use midly::{MidiMessage, Smf, TrackEventKind};
use tonewire_protocol::Problem;

use crate::midi_bytes::check_message;
use crate::property::{Property, inputs};
use tonewire_formats::midi_file::{MidiFile, Selection};

pub const MIDI_FILES: Property = Property {
    check: check_file,
    seeds: || {
        let track = b"MTrk\0\0\0\x22\0\xff\x51\x03\x07\xa1\x20\0\x90\x3c\x64\0\xf0\x02\x01\xf7\x81\x40\x3c\0\
            \0\xff\x59\x02\x40\x09\x10\xe0\0\x50\0\xff\x2f\0";
        let with_header = |header: &[u8]| [b"MThd\0\0\0\x06", header, track, track].concat();
        let sequential = with_header(b"\0\x02\0\x02\0\x60");
        let in_frames = with_header(b"\0\x01\0\x02\xe3\x28");
        let length = |extra: usize| ((sequential.len() + extra) as u32).to_le_bytes();
        let wrapped = [b"RIFF", &length(12)[..], b"RMIDdata", &length(0), &sequential].concat();
        vec![include_bytes!("../../../songs/korobeiniki.mid").into(), sequential, in_frames, wrapped]
    },
    words: || {
        let ids = inputs(["MThd", "MTrk", "RIFF", "RMID", "data"]);
        [ids, inputs([&b"\xff\x51\x03"[..], b"\0\xff\x2f\0", b"\xff\x54\x05", b"\xff\xff\xff\x7f", b"\x80\0"])].concat()
    },
};

fn check_file(bytes: &[u8]) -> Result<(), Problem> {
    let midi_file = MidiFile::read(bytes, "file", &Selection::default())?;
    midi_file.messages.iter().for_each(|(_, message)| check_message(message));
    let times =
        [0.0].into_iter().chain(midi_file.messages.iter().map(|(seconds, _)| *seconds)).chain([midi_file.seconds]);
    assert!(times.is_sorted() && midi_file.seconds.is_finite(), "time runs backwards");

    // midly by itself stops at the first odd event, so it finds no more notes than we do.
    let Ok(plain) = Smf::parse(bytes) else { return Ok(()) };
    let is_note = |kind| matches!(kind, TrackEventKind::Midi { message: MidiMessage::NoteOn { .. }, .. });
    let theirs = plain.tracks.iter().flatten().filter(|event| is_note(event.kind)).count();
    let ours = midi_file.messages.iter().filter(|(_, message)| message.to_bytes()[0] & 0xf0 == 0x90).count();
    assert!(ours >= theirs, "{ours} of {theirs} notes are played");
    Ok(())
}
