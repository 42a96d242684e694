//! What every later release must still do, as the fixtures in `tests/frozen` have it. They are added to, never changed.

mod coverage;
mod transcript;

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tonewire_measure::rms;

use crate::rig::*;

/// In dB. Faster arithmetic may change a patch's samples, but not what its parameters mean.
const LEVEL_TOLERANCE: f64 = 0.5;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/frozen").join(name)
}

fn read_fixture(name: &str) -> String {
    std::fs::read_to_string(fixture(name)).unwrap()
}

/// A folder with copies of the fixtures, and a recording for them to use.
fn with_fixtures() -> Folder {
    let folder = Folder::new();
    let copy = folder.command("cp", &["-R", fixture(".").to_str().unwrap(), "."]);
    Process::start(copy).finish().ok();
    folder.run("sox -R -n -r 48000 -b 16 patches/tone.wav synth 0.6 sine 220 synth sine mix 440 vol 0.5").ok();
    folder
}

/// Each with its file's name.
fn patches() -> Vec<(String, Value)> {
    let names = std::fs::read_dir(fixture("patches")).unwrap().map(|entry| entry.unwrap().file_name());
    let names = names.map(|name| name.into_string().unwrap()).filter(|name| name.ends_with(".json"));
    names.map(|name| (name.clone(), read_fixture(&format!("patches/{name}")).parse().unwrap())).collect()
}

/// Every port and parameter as `modules.jsonl` has them: one a line, without the words for people.
fn module_parts(folder: &Folder) -> Vec<Value> {
    let mut parts = Vec::new();
    for module in folder.run("tonewire modules --json").json().as_array().unwrap() {
        parts.push(json!({ "module": module["type"], "voicing": module["voicing"] }));
        for (list, role) in [("params", "param"), ("inputs", "input"), ("outputs", "output")] {
            for described in module[list].as_array().unwrap() {
                let mut part = json!({ "module": module["type"], role: described["name"] });
                let kept = ["kind", "unit", "min", "max", "default", "choices", "curve", "travel", "unplugged"];
                let kept = kept.into_iter().filter(|key| role != "output" && described.get(key).is_some());
                for key in kept {
                    part[key] = described[key].clone();
                }
                parts.push(part);
            }
        }
    }
    parts
}

fn frozen_parts() -> Vec<Value> {
    read_fixture("modules.jsonl").lines().map(|line| line.parse().unwrap()).collect()
}

fn is_same_part(one: &Value, other: &Value) -> bool {
    ["module", "param", "input", "output"].iter().all(|key| one[key] == other[key])
}

#[test]
fn modules_keep_their_ports_units_and_defaults_and_ranges_and_choices_only_grow() {
    let present = module_parts(&Folder::new());
    for frozen in frozen_parts() {
        let part = present.iter().find(|part| is_same_part(part, &frozen)).unwrap_or_else(|| panic!("gone: {frozen}"));
        let holds = |(key, old): (&String, &Value)| match (key.as_str(), part.get(key)) {
            ("min", Some(new)) => new.as_f64() <= old.as_f64(),
            ("max", Some(new)) => new.as_f64() >= old.as_f64(),
            // OSC chooses by index.
            ("choices", Some(Value::Array(new))) => new.starts_with(old.as_array().unwrap()),
            (_, new) => new == Some(old),
        };
        assert!(frozen.as_object().unwrap().iter().all(holds), "{frozen} has become {part}");
    }
}

#[test]
fn patches_load_whole_are_saved_as_they_were_and_play_at_their_levels() {
    let folder = with_fixtures();
    std::fs::remove_dir_all(folder.path("lib"))
        .and_then(|()| std::fs::rename(folder.path("patches"), folder.path("lib")))
        .unwrap();
    let server = Server::start(&folder, "");
    let mut client = server.connect();
    let mut changed = Vec::new();
    for (name, patch) in patches() {
        client.call("patch.load", json!({ "name": name }));
        client.call("patch.save", json!({ "name": "copy" }));
        assert_eq!(folder.read("lib/copy.json").parse::<Value>().unwrap(), patch, "{name}");

        let performance = "--note C4:0:0.2 --input lib/tone.wav --seconds 0.4 --format f32 --threads 1";
        folder.run(&format!("tonewire render lib/{name} {performance} -o out.wav")).ok();
        let level = 20.0 * rms(&read_wav(&folder.path("out.wav")).0).log10();
        let frozen = &patch["ui"]["level"];
        if !frozen.as_f64().is_some_and(|frozen| (level - frozen).abs() < LEVEL_TOLERANCE) {
            changed.push(format!("{name} plays at {level:.1} dB, and its `ui.level` is {frozen}"));
        }
    }
    assert!(changed.is_empty(), "{changed:#?}");
}

#[test]
fn json_rpc() {
    transcript::play("json-rpc.txt");
}

#[test]
fn osc() {
    transcript::play("osc.txt");
}

#[test]
fn http() {
    transcript::play("http.txt");
}

#[test]
fn tonewire() {
    transcript::play("tonewire.txt");
}

#[test]
fn twctl() {
    transcript::play("twctl.txt");
}
