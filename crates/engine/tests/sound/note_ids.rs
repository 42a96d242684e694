//! Notes that have ids and fractional keys.

use serde_json::json;
use tonewire_engine::{Event, EventKind, Note, NoteId, SourceId};
use tonewire_protocol::Code;
use tonewire_protocol::midi::MidiMessage;

use crate::harness::*;
use crate::midi::pitches;
use crate::voices::{PEDAL_DOWN, PEDAL_UP, probe, sines};

fn note(channel: u8, key: f32, velocity: f32) -> EventKind {
    let mut note = Note::new(NoteId(1), key);
    note.channel = channel;
    note.velocity = velocity;
    EventKind::NoteOn(note)
}

/// The output is the number of open gates.
fn gates() -> TestEngine {
    probe(json!({}), "gate")
}

#[test]
fn a_fractional_key_is_in_tune_even_outside_the_midi_range() {
    for key in [69.5, 60.25, 0.125, -3.5, 135.75] {
        pitches(json!({})).start_note(0, 1, key).expect_semitones(f64::from(key) - 69.0);
    }
}

#[test]
fn a_fractional_key_lies_between_its_neighbours_in_a_scala_tuning() {
    let scale = ("scale".to_owned(), b"Uneven\n2\n700.0\n1200.0".to_vec());
    // Every second key is silent.
    let map = ("map".to_owned(), b"2\n0\n127\n60\n60\n440\n1\n0\nx".to_vec());
    let files = MemoryFiles([scale, map].into());
    for (map, key, semitones) in [("", 60.5, -5.5), ("", 61.25, -0.75), ("", 59.75, -10.25), ("map", 62.25, 7.25)] {
        let keys = json!({ "type": "keyboard", "scale": "scale", "key_map": map });
        let patch = wired(json!({ "keys": keys }), json!(["keys.pitch -> out"]));
        TestEngine::with(&patch, config(RATE), files.clone()).start_note(0, 1, key).expect_semitones(semitones);
    }
}

#[test]
fn a_note_with_an_id_sounds_as_the_same_midi_note_does() {
    let [mut midi, mut with_id] = [(); 2].map(|()| TestEngine::new(&sines(json!({}), 0.01)));
    midi.midi(100, [0x90, 64, 100]).note_off(3001, 64);
    with_id.start_note(100, 7, 64.0).end_note(3001, 7);
    let sound = midi.render(6000);
    assert!(sound.iter().any(|&sample| sample > 0.05) && sound == with_id.render(6000));
}

#[test]
fn notes_on_one_key_overlap_and_end_separately() {
    let mut engine = gates();
    engine
        .start_note(10, 1, 60.0)
        .start_note(20, 2, 60.0)
        .note_on(30, 60)
        .note_off(40, 60)
        .end_note(50, 2)
        .end_note(60, 2);
    engine.event(70, SourceId::midi_file(3), EventKind::NoteOff(NoteId(1)));
    let expected = [0.0, 1.0, 2.0, 3.0, 2.0, 1.0, 1.0, 0.0].map(|count| [count; 10]);
    assert_eq!(engine.render(80), expected.as_flattened());
}

#[test]
fn reusing_an_id_releases_its_note_on_any_channel() {
    let mut engine = pitches(json!({}));
    engine.start_note(0, 1, 70.0).start_note(0, 1, 71.0).expect_semitones(2.0);
    engine.event(0, LIVE, note(5, 73.0, 1.0)).expect_semitones(4.0);
    engine.end_note(0, 1).expect_semitones(0.0);
}

#[test]
fn the_pedals_hold_notes_with_ids() {
    let mut engine = gates();
    engine.midi(0, PEDAL_DOWN).start_note(0, 1, 60.0).end_note(0, 1).start_note(0, 2, 60.0).end_note(0, 2);
    assert_eq!(engine.reading(), 2.0);
    assert_eq!(engine.midi(0, PEDAL_UP).reading(), 0.0);

    // Sostenuto holds only the note that was down, though the later one has the same key.
    engine.start_note(0, 3, 60.0).midi(0, [0xb0, 66, 127]).start_note(0, 4, 60.0).end_note(0, 3).end_note(0, 4);
    assert_eq!(engine.reading(), 1.0);
    assert_eq!(engine.midi(0, [0xb0, 66, 0]).reading(), 0.0);
}

#[test]
fn a_mono_voice_ranks_fractional_keys_and_goes_back_to_one_that_is_down() {
    let mut engine = pitches(json!({ "mode": "mono", "priority": "low" }));
    engine.start_note(0, 1, 70.25).start_note(0, 2, 70.125).start_note(0, 3, 70.375).expect_semitones(1.125);
    engine.end_note(0, 2).expect_semitones(1.25);
    engine.end_note(0, 1).expect_semitones(1.375);

    let mut engine = pitches(json!({}));
    engine.midi(0, [0xb0, 126, 0]).start_note(0, 1, 70.5).start_note(0, 2, 72.5).expect_semitones(3.5);
    engine.end_note(0, 2).expect_semitones(1.5);
}

#[test]
fn all_notes_off_and_panic_end_notes_with_ids() {
    let mut engine = gates();
    engine.start_note(0, 2, 60.5).event(0, MIDI_FILE, note(0, 60.0, 1.0));
    assert_eq!(engine.midi(0, [0xb0, 123, 0]).reading(), 1.0, "the MIDI file's channels are its own");
    engine.start_note(SETTLING + 100, 3, 62.0).planner.player().panic();
    assert_eq!((engine.reading(), engine.planner.player().telemetry().keys_down()), (0.0, 0));
}

#[test]
fn notes_that_never_end_take_no_more_memory() {
    let mut engine = gates();
    for id in 0..6000 {
        engine.start_note(0, id, 60.0);
    }
    assert_eq!(engine.reading(), 16.0);
    for id in 0..6000 {
        engine.end_note(0, id);
    }
    assert_eq!((engine.reading(), engine.planner.player().telemetry().keys_down()), (0.0, 0));
}

#[test]
fn fields_out_of_range_are_refused_or_clamped() {
    let mut engine = probe(json!({}), "velocity");
    for kind in [
        note(16, 60.0, 1.0),
        note(0, f32::NAN, 1.0),
        note(0, f32::INFINITY, 1.0),
        note(0, 60.0, f32::NAN),
        EventKind::Midi(MidiMessage::NoteOn { channel: 200, key: 60, velocity: 1 }),
        EventKind::Midi(MidiMessage::NoteOn { channel: 0, key: 255, velocity: 1 }),
        EventKind::Midi(MidiMessage::ControlChange { channel: 0, controller: 200, value: 1 }),
    ] {
        let event = Event { source: MIDI_FILE, kind };
        assert_eq!(engine.planner.player().send(0, event).unwrap_err().code, Code::BadValue);
        on_audio_thread(|| engine.renderer.send(0, event));
    }
    assert_eq!((engine.reading(), engine.active_voices()), (0.0, 0));

    for (key, velocity, expected) in [(f32::MAX, f32::INFINITY, 1.0), (f32::MIN, 7.0, 1.0), (60.0, -1.0, 0.0)] {
        assert_eq!(probe(json!({}), "velocity").event(0, LIVE, note(15, key, velocity)).reading(), expected);
    }
}
