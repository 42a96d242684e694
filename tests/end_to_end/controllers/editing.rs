//! `map` and `unmap` as edits, and the edits that need no compile.

use super::*;

#[test]
fn mappings_are_edited_published_and_undone() {
    let folder = with_mappings(json!([{ "cc": 14, "to": "env.sustain" }]));
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let mut watcher = server.start_twctl("watch");
    watcher.wait_for_output("subscribe");
    for line in [
        "map osc.freq cc=14 channel=2 max=1kHz",
        "map cc 14 env.sustain mode=pickup",
        "map /go next",
        "map bend osc.detune",
    ] {
        server.twctl(line).ok();
    }
    watcher.wait_for_output("map cc=14 channel=2 to=osc.freq max=1000");
    let listed =
        "CC 14 → env.sustain mode=pickup\nCC 14 on channel 2 → osc.freq max=1000\nbend → osc.detune\nOSC /go → next\n";
    assert_eq!(server.twctl("map").ok(), listed);
    let validator = jsonschema::validator_for(&folder.run("tonewire schema").json()).unwrap();
    assert!(validator.is_valid(&client.patch()));

    for (line, left) in [("cc=14 channel=0", 3), ("cc=14", 2), ("osc.detune", 3), ("next", 3)] {
        server.twctl(&format!("unmap {line}")).ok();
        assert_eq!(client.patch()["mappings"].as_array().unwrap().len(), left, "{line}");
        client.undo();
    }
    assert_eq!(server.twctl("map").ok(), listed);
    server.twctl("unmap cc=15").fails(1, &["no such mapping"]);
}

#[test]
fn a_bad_mapping_is_refused_with_its_path_and_by_the_schema() {
    let folder = with_mappings(json!([]));
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let schema = folder.run("tonewire schema").json();
    let cases = [
        (json!({ "to": "osc.freq" }), "", true),
        (json!({ "cc": 1, "nrpn": 1, "to": "osc.freq" }), "", true),
        (json!({ "cc14": 32, "to": "osc.freq" }), "/cc14", true),
        (json!({ "cc": 1, "action": "explode" }), "/action", true),
        (json!({ "cc": 1, "action": "panic", "to": "osc.freq" }), "/to", true),
        (json!({ "cc": 1, "to": "osc.freq", "curve": 0 }), "/curve", true),
        (json!({ "cc": 1, "to": "env.sustain", "curve": "log" }), "/curve", false),
        (json!({ "bend": true, "to": "osc.freq", "mode": "relative" }), "/mode", false),
    ];
    for (mapping, path, is_for_schema) in cases {
        let error = client.apply(json!([{ "op": "map", "mapping": mapping }])).unwrap_err();
        assert_eq!(error["data"]["path"], format!("/edits/0/mapping{path}"), "{error}");
        assert_eq!(jsonschema::is_valid(&schema, &sines_with(json!([mapping]))), !is_for_schema, "{mapping}");
    }
}

#[test]
fn comments_cannot_grow_a_patch_past_what_can_be_saved() {
    let folder = with_mappings(json!([]));
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let comment = |id: &str| json!({ "param": format!("{id}.comment"), "value": "x".repeat(1_500_000) });
    for id in ["osc", "env"] {
        client.call("param.set", comment(id));
    }
    let refusal = client.try_call("param.set", comment("amp")).unwrap_err();
    assert!(refusal["message"].as_str().unwrap().contains("4 MiB"), "{refusal}");
    server.twctl("save big").ok();
    folder.run("tonewire check lib/big.json").ok();
}

#[test]
fn a_patch_can_be_loaded_as_text() {
    let folder = with_mappings(json!([]));
    let server = Server::start(&folder, "");
    let mut client = server.connect();
    let error = client.try_call("patch.load", json!({ "patch": SINES.replace("\"vca\"", "\"vcb\"") })).unwrap_err();
    assert_eq!(error["data"]["line"], 8);
    client.call("patch.load", json!({ "patch": format!("// mine\n{SINES}") }));
    assert_eq!(client.status("patch"), "Sines");
}
