//! Well-behaved clients. Each has a MIDI channel of its own, and releases just the keys that it has pressed.

use std::collections::BTreeSet;
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};

use super::{Scenario, patch};
use crate::osc::controller::{Controller, bundle, bundle_at, now, osc};
use crate::rig::*;

pub(super) const SCENARIOS: &[Scenario] = &[keyboard, tablet, editor, recorder, subscriber];

const SOURCES: [&str; 6] = ["osc", "fm", "pwm", "wavetable", "additive", "expr"];
const EFFECTS: [&str; 9] = ["delay", "reverb", "chorus", "shaper", "ladder", "phaser", "compressor", "comb", "expr"];
const STREAMS: [&str; 8] = ["patch", "scope", "spectrum", "meter", "audio", "note", "midi", "osc"];

/// `count` steps, spread over most of a second.
pub(super) fn paced(count: u32) -> impl Iterator<Item = u32> {
    (0..count).inspect(move |_| std::thread::sleep(Duration::from_millis(800) / count))
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn keyboard(server: &Server<'_>, rng: &mut Rng) {
    let mut client = server.connect();
    let mut held = BTreeSet::new();
    // Only at the start of a round, or it would hide a stuck note.
    if rng.u8(..10) == 0 {
        client.call("note.panic", json!({}));
    }
    client.call("midi.play", json!({ "name": "song", "loop": true }));
    for _ in paced(40) {
        let key = rng.u8(48..60);
        let value = rng.u8(..128);
        let at = now() + rng.f64() * 0.1;
        match rng.u8(..8) {
            0 => {
                client.call("midi.send", json!({ "bytes": [0xb0, pick(rng, &[1, 10, 14, 64]), value] }));
            }
            1 => {
                client.call("midi.send", json!({ "bytes": [0xe0, 0, value] }));
            }
            2 => {
                client.call("note.on", json!({ "key": key + 12, "at": at }));
                client.call("note.off", json!({ "key": key + 12, "at": at + 0.05 }));
            }
            _ if held.remove(&key) => {
                client.call("note.off", json!({ "key": key }));
            }
            _ => {
                held.insert(key);
                client.call("note.on", json!({ "key": key, "velocity": value.max(1) }));
            }
        }
    }
    for key in held.iter() {
        client.call("note.off", json!({ "key": key }));
    }
    client.call("midi.send", json!({ "bytes": [0xb0, 64, 0] }));
    client.call("midi.stop", json!({}));
}

fn tablet(server: &Server<'_>, rng: &mut Rng) {
    let tablet = Controller::new(server);
    tablet.send(osc!("/hello")).send(osc!("/meter/subscribe", "filter.out"));
    for _ in paced(30) {
        let key = rng.i32(36..84);
        let at = now() + rng.f64() * 0.1;
        let [press, release] = ["/note/on", "/note/off"].map(|address| osc!(address, key, 100, 2));
        let knob = osc!(pick(rng, &["/norm/filter/cutoff", "/1/fader1", "/norm/fi*/cutoff"]), rng.f32());
        match rng.u8(..4) {
            0 => tablet.send(bundle(&[knob, press])).send(release),
            1 => tablet.send(bundle_at(at, &[knob, press])).send(bundle_at(at + 0.05, &[release])),
            _ => tablet.send(knob),
        };
    }
    // Now and then it leaves without sending `/bye`.
    if rng.u8(..20) > 0 {
        tablet.send(osc!("/bye"));
    }
    // A new socket may get the port of a tablet that left that way, and its feedback.
    Controller::new(server).send(osc!("/param/env/attack")).next_of("/param/env/attack");
}

/// A formula is one that overflows, or has no value.
fn module(type_name: &str, rng: &mut Rng) -> Value {
    let mut module = json!({ "type": type_name });
    if type_name == "expr" {
        module["formula"] = pick(rng, &["in / in", "1 / (in - in)", "exp(1000 * sin(99 * t))", "sqrt(in)"]).into();
    }
    module
}

/// An effect comes or goes, and the others change places.
fn effect_edits(client: &mut Client, rng: &mut Rng) -> Value {
    let effect = pick(rng, &EFFECTS);
    let mut order: Vec<Value> = client.get("fx.order").as_array().cloned().unwrap_or_default();
    if order.contains(&effect.into()) {
        return json!([{ "op": "remove", "id": effect }]);
    }
    order.push(effect.into());
    rng.shuffle(&mut order);
    let module = module(effect, rng);
    json!([{ "op": "add", "id": effect, "module": module }, { "op": "set", "param": "fx.order", "value": order }])
}

fn editor(server: &Server<'_>, rng: &mut Rng) {
    let mut client = server.connect();
    for _ in paced(20) {
        let edit = |edits: Value| ("patch.edit", json!({ "edits": edits }));
        let set = |param: &str, value: Value| ("param.set", json!({ "param": param, "value": value }));
        let (method, params) = match rng.u8(..16) {
            0 => edit(json!([{ "op": "replace", "id": "source", "module": module(pick(rng, &SOURCES), rng) }])),
            1 => edit(json!([{ "op": "connect", "from": "wobble", "to": "filter.cutoff", "amount": rng.f64() }])),
            2 => edit(json!([{ "op": "rename", "id": "amp", "to": "a" }, { "op": "rename", "id": "a", "to": "amp" }])),
            3 => set("filter.mode", pick(rng, &["lowpass", "highpass", "notch"]).into()),
            4 => set("keys.mode", pick(rng, &["poly", "mono", "legato"]).into()),
            5 => set("keys.voices", rng.u8(1..40).into()),
            6 => set(pick(rng, &["filter.bypass", "fx.bypass", "wobble.poly"]), rng.bool().into()),
            7 => ("patch.load", json!({ "patch": patch(pick(rng, &SOURCES), rng.u32(1..40)) })),
            8 => ("midi.send", json!({ "bytes": [0xc0, rng.u8(..2)] })),
            9 | 10 => ("patch.undo", json!({})),
            11 => ("patch.redo", json!({})),
            _ => edit(effect_edits(&mut client, rng)),
        };
        match client.try_call(method, params.clone()) {
            Err(nothing) if nothing["code"] == 10 && ["patch.undo", "patch.redo"].contains(&method) => {}
            outcome => assert!(outcome.is_ok(), "{method} {params}: {outcome:?}"),
        }
    }
}

fn recorder(server: &Server<'_>, _: &mut Rng) {
    let mut client = server.connect();
    client.call("record.start", json!({}));
    for _ in paced(2) {
        client.call("patch.save", json!({ "name": "saved" }));
    }
    let recording = client.call("record.stop", json!({}));
    let file = recording["file"].as_str().unwrap().as_ref();
    assert!(recording["missing"] == 0.0 && read_wav(file).0.iter().all(|sample| sample.is_finite()), "{recording}");
    std::fs::remove_file(file).unwrap();
}

/// Asks for every kind of stream, and reads no reply.
pub(super) fn subscribe_to_all(client: &mut Client, port: &str) {
    for stream in STREAMS {
        let is_tap = ["scope", "spectrum", "meter", "audio"].contains(&stream);
        let params = if is_tap { json!({ "port": port }) } else { json!({}) };
        client.send(&request(stream, &format!("{stream}.subscribe"), params));
    }
}

fn subscriber(server: &Server<'_>, rng: &mut Rng) {
    let mut client = server.connect();
    let mut scopes = 0;
    subscribe_to_all(&mut client, pick(rng, &["sides", "reference", "filter", "fx"]));
    while scopes < 20 {
        let message = client.receive();
        let frame = &message["params"]["result"];
        // JSON has null for a number that is not finite.
        let numbers = ["samples", "levels", "peak", "rms"].into_iter().filter_map(|name| frame[name].as_array());
        assert!(numbers.flatten().all(Value::is_number) && frame["ended"].is_null(), "{message}");
        assert!(message["error"].is_null(), "{message}");
        scopes += u32::from(message["method"] == "scope.data");
    }
}
