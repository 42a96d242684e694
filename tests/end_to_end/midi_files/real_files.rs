//! Files that others have written: Planet Blupi's songs, and jazz-soft's test files.

use std::path::{Path, PathBuf};

use super::*;

const C_MAJOR: [u8; 12] = [60, 62, 64, 65, 67, 69, 71, 72, 74, 76, 77, 79];
const ARPEGGIO: [u8; 4] = [60, 64, 67, 72];

fn as_mido_reads(folder: &Folder) -> Vec<Note> {
    let python = std::env::var("TONEWIRE_TEST_PYTHON").unwrap_or("python3".into());
    let outcome = Process::start(folder.command(&python, &["-c", include_str!("mido_notes.py"), "song.mid"])).finish();
    assert!(!outcome.stderr.contains("No module named"), "install the Python package mido");
    let read = |line: &str| {
        let numbers: Vec<f64> = line.split(' ').map(|word| word.parse().unwrap()).collect();
        Note { start: numbers[0], end: numbers[1], key: numbers[2], velocity: numbers[3] }
    };
    outcome.ok().lines().map(read).collect()
}

#[test]
fn ten_real_files_have_the_notes_that_mido_reads_on_the_same_frames() {
    let folder = with_note_sum();
    for number in 0..10 {
        let song = format!("/usr/share/planetblupi/music/music00{number}.mid");
        std::fs::copy(&song, folder.path("song.mid")).expect("install the Debian package planetblupi-music-midi");
        let notes = as_mido_reads(&folder);
        println!("figure: {song}: {} notes", notes.len());
        assert!(notes.len() > 10_000);
        assert_eq!(expect_notes(&folder, "", &notes), "");
    }
}

/// Notes of half a second, one after another.
fn run<K: Into<f64>>(start: f64, keys: impl IntoIterator<Item = K>) -> Vec<Note> {
    (0..).zip(keys).map(|(n, key)| note(start + 0.5 * f64::from(n), start + 0.5 * f64::from(n + 1), key)).collect()
}

/// The same, with every note held until `end`.
fn held(start: f64, end: f64) -> Vec<Note> {
    run(start, ARPEGGIO).into_iter().map(|note| Note { end, ..note }).collect()
}

/// What a file's text events say must be heard, and how long the file is.
fn expected_notes(name: &str, folder: &Folder) -> (Vec<Note>, f64) {
    let scale = |start, degree: usize| run(start, C_MAJOR[degree..degree + 8].iter().copied());
    let sharp_scale = |start| run(start, C_MAJOR[..8].iter().map(|key| key + 1));
    match name {
        "c-major-scale"
        | "non-midi-track"
        | "running-status-metaevent"
        | "running-status-sysex"
        | "smpte-offset"
        | "rpn-00-02-coarse-tuning"
        | "vlq-2-byte"
        | "vlq-3-byte"
        | "vlq-4-byte" => (scale(0.0, 0), 4.0),
        "2-tracks-type-0" | "2-tracks-type-1" => ([scale(0.5, 0), sharp_scale(0.5)].concat(), 4.5),
        "2-tracks-type-2" => ([scale(0.5, 0), sharp_scale(5.0)].concat(), 9.0),
        "multichannel-chords-0" | "multichannel-chords-1" => ([0, 2, 4].map(|degree| scale(0.0, degree)).concat(), 4.0),
        "all-gm-sounds" => ((0..128).flat_map(|n| held(2.75 * f64::from(n), 2.75 * f64::from(n + 1))).collect(), 352.0),
        "control-40-damper" => ([run(0.0, ARPEGGIO), held(4.5, 7.5)].concat(), 8.0),
        "rpn-00-01-fine-tuning" => (run(0.0, (0..25).map(|n| 64.0 + 0.5 * f64::from(n))), 12.5),
        "note-on-velocity" => {
            let velocities = [1.0, 16.0, 32.0, 48.0, 64.0, 80.0, 96.0, 112.0, 127.0];
            (
                run(0.0, [60; 9])
                    .into_iter()
                    .zip(velocities)
                    .map(|(note, velocity)| Note { velocity, ..note })
                    .collect(),
                4.5,
            )
        }
        "karaoke-kar" => (as_mido_reads(folder), 10.6),
        "track-length" => (run(0.0, [60]), 1.5),
        "silence-all-notes-off" => (Vec::new(), 5.0),
        "empty" => (Vec::new(), 0.0),
        _ => panic!("no test says what {name} must sound like"),
    }
}

/// The patch's output at a time, as the sum of the keys of `count` notes at full velocity.
fn keys_at(note_sum: &[f32], seconds: f64, count: usize) -> f64 {
    12.0 * (f64::from(note_sum[(seconds * f64::from(LOW_RATE)) as usize]) - count as f64 * note(0.0, 0.0, 0).code())
}

fn expect_bend_ranges(note_sum: &[f32]) {
    // The second range is "half a semitone" by the file's text, and 64 cents by its data.
    for (n, range) in [2.0, 0.64, 12.0, 24.0, 36.0].into_iter().enumerate() {
        for (seconds, bend) in [(0.25, 0.0), (1.7, -range), (3.95, range), (5.4, 0.0)] {
            let key = keys_at(note_sum, 6.0 * n as f64 + seconds, 1);
            assert!((key - 60.0 - bend).abs() < 1e-3, "a bend of {bend} gives key {key}");
        }
    }
}

fn expect_portamento(note_sum: &[f32]) {
    assert_eq!(first_mismatch(&note_sum[..4 * LOW_RATE as usize], LOW_RATE, &held(0.0, 2.0)), None);
    for (n, (key, former)) in ARPEGGIO.into_iter().zip([72, 60, 64, 67]).enumerate() {
        let others: f64 = ARPEGGIO[..n].iter().copied().map(f64::from).sum();
        let newest = |seconds| keys_at(note_sum, 4.5 + 0.5 * n as f64 + seconds, n + 1) - others;
        assert!(
            (newest(0.05) - f64::from(key + former) / 2.0).abs() < 0.05 && (newest(0.2) - f64::from(key)).abs() < 1e-3
        );
    }
}

#[test]
fn every_test_file_sounds_as_its_text_says() {
    let Some(data) = std::env::var_os("TONEWIRE_TEST_DATA").map(PathBuf::from) else {
        return eprintln!("skipped: TONEWIRE_TEST_DATA is not set");
    };
    let folder = with_note_sum();
    let files = std::fs::read_dir(data.join("midi")).unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> = files.filter(|path| path.extension().is_some_and(|extension| extension == "mid")).collect();
    assert!(files.len() >= 24);
    for path in files {
        let name = path.file_stem().map(Path::new).unwrap().to_str().unwrap();
        folder.write("song.mid", std::fs::read(&path).unwrap());
        let (note_sum, warnings) = render(&folder, "note_sum.json --midi song.mid");
        assert_eq!(warnings, "", "{name}");
        match name {
            "rpn-00-00-pitch-bend-range" => expect_bend_ranges(&note_sum),
            "control-41-portamento" => expect_portamento(&note_sum),
            _ => {
                let (notes, seconds) = expected_notes(name, &folder);
                assert_eq!(first_mismatch(&note_sum, LOW_RATE, &notes), None, "{name}");
                let tail = note_sum.len() as f64 / f64::from(LOW_RATE) - seconds;
                assert!((0.0..0.4).contains(&tail), "{name} ends {tail} s late");
            }
        }
    }
}
