//! OSC, from other people's clients and from a plain socket. Here: single messages.

mod clients;
pub(crate) mod controller;
mod feedback;
mod floods;
mod streams;
mod tcp;
mod timing;
mod transactions;

use rosc::OscType;
use serde_json::json;

use crate::rig::*;
use controller::{Controller, message, osc};

#[test]
fn liblo_sets_values_with_any_numeric_type() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let controller = Controller::new(&server);
    let cases: [(&str, &str, OscType); 13] = [
        ("/param/osc/ratio i 3", "/param/osc/ratio", 3f32.into()),
        ("/param/osc/ratio f 0.3", "/param/osc/ratio", 0.3f32.into()),
        ("/param/osc/ratio h 5", "/param/osc/ratio", 5f32.into()),
        ("/param/osc/ratio d 1000", "/param/osc/ratio", 64f32.into()),
        ("/param/osc/ratio T", "/param/osc/ratio", 1f32.into()),
        ("/param/osc/ratio F", "/param/osc/ratio", 0f32.into()),
        ("/param/osc/wave s saw", "/param/osc/wave", "saw".into()),
        ("/param/osc/wave f 1", "/param/osc/wave", "triangle".into()),
        ("/param/osc/bypass f 1", "/param/osc/bypass", 1.into()),
        ("/norm/osc/wave f 1", "/param/osc/wave", "square".into()),
        ("/norm/osc/detune f 0.75", "/param/osc/detune", 2400f32.into()),
        ("/norm/env/attack f 0.5", "/norm/env/attack", 0.5f32.into()),
        ("/1/fader1 f 0.5", "/param/osc/freq", 400f32.into()),
    ];
    for (message, address, value) in cases {
        server.oscsend(message);
        assert_eq!(controller.ask(address), value, "{message}");
    }
}

#[test]
fn a_formulas_knob_has_a_faders_range_but_takes_any_value() {
    let folder = Folder::new();
    let mappings = r#"[{"osc": "/wide", "to": "f.p3", "min": 300, "max": -100}]"#;
    folder.write(
        "formula.json",
        format!(r#"{{"modules": {{"f": {{"type": "expr", "p1": 440}}}}, "mappings": {mappings}}}"#),
    );
    let server = Server::start(&folder, "formula.json");
    let controller = Controller::new(&server);
    controller.send(osc!("/norm/f/p2", 0.25f32)).send(osc!("/wide", 0.25f32));
    assert_eq!(
        ["p1", "p2", "p3"].map(|knob| controller.ask(&format!("/param/f/{knob}"))),
        [440f32, 0.25, 200.0].map(OscType::from)
    );
}

#[test]
fn liblo_plays_notes() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let steps = [
        ("/note/on ff 60.0 100.0", 1),
        ("/note/on iii 60 100 2", 2),
        ("/key/64 f 0.001", 3),
        ("/panic f 0", 3),
        ("/note/off i 60", 2),
        ("/key/64 f 0", 1),
        ("/panic", 0),
        ("/note/on s C4", 1),
        ("/panic f 1", 0),
        ("/midi m 00903c64", 1),
        ("/midi fff 144 62 100", 2),
        ("/midi m 00c00500", 2),
        ("/key/7[0-2] T", 5),
        ("/note/of? h 60", 4),
        ("/midi iii 176 123 0", 0),
    ];
    for (message, voices) in steps {
        server.oscsend(message);
        client.wait_for_voices(voices);
    }
}

