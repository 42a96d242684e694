//! MIDI files, rendered and played live.

mod formats;
mod live;
mod real_files;

use serde_json::json;

use crate::rig::*;

/// A note as it must be heard. Times are in seconds, and a key has a fraction if it is tuned.
#[derive(Clone, Copy, Debug)]
struct Note {
    start: f64,
    end: f64,
    key: f64,
    velocity: f64,
}

fn note(start: f64, end: f64, key: impl Into<f64>) -> Note {
    Note { start, end, key: key.into(), velocity: 127.0 }
}

impl Note {
    /// What `note_sum.json` adds to its output while this note is held. A step of key or velocity changes it.
    fn code(&self) -> f64 {
        (self.key - 69.0) / 12.0 + self.velocity / 127.0 + 8.0
    }
}

/// A folder with `note_sum.json`, which plays the sum of its notes' codes, each tripled on its first sample.
fn with_note_sum() -> Folder {
    let folder = with_sines();
    let cable = |from: &str, to: &str, amount: f64| json!({ "from": from, "to": to, "amount": amount });
    let patch = json!({
        "modules": {
            "keys": { "type": "keyboard", "voices": 64 },
            "amp": { "type": "vca" },
            "out": { "type": "output", "limit": false },
        },
        "cables": [
            "keys.pitch -> amp", "keys.velocity -> amp", "keys.gate -> amp.cv", cable("keys.trigger", "amp.cv", 2.0),
            "amp -> out", cable("keys.gate", "out", 8.0), cable("keys.trigger", "out", 16.0),
        ],
        // Mapped, volume and pan leave the sum alone.
        "mappings": [{ "cc": 7, "to": "keys.glide", "min": 0, "max": 0 }, { "cc": 10, "to": "keys.glide", "min": 0, "max": 0 }],
    });
    folder.write("note_sum.json", patch.to_string());
    folder
}

/// The first frame, if any, on which the output of `note_sum.json` is not that of `notes`.
fn first_mismatch(note_sum: &[f32], rate: u32, notes: &[Note]) -> Option<String> {
    let mut steps = Vec::with_capacity(4 * notes.len());
    // Either frame is right for a time that lies halfway between two.
    let mut ambiguous = std::collections::HashSet::new();
    for note in notes {
        let [start, end] = [note.start, note.end].map(|seconds| {
            let frame = seconds * f64::from(rate);
            ambiguous.extend((0..2).filter(|_| (frame.fract() - 0.5).abs() < 1e-3).map(|after| frame as usize + after));
            frame.round() as usize
        });
        steps.extend([(start, 3.0 * note.code()), (start + 1, -2.0 * note.code()), (end, -note.code())]);
    }
    steps.sort_by_key(|(frame, _)| std::cmp::Reverse(*frame));
    let mut expected = 0.0;
    for (frame, &sample) in note_sum.iter().enumerate() {
        while let Some((_, step)) = steps.pop_if(|(at, _)| *at <= frame) {
            expected += step;
        }
        if (f64::from(sample) - expected).abs() > 1e-3 && !ambiguous.contains(&frame) {
            return Some(format!("at {} s the tally is {sample}, not {expected}", frame as f64 / f64::from(rate)));
        }
    }
    (!steps.is_empty()).then(|| "the sound ends before the notes do".into())
}

const LOW_RATE: u32 = 8000;

/// Returns the sound, at [`LOW_RATE`], and the warnings.
#[track_caller]
fn render(folder: &Folder, arguments: &str) -> (Vec<f32>, String) {
    let outcome = folder.run(&format!("tonewire render --rate {LOW_RATE} --format f32 -o out.wav {arguments}"));
    let warnings = outcome.stderr.clone();
    outcome.ok();
    (read_wav(&folder.path("out.wav")).0, warnings)
}

/// Checks that `song.mid` plays `notes`, and returns the warnings.
#[track_caller]
fn expect_notes(folder: &Folder, options: &str, notes: &[Note]) -> String {
    let (note_sum, warnings) = render(folder, &format!("note_sum.json --midi song.mid {options}"));
    assert_eq!(first_mismatch(&note_sum, LOW_RATE, notes), None, "{options} {warnings}");
    warnings
}

const END: [u8; 4] = [0, 0xff, 0x2f, 0];

pub(crate) fn midi_file(format: u8, division: [u8; 2], tracks: &[&[u8]]) -> Vec<u8> {
    let mut file = [&b"MThd\0\0\0\x06\0"[..], &[format, 0, tracks.len() as u8], &division].concat();
    for track in tracks.iter() {
        file.extend([b"MTrk", &(track.len() as u32).to_be_bytes()[..], track].concat());
    }
    file
}

/// A file whose tracks are `events`, each after its delta time. A tick is 10 ms until a tempo is set.
fn song(format: u8, tracks: &[&[&[u8]]]) -> Vec<u8> {
    let tracks: Vec<Vec<u8>> = tracks.iter().map(|events| [&events.concat()[..], &END].concat()).collect();
    midi_file(format, [0, 50], &tracks.iter().map(Vec::as_slice).collect::<Vec<_>>())
}
