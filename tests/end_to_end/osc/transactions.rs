//! Editing, patterns and bundles.

use std::io::Write;

use serde_json::{Value, json};

use super::controller::*;
use crate::rig::*;

#[test]
fn a_bundle_is_one_edit_and_one_step_to_undo() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let controller = Controller::new(&server);
    let mut client = server.connect();
    let before = client.patch();
    controller.send(bundle(&[
        osc!("/patch/add", "lp", "biquad", "q", 2),
        osc!("/patch/disconnect", "osc", "amp"),
        bundle(&[osc!("/patch/connect", "osc", "lp"), osc!("/patch/connect", "lp", "amp", 0.5f32)]),
        osc!("/param/lp/cutoff", 500),
        osc!("/patch/insert", "hp", "biquad", "osc", "lp", "mode", "highpass"),
        osc!("/patch/replace", "amp", "vca", "gain", 0.25f32),
        osc!("/patch/rename", "amp", "level"),
        osc!("/patch/remove", "env"),
        osc!("/param/lp/q"),
    ]));
    assert_eq!(controller.next_of("/param/lp/q"), [2f32.into()]);
    let after = client.patch();
    assert_eq!(client.status("revision"), 1);
    assert_eq!(after["modules"]["lp"], json!({ "type": "biquad", "q": 2, "cutoff": 500 }));
    assert_eq!([&after["modules"]["hp"]["mode"], &after["modules"]["env"]], [&json!("highpass"), &Value::Null]);
    assert!(after["cables"].as_array().unwrap().contains(&json!({ "from": "lp", "to": "level", "amount": 0.5 })));
    for (address, patch) in [("/patch/undo", &before), ("/patch/redo", &after)] {
        controller.send(osc!(address)).ask("/param/osc/freq");
        assert_eq!(client.patch(), *patch);
    }
}

#[test]
fn a_bundle_with_a_mistake_does_nothing_but_release_keys() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let controller = Controller::new(&server);
    let mut client = server.connect();
    let mistakes = [
        (osc!("/param/osc/frq", 1), "/param/osc/frq", "no parameter"),
        (osc!("/note/on", 200), "/note/on", "key"),
        (osc!("/nowhere", 1), "/nowhere", "nothing has"),
        (osc!("/patch/connect", "amp", "osc.pm"), "/patch/connect", "loop"),
        (osc!("/patch/undo"), "/patch/undo", "only one"),
    ];
    for (mistake, address, why) in mistakes {
        controller.send(osc!("/note/on", 48));
        client.wait_for_voices(1);
        let packets = [osc!("/param/osc/freq", 100), osc!("/note/on", 60), osc!("/note/off", 48), mistake];
        controller.send(bundle(&packets)).expect_error(address, why);
        client.wait_for_voices(0);
    }
    assert_eq!(client.status("revision"), 0);
}

#[test]
fn a_load_and_its_settings_are_one_step() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let controller = Controller::new(&server);
    let mut client = server.connect();
    controller.send(bundle(&[osc!("/patch/load", "init"), osc!("/param/nothing/q", 3)]));
    controller.expect_error("/param/nothing/q", "no module");
    controller.send(bundle(&[osc!("/patch/load", "init"), osc!("/param/filter/q", 3)]));
    assert_eq!(controller.ask("/param/filter/q"), 3f32.into());
    assert_eq!([client.status("revision"), client.status("unsaved")], [json!(1), json!(true)]);
    controller.send(osc!("/patch/undo")).ask("/param/osc/freq");
    assert_eq!(client.status("patch"), "Sines");
}

#[test]
fn a_pattern_moves_all_that_it_matches_as_one() {
    let folder = Folder::new();
    let ids = ["osc", "osc1", "osc10", "osc12", "lfo"];
    let modules: Value = ids.iter().map(|id| (*id, json!({ "type": "osc" }))).collect();
    let mappings = json!([{ "osc": "/1/a", "to": "lfo.detune" }, { "osc": "/1/b[1]", "to": "osc.detune" }]);
    folder.write("five.json", json!({ "modules": modules, "mappings": mappings }).to_string());
    let server = Server::start(&folder, "five.json");
    let controller = Controller::new(&server);
    let cases: [(&str, &[&str]); 7] = [
        ("/param/osc*/detune", &ids[..4]),
        ("/param/osc[0-9]/detune", &["osc1"]),
        ("/param/{osc1,osc10}/det*", &["osc1", "osc10"]),
        ("/norm/osc1[!0]/detune", &["osc12"]),
        ("/p?ram/???/detune", &["osc", "lfo"]),
        ("/1/?", &["lfo"]),
        ("/1/b[1]", &["osc"]),
    ];
    let moved = || ids.into_iter().filter(|id| controller.ask(&format!("/param/{id}/detune")) != 0f32.into());
    for (pattern, matched) in cases {
        controller.send(osc!(pattern, 1));
        assert_eq!(moved().collect::<Vec<_>>(), matched, "{pattern}");
        controller.send(osc!("/patch/undo"));
        assert_eq!(moved().count(), 0, "{pattern}");
    }
    controller.send(bundle(&vec![osc!("/param/*/freq", 1); 65])).expect_error("/param/*/freq", "64 patterns");
}

#[test]
fn a_note_overtakes_edits_but_not_a_note_on_of_its_own_key() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut watcher = server.connect();
    watcher.call("midi.subscribe", json!({}));
    let packets =
        [bundle(&[osc!("/patch/load", "init"), osc!("/note/on", 60)]), osc!("/note/off", 60), osc!("/key/72")];
    let mut stream = connect_tcp("127.0.0.1", &server);
    stream.write_all(&packets.map(|packet| length_prefixed(&packet)).concat()).unwrap();
    let received = [(); 3].map(|()| watcher.receive()["params"]["result"]["bytes"].take());
    assert_eq!(received, [[144, 72, 100], [144, 60, 100], [144, 60, 0]].map(|bytes| json!(bytes)));
}