#[test]
fn a_mistake_gets_an_error_and_changes_nothing() {
    let folder = with_sines();
    let mut server = Server::start(&folder, "sines.json");
    let controller = Controller::new(&server);
    let nested = (0..50).fold(OscType::Int(1), |inner, _| OscType::Array(rosc::OscArray { content: vec![inner] }));
    let cases = [
        (osc!("/param/osc/frq", 1), "/param/osc/frq", "did you mean `freq`"),
        (osc!("/param/osc/freq", f32::NAN), "/param/osc/freq", "NaN"),
        (osc!("/norm/osc/freq", f64::INFINITY), "/norm/osc/freq", "infinite"),
        (osc!("/param/osc/freq", 1, 2), "/param/osc/freq", "at most"),
        (osc!("/param/osc/wave", 9), "/param/osc/wave", "no choice"),
        (osc!("/param/x*/freq", 9), "/param/x*/freq", "nothing has this address"),
        (osc!("/note/on"), "/note/on", "key is missing"),
        (osc!("/midi", 144, 60), "/midi", "cut short"),
        (osc!("/patch/add", "lp"), "/patch/add", "type is missing"),
        (osc!("/patch/remove", 1), "/patch/remove", "must be text"),
        (osc!("/patch/load", "../sines"), "/patch/load", "name"),
        (osc!("/hello", 80), "/hello", "reply port"),
        (osc!("/hello", i32::from(server.osc_port)), "/hello", "own port"),
        (osc!("/1/fader1"), "/1/fader1", "takes a number"),
        (osc!("/nowhere"), "/nowhere", "nothing has this address"),
        (osc!(""), "", "no address"),
        (message("/param/osc/freq", vec![nested]), "", "array"),
    ];
    let count = cases.len();
    let start = std::time::Instant::now();
    for (packet, address, why) in cases {
        for unasked in [osc!("/ping"), osc!("/1/fader1/z", 1), osc!("/2"), osc!("/accxyz", 0, 0, 1), osc!("/error")] {
            controller.send(unasked);
        }
        controller.send(packet).expect_error(address, why);
    }
    let seconds = start.elapsed().as_secs() as usize;
    assert_eq!(server.connect().status("revision"), 0);
    let log = server.process.stop("TERM").stderr;
    assert!(log.contains("OSC `/param/osc/frq` from 127.0.0.1"), "{log}");
    assert!(log.matches("OSC `").count() <= count.min(seconds + 2), "{log}");
}

#[test]
fn a_trigger_fires_bare_or_with_one_and_not_with_zero() {
    let folder = Folder::new();
    let buttons = r#"{ "osc": "/next", "action": "next" }, { "osc": "/record/stop", "to": "amp.gain" }, { "cc""#;
    for n in 1..=6 {
        folder.write(&format!("lib/{n}.json"), SINES.replace(r#"{ "cc""#, buttons));
    }
    folder.write("set.txt", "1\n2\n3\n4\n5\n6\n");
    let server = Server::start(&folder, "--setlist set.txt");
    let controller = Controller::new(&server);
    let mut client = server.connect();
    let steps = [
        (osc!("/setlist/next"), 2),
        (osc!("/setlist/next", 1f32), 3),
        (osc!("/setlist/next", 0f32), 3),
        (osc!("/next"), 4),
        (osc!("/next", 1f32), 5),
        (osc!("/next", 0f32), 5),
        (osc!("/setlist/previous", true), 4),
        (osc!("/setlist/go", 2f32), 2),
    ];
    for (packet, position) in steps {
        controller.send(packet).ask("/param/osc/freq");
        assert_eq!(client.call("setlist.get", json!({}))["current"], position);
    }
    assert_eq!(controller.send(osc!("/record/stop", 0f32)).ask("/param/amp/gain"), 0f32.into());
}

#[test]
fn it_records_saves_and_learns() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let controller = Controller::new(&server);
    let mut client = server.connect();
    controller.send(osc!("/record/start", "take")).send(osc!("/key/69", 1)).ask("/param/osc/freq");
    client.wait_for_frames(SECOND / 5);
    controller.send(osc!("/record/stop")).ask("/param/osc/freq");
    assert!((tonewire_measure::peak(&read_wav(&folder.path("lib/take.wav")).0) - 0.5).abs() < 0.01);

    for param in ["osc.width", "env.curve"] {
        client.call("mapping.learn", json!({ "param": param }));
        controller.send(osc!("/accxyz", 1, 1, 1)).send(osc!("/3", 1)).send(osc!("/3/xy", 0.5f32, 0.5f32));
        controller.ask("/param/osc/freq");
    }
    controller.send(osc!("/patch/save", "mine")).ask("/param/osc/freq");
    let saved: serde_json::Value = serde_json::from_str(&folder.read("lib/mine.json")).unwrap();
    let learnt = [json!({ "osc": "/3/xy/x", "to": "osc.width" }), json!({ "osc": "/3/xy/y", "to": "env.curve" })];
    assert_eq!(saved["mappings"].as_array().unwrap()[2..], learnt);
}

#[test]
fn twctl_shows_what_arrives_and_what_it_did() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut watcher = server.start_twctl("osc");
    watcher.wait_for_output("listening");
    let controller = Controller::new(&server);
    let cases = [
        (osc!("/1/fader1", 0.5f32), "/1/fader1 0.5  → osc.freq = 400 Hz"),
        (osc!("/ping"), "/ping  → ignored"),
        (osc!("/note/on", 60), "note on C4"),
        (osc!("/\x1b[2J"), "/\\u{1b}[2J  → nothing has this address"),
    ];
    for (packet, words) in cases {
        controller.send(packet);
        watcher.wait_for_output(words);
    }
    assert!(!watcher.stop("INT").stdout.contains('\x1b'));
}
