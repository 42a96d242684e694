//! What is generated from the descriptions, and what the manual says.

use std::path::Path;

use serde_json::{Value, json};

use crate::rig::*;

fn repository(path: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[test]
fn the_schema_accepts_every_built_in_patch_and_catches_mistakes() {
    let schema = Folder::new().run("tonewire schema").json();
    let validator = jsonschema::validator_for(&schema).unwrap();
    let files = std::fs::read_dir(repository("patches")).unwrap().flatten().filter(|entry| entry.path().is_file());
    for text in files.map(|entry| std::fs::read_to_string(entry.path()).unwrap()).chain([SINES.into()]) {
        assert_eq!(
            validator.validate(&serde_json::from_str(&text).unwrap()).map_err(|error| error.to_string()),
            Ok(())
        );
    }
    for (good, bad) in [
        ("gain", "gian"),
        ("0.5", "99"),
        (r#""type": "osc""#, r#""type": "osc", "wave": "sore""#),
        (r#""vca""#, r#""vcb""#),
    ] {
        assert!(!validator.is_valid(&serde_json::from_str(&SINES.replace(good, bad)).unwrap()), "{bad}");
    }
}

#[test]
fn the_openrpc_document_describes_the_calls_and_replies_as_they_are() {
    let folder = with_sines();
    folder.write("lib/first.json", SINES);
    folder.write("set.txt", "first\n");
    let server = Server::start(&folder, "sines.json --setlist set.txt");
    let mut client = server.connect();
    let document = client.call("rpc.discover", json!({}));
    let fits = |schema: &Value, value: &Value| {
        jsonschema::draft7::is_valid(&json!({ "allOf": [schema], "components": document["components"] }), value)
    };
    let examples = json!({
        "patch.load": { "patch": serde_json::from_str::<Value>(SINES).unwrap() },
        "patch.save": { "name": "mine" },
        "patch.edit": { "edits": [{ "op": "rename", "id": "amp", "to": "vca" }], "if_revision": 0 },
        "server.profile": { "seconds": 0.05 },
        "mapping.learn": { "param": "osc.freq" },
        "midi.play": { "data": "TVRoZAAAAAYAAAABAGBNVHJrAAAADACQPEBggDwAAP8vAA==" },
        "setlist.go": { "to": 1 },
        "module.response": { "id": "env", "kind": "envelope" },
        "param.set": { "param": "osc.freq", "value": "1kHz", "glide": 1 },
        "param.get": { "param": "osc.freq" },
        "note.on": { "key": "C4", "velocity": 1 },
        "note.off": { "key": 60, "channel": 16 },
        "midi.send": { "bytes": [144, 60, 0] },
    });
    let manual = std::fs::read_to_string(repository("docs/reference/rpc-methods.md")).unwrap();
    for method in document["methods"].as_array().unwrap() {
        let name = method["name"].as_str().unwrap();
        let is_ending = name.ends_with(".unsubscribe");
        let params =
            examples.get(name).cloned().unwrap_or(if is_ending { json!({ "subscription": 1 }) } else { json!({}) });
        for param in method["params"].as_array().unwrap() {
            let given = params.get(param["name"].as_str().unwrap());
            assert!(given.map_or(param["required"] == false, |value| fits(&param["schema"], value)), "{name}: {param}");
        }
        let result = server.connect().call(name, params);
        assert!(fits(&method["result"]["schema"], &result), "{name}: {result}");
        assert!(manual.contains(&format!("`{name}`")), "docs/reference/rpc-methods.md lacks {name}");
    }
}

#[test]
fn the_module_reference_is_current() {
    let generated = Folder::new().run("tonewire modules --markdown").ok();
    assert!(generated == std::fs::read_to_string(repository("docs/reference/modules.md")).unwrap(), "run `make docs`");
}

#[test]
fn the_patch_in_the_manual_plays() {
    let manual = std::fs::read_to_string(repository("docs/reference/patches.md")).unwrap();
    let folder = Folder::new();
    folder.write("example.json", manual.split("```json\n").nth(1).unwrap().split("```").next().unwrap());
    let outcome = folder.run("tonewire render example.json --note C4 -o out.wav");
    assert!(outcome.stderr.is_empty() && outcome.ok().contains("peak -"));
}

#[test]
fn the_demo_song_renders_and_plays_live() {
    let folder = Folder::new();
    std::fs::copy(repository("songs/korobeiniki.mid"), folder.path("song.mid")).unwrap();
    let outcome = folder.run("tonewire render guitar --midi song.mid -o song.wav");
    let (sound, _) = read_wav(&folder.path("song.wav"));
    assert!(outcome.stderr.is_empty() && sound.len() > 25 * SECOND && tonewire_measure::rms(&sound) > 0.02);

    let commands = std::fs::read_to_string(repository("songs/korobeiniki.twctl")).unwrap();
    folder.write(
        "hurried.twctl",
        commands.lines().filter(|line| !line.starts_with("sleep")).collect::<Vec<_>>().join("\n"),
    );
    let server = Server::start(&folder, "");
    server.twctl("run hurried.twctl").ok();
    let mut client = server.connect();
    assert_eq!(client.call("patch.save", json!({}))["name"], "guitar");
    client.wait_for_voices(0);
}
