//! `tonewire render`.

use std::path::Path;

use serde_json::json;
use tonewire_measure::{Spectrum, decibels, peak, rms, worst_error};

use crate::midi_files::midi_file;
use crate::rig::*;

fn render(folder: &Folder, arguments: &str) -> Vec<f32> {
    folder.run(&format!("tonewire render --format f32 -o out.wav {arguments}")).ok();
    read_wav(&folder.path("out.wav")).0
}

/// A folder with `gates.json`, which plays the number of keys that are down, and `triggers.json`.
fn with_probes() -> Folder {
    let folder = with_sines();
    for output in ["gate", "trigger"] {
        let modules =
            json!({ "keys": { "type": "keyboard", "voices": 256 }, "out": { "type": "output", "limit": false } });
        folder.write(
            &format!("{output}s.json"),
            json!({ "modules": modules, "cables": [format!("keys.{output} -> out")] }).to_string(),
        );
    }
    folder
}

#[test]
fn a_whole_midi_file_has_the_right_length_and_no_stuck_note() {
    let song = Path::new("/usr/share/planetblupi/music/music004.mid");
    assert!(song.exists(), "install the Debian package planetblupi-music-midi");
    // As Python's mido reads this file.
    let seconds = 600.036;
    let notes = 12_295.0;
    let folder = with_probes();
    let outcome =
        folder.run(&format!("tonewire render init --midi {} --rate 8000 --format f32 -o song.wav", song.display()));
    assert_eq!(outcome.stderr, "");
    let (sound, _) = read_wav(&folder.path("song.wav"));
    let tail = sound.len() as f64 / 8000.0 - seconds;
    assert!((0.0..5.0).contains(&tail), "the song ends {tail} s after its last event");
    assert!(peak(&sound[sound.len() - 800..]) < 1e-4 && rms(&sound) > 0.02 && peak(&sound) <= 1.0);
    let attacks: f64 = render(&folder, &format!("triggers.json --midi {} --rate 8000", song.display()))
        .iter()
        .map(|&n| f64::from(n))
        .sum();
    assert_eq!(attacks, notes);
}

#[test]
fn the_tempo_map_of_any_track_times_every_track() {
    let folder = with_probes();
    let notes = [0, 0x90, 60, 100, 96, 60, 0, 96, 62, 100, 96, 62, 0, 0, 0xff, 0x2f, 0];
    // After one beat of 0.5 s, beats take 0.25 s.
    let tempo = [96, 0xff, 0x51, 3, 0x03, 0xd0, 0x90, 0, 0xff, 0x2f, 0];
    folder.write("song.mid", midi_file(1, [0, 96], &[&notes, &tempo]));
    let gates = render(&folder, "gates.json --midi song.mid");
    assert_eq!(worst_error(&gates, |n| f64::from(n < 24_000 || (36_000..48_000).contains(&n))), 0.0);
}

#[test]
fn a_damaged_midi_file_plays_what_it_has_and_says_where_it_breaks() {
    let folder = with_probes();
    folder.write("cut.mid", midi_file(0, [0, 96], &[&[0, 0x90, 60, 100, 96, 60, 0, 0, 0x90, 62]]));
    let outcome = folder.run("tonewire render gates.json --midi cut.mid -o out.wav");
    assert!(outcome.stderr.contains("track 1 breaks off at byte 29") && outcome.ok().contains("peak 0.0 dBFS"));
    for division in [[0, 0], [0x80, 4]] {
        folder.write("bad.mid", midi_file(0, division, &[&[0, 0xff, 0x2f, 0]]));
        folder.run("tonewire render init --midi bad.mid -o out.wav").fails(1, &["bad.mid: this is not a MIDI file"]);
    }
}

/// Each of these files says in its text events that a C major scale must be heard.
#[test]
fn notes_and_timed_calls_land_on_their_exact_sample() {
    let folder = with_probes();
    let gates = render(&folder, "gates.json --note C4:0.01:10ms --note 60:0.02 --seconds 2");
    assert_eq!((gates.len(), worst_error(&gates, |n| f64::from((480..48_960).contains(&n)))), (2 * SECOND, 0.0));

    let calls = [
        json!({ "at": 0.0301, "method": "param.set", "params": { "param": "out.volume", "value": -20, "glide": "0 ms" } }),
        json!({ "at": 0.0101, "method": "note.on", "params": { "key": 60 } }),
        json!({ "at": 0.0501, "method": "patch.edit", "params": { "edits": [{ "op": "remove", "id": "out" }] } }),
        json!({ "at": 0.1, "method": "patch.undo" }),
    ];
    folder.write("script.jsonl", calls.map(|call| call.to_string() + "\r\n\r\n").concat());
    let sound = render(&folder, "gates.json --script script.jsonl --seconds 0.2");
    let changes: Vec<usize> = (1..2500).filter(|&n| sound[n] != sound[n - 1]).take(3).collect();
    assert_eq!(changes, [485, 1445, 2405]);
    assert!(sound[4000] == 0.0 && (sound[9000] - 0.1).abs() < 1e-6);
}

