//! What every built-in patch must do.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;
use tonewire_engine::Frame;
use tonewire_measure::{decibels, peak};

use crate::harness::*;

/// In dBFS: the RMS of the loudest 300 ms of key 60, held for a second at velocity 100.
const LOUDNESS: f64 = -22.0;
const LOUDNESS_TOLERANCE: f64 = 3.0;
/// In seconds after the release. An offline render waits as long.
const MAX_TAIL_SECONDS: usize = 30;

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../patches")
}

/// The files in and under `folder`, by the names that a patch beside them would use.
fn read_files(folder: &Path, prefix: &str, files: &mut MemoryFiles) {
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = format!("{prefix}{}", entry.file_name().to_string_lossy());
        if entry.path().is_dir() {
            read_files(&entry.path(), &format!("{name}/"), files);
        } else {
            files.0.insert(name, fs::read(entry.path()).unwrap());
        }
    }
}

struct Instrument<'a> {
    json: Value,
    files: &'a MemoryFiles,
}

impl Instrument<'_> {
    fn has(&self, type_name: &str) -> bool {
        self.json["modules"].as_object().unwrap().values().any(|module| module["type"] == type_name)
    }

    fn engine(&self) -> TestEngine {
        TestEngine::with(&self.json, config(RATE), self.files.clone())
    }

    /// Two seconds, with key 60 down for the first. The input is a tone of the usual loudness, for as long.
    fn play(&self, velocity: u8) -> (TestEngine, Vec<Frame>) {
        let tone = sine(261.6, 10f64.powf(LOUDNESS / 20.0) * 2f64.sqrt(), SECOND);
        let mut input: Vec<Frame> = tone.into_iter().map(|sample| [sample; 2]).collect();
        input.resize(2 * SECOND, [0.0; 2]);
        let mut engine = self.engine();
        let sound = engine.midi(0, [0x90, 60, velocity]).note_off(SECOND, 60).process_stereo(&input);
        (engine, sound)
    }
}

fn loudness(sound: &[Frame]) -> f64 {
    let windows = sound.windows(3 * SECOND / 10).step_by(SECOND / 100);
    decibels(windows.map(|window| tonewire_measure::rms(window.as_flattened())).fold(0.0, f64::max))
}

/// Tries all patches, then fails with the name of each that has a fault.
fn for_every_patch(fault: impl Fn(&Instrument<'_>) -> Option<String>) {
    let mut files = MemoryFiles::default();
    read_files(&folder(), "", &mut files);
    let mut names: Vec<&String> =
        files.0.keys().filter(|name| name.ends_with(".json") && !name.contains('/')).collect();
    names.sort();
    assert!(names.iter().any(|name| *name == "init.json"), "the patches were not found");
    let try_one = |name: &String| {
        // A failed test shows what it printed, and so which patch it was that did not load.
        println!("{name}");
        let json = serde_json::from_slice(&files.0[name]).unwrap();
        fault(&Instrument { json, files: &files }).map(|fault| format!("{name}: {fault}"))
    };
    let faults: Vec<String> = names.into_iter().filter_map(try_one).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn every_patch_says_what_it_is_and_has_no_warning() {
    for_every_patch(|instrument| {
        let is_line = |field: &str| instrument.json[field].as_str().is_some_and(|text| text.lines().count() == 1);
        if !is_line("name") || !is_line("comment") {
            return Some("needs a `name` and a `comment` of one line".into());
        }
        instrument.engine().planner.warnings().first().map(|warning| warning.sentence())
    });
}

#[test]
fn every_patch_is_about_as_loud_as_the_others() {
    for_every_patch(|instrument| {
        let (_, sound) = instrument.play(100);
        let level = loudness(&sound);
        let peak = peak(sound.as_flattened());
        println!("figure: {}: {level:.1} dBFS, peak {peak:.2}", instrument.json["name"]);
        let is_wrong = (level - LOUDNESS).abs() > LOUDNESS_TOLERANCE || peak >= 1.0;
        is_wrong.then(|| format!("is at {level:.1} dBFS, with a peak of {peak:.2}"))
    });
}

#[test]
fn every_instrument_responds_to_velocity() {
    for_every_patch(|instrument| {
        let [soft, hard] = [30, 127].map(|velocity| loudness(&instrument.play(velocity).1));
        let ignores_velocity = instrument.has("keyboard") && hard - soft < 3.0;
        ignores_velocity.then(|| format!("is at {soft:.1} dBFS when played softly, and {hard:.1} when played hard"))
    });
}

#[test]
fn every_voice_ends() {
    for_every_patch(|instrument| {
        let (mut engine, _) = instrument.play(127);
        let ends = (1..MAX_TAIL_SECONDS).any(|_| {
            engine.stereo(SECOND);
            engine.active_voices() == 0
        });
        (!ends).then(|| format!("still has a voice {MAX_TAIL_SECONDS} s after the release"))
    });
}
