//! The forms that a MIDI file takes, valid and damaged, and the choice of tracks and channels.

use super::*;

const FIRST: &[&[u8]] = &[&[10, 0x90, 60, 127], &[10, 0x80, 60, 0]];
const SECOND_TRACK: &[&[u8]] = &[&[10, 0x99, 40, 127], &[0, 0x91, 72, 127], &[20, 0x81, 72, 0], &[0, 0x89, 40, 0]];
/// Halves the length of a tick.
const FASTER: &[u8] = &[0, 0xff, 0x51, 3, 0x03, 0xd0, 0x90];

#[test]
fn a_riff_wrapper_and_unknown_chunks_and_events_lose_no_note() {
    let odd: &[&[u8]] = &[
        &[0, 0xff, 0x60, 2, 200, 201],
        &[5, 0xff, 0x54, 5, 31, 99, 99, 99, 127],
        &[0x81, 0, 0xff, 0x59, 1, 0],
        &[0, 0xf7, 1, 0xfe],
    ];
    let mut plain = song(0, &[&[odd, FIRST].concat()]);
    plain.extend(b"XFIH\0\0\0\x03abc");
    let chunk =
        |id: &[u8], body: &[u8]| [id, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat();
    let wrapped = chunk(b"RIFF", &[&b"RMID"[..], &chunk(b"DISP", &[1; 99]), &chunk(b"data", &plain)].concat());
    let folder = with_note_sum();
    for file in [plain, wrapped] {
        folder.write("song.mid", file);
        assert_eq!(expect_notes(&folder, "", &[note(1.43, 1.53, 60)]), "");
    }
}

#[test]
fn smpte_divisions_count_frames_whatever_the_tempo() {
    let folder = with_note_sum();
    for (code, frames) in [(24, 24.0), (25, 25.0), (29, 30_000.0 / 1001.0), (30, 30.0)] {
        let track = [FASTER, &[120, 0x90, 60, 127, 120, 60, 0], &END].concat();
        folder.write("song.mid", midi_file(0, [0u8.wrapping_sub(code), 4], &[&track]));
        expect_notes(&folder, "", &[note(30.0 / frames, 60.0 / frames, 60)]);
    }
}

#[test]
fn chosen_tracks_and_channels_keep_the_tempo_of_the_others() {
    let folder = with_note_sum();
    folder.write("song.mid", song(1, &[&[FASTER], FIRST, SECOND_TRACK]));
    let first = note(0.05, 0.1, 60);
    let drum = note(0.05, 0.15, 40);
    let second = note(0.05, 0.15, 72);
    expect_notes(&folder, "--tracks 2", &[first]);
    expect_notes(&folder, "--tracks 3,2", &[first, drum, second]);
    expect_notes(&folder, "--channels 1-9,11-16", &[first, second]);
    expect_notes(&folder, "--tracks 3 --channels 1,10", &[drum]);
    assert!(expect_notes(&folder, "--tracks 1", &[]).contains("have no notes"));
    for (options, status, expected_text) in [
        ("--midi song.mid --tracks 2-4", 1, "there is no track 4"),
        ("--midi song.mid --channels 17", 1, "there is no channel 17"),
        ("--midi song.mid --channels 0", 2, "not a number from 1"),
        ("--note 60 --tracks 1", 2, "--midi"),
    ] {
        folder.run(&format!("tonewire render init -o out.wav {options}")).fails(status, &[expected_text]);
    }
}

#[test]
fn the_sequences_of_a_type_2_file_have_their_own_tempos_and_can_be_chosen() {
    let folder = with_note_sum();
    folder.write("song.mid", song(2, &[&[&[FASTER], FIRST].concat(), FIRST]));
    expect_notes(&folder, "", &[note(0.05, 0.1, 60), note(0.2, 0.3, 60)]);
    expect_notes(&folder, "--tracks 2", &[note(0.1, 0.2, 60)]);
}

#[test]
fn a_file_cut_at_any_byte_is_refused_or_warned_of_with_a_track_and_an_offset() {
    let folder = with_note_sum();
    let whole = song(1, &[FIRST, FIRST]);
    // A track that lacks only its last byte, the length of End of Track, has lost nothing.
    for length in 0..whole.len() - 1 {
        folder.write("song.mid", &whole[..length]);
        let outcome = folder.run("tonewire render note_sum.json --midi song.mid --rate 8000 --seconds 0.3 -o out.wav");
        if length < 14 {
            outcome.fails(1, &["song.mid: this is not a MIDI file"]);
            continue;
        }
        let track = if length < 33 { "track 1" } else { "track 2" };
        assert!(outcome.stderr.contains(track) && outcome.stderr.contains("byte "), "{length}: {}", outcome.stderr);
        assert_eq!(outcome.ok().contains("silent"), length < 26, "{length}");
    }
}

#[test]
fn damage_in_one_track_spares_the_others() {
    let folder = with_note_sum();
    folder.write("song.mid", song(1, &[&[&[0, 0x90, 50, 127], &[5, 50, 0], &[0, 0xf4], &[0, 0x90, 51, 127]], FIRST]));
    let warnings = expect_notes(&folder, "", &[note(0.0, 0.05, 50), note(0.1, 0.2, 60)]);
    assert!(warnings.contains("song.mid: track 1 breaks off at byte 29"), "{warnings}");
}

#[test]
fn a_script_refuses_a_time_that_is_meant_for_a_live_server() {
    let folder = with_sines();
    folder.write("script.jsonl", r#"{"method": "note.on", "params": {"key": 60, "at": 1.5}}"#);
    folder
        .run("tonewire render sines.json --script script.jsonl -o out.wav")
        .fails(1, &["script.jsonl:1", "beside `method`"]);
}