#[test]
fn a_controller_in_a_file_follows_the_patchs_mapping() {
    let folder = with_sines();
    folder.write(
        "song.mid",
        midi_file(0, [0, 96], &[&[0, 0x90, 69, 100, 96, 0xb0, 14, 32, 96, 0x80, 69, 0, 0, 0xff, 0x2f, 0]]),
    );
    let sound = render(&folder, "sines.json --midi song.mid");
    assert!((peak(&sound[..24_000]) - 0.5).abs() < 1e-3 && (peak(&sound[25_000..]) - 0.5 * 32.0 / 127.0).abs() < 1e-3);
}

#[test]
fn a_render_waits_for_a_late_echo_and_cuts_an_endless_sound_with_a_warning() {
    let folder = with_sines();
    let echo = r#""echo": { "type": "delay", "time": 3, "feedback": 0, "mix": 1 }, "out":"#;
    folder.write("echo.json", SINES.replace(r#""out":"#, echo).replace("amp -> out", "amp -> echo -> out"));
    let sound = render(&folder, "echo.json --note 60:0:0.5");
    assert!(peak(&sound[3 * SECOND..]) > 0.49 && sound.len() < 4 * SECOND);

    folder.write("drone.json", SINES.replace(r#""env -> amp.cv","#, ""));
    let outcome = folder.run("tonewire render drone.json --note 60 --rate 8000 -o out.wav");
    assert!(
        outcome.stderr.contains("nothing silences") && outcome.stderr.contains("cut 30 s after"),
        "{}",
        outcome.stderr
    );
    assert_eq!(read_wav(&folder.path("out.wav")).0.len(), 31 * 8000);
}

#[test]
fn sixteen_bits_are_dithered_so_that_a_faint_tone_is_clean() {
    let folder = Folder::new();
    let modules = json!({ "osc": { "type": "osc", "freq": 1000 }, "out": { "type": "output", "volume": -100 } });
    folder.write("faint.json", json!({ "modules": modules, "cables": ["osc -> out"] }).to_string());
    for (format, bits) in [("s24", 24), ("s16", 16)] {
        folder.run(&format!("tonewire render faint.json --seconds 4 --format {format} -o out.wav")).ok();
        let (sound, spec) = read_wav(&folder.path("out.wav"));
        let spectrum = Spectrum::new(&sound, RATE);
        assert_eq!((spec.bits_per_sample, spec.channels), (bits, 2));
        assert!(
            (decibels(spectrum.amplitude(1000.0)) + 100.0).abs() < 0.5 && decibels(spectrum.amplitude(3000.0)) < -125.0
        );
    }
}

#[test]
fn an_input_file_reaches_the_input_module_at_any_rate() {
    let folder = Folder::new();
    folder.write(
        "through.json",
        r#"{"modules": {"in": {"type": "input"}, "out": {"type": "output"}}, "cables": ["in -> out"]}"#,
    );
    for format in ["-r 48000 -b 24 -c 2", "-r 44100 -b 16 -c 1", "-r 96000 -b 32 -e float -c 3"] {
        folder.run(&format!("sox -n {format} in.wav synth 1 sine 1000 vol 0.5")).ok();
        let sound = render(&folder, "through.json --input in.wav");
        let spectrum = Spectrum::new(&sound[2000..46_000], RATE);
        assert!(
            (spectrum.amplitude(1000.0) - 0.5).abs() < 1e-3 && spectrum.worst_alias(1000.0, 20_000.0) < -100.0,
            "{format}"
        );
        assert!(
            peak(&sound[..24]) > 0.4 && peak(&sound[SECOND + 300..]) < 1e-3 && sound.len() < SECOND * 6 / 5,
            "{format}"
        );
    }
}
