//! Clients that behave. Each has a MIDI channel of its own, and releases just the keys that it has pressed.

use std::collections::BTreeSet;
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};

use super::{Act, patch};
use crate::osc::controller::{Controller, bundle, bundle_at, now, osc};
use crate::rig::*;

pub(super) const ACTS: &[Act] = &[keyboard, tablet, patcher, archivist, watcher];

const SOURCES: [&str; 6] = ["osc", "fm", "pwm", "wavetable", "additive", "expr"];
const EFFECTS: [&str; 9] = ["delay", "reverb", "chorus", "shaper", "ladder", "phaser", "compressor", "comb", "expr"];
const STREAMS: [&str; 8] = ["patch", "scope", "spectrum", "meter", "audio", "note", "midi", "osc"];

/// `count` steps, spread over most of a second.
pub(super) fn paced(count: u32) -> impl Iterator<Item = u32> {
    (0..count).inspect(move |_| std::thread::sleep(Duration::from_millis(800) / count))
}

fn pick<T: Copy>(dice: &mut Rng, choices: &[T]) -> T {
    choices[dice.usize(..choices.len())]
}

fn keyboard(server: &Server<'_>, dice: &mut Rng) {
    let (mut client, mut down) = (server.connect(), BTreeSet::new());
    // Only at the start of a round, or it would hide a note that hangs.
    if dice.u8(..10) == 0 {
        client.call("note.panic", json!({}));
    }
    client.call("midi.play", json!({ "name": "song", "loop": true }));
    for _ in paced(40) {
        let (key, value, at) = (dice.u8(48..60), dice.u8(..128), now() + dice.f64() * 0.1);
        match dice.u8(..8) {
            0 => _ = client.call("midi.send", json!({ "bytes": [0xb0, pick(dice, &[1, 10, 14, 64]), value] })),
            1 => _ = client.call("midi.send", json!({ "bytes": [0xe0, 0, value] })),
            2 => {
                client.call("note.on", json!({ "key": key + 12, "at": at }));
                client.call("note.off", json!({ "key": key + 12, "at": at + 0.05 }));
            }
            _ if down.remove(&key) => _ = client.call("note.off", json!({ "key": key })),
            _ => {
                down.insert(key);
                client.call("note.on", json!({ "key": key, "velocity": value.max(1) }));
            }
        }
    }
    down.iter().for_each(|key| _ = client.call("note.off", json!({ "key": key })));
    client.call("midi.send", json!({ "bytes": [0xb0, 64, 0] }));
    client.call("midi.stop", json!({}));
}

fn tablet(server: &Server<'_>, dice: &mut Rng) {
    let tablet = Controller::new(server);
    tablet.send(osc!("/hello")).send(osc!("/meter/subscribe", "filter.out"));
    for _ in paced(30) {
        let (key, at) = (dice.i32(36..84), now() + dice.f64() * 0.1);
        let [press, release] = ["/note/on", "/note/off"].map(|address| osc!(address, key, 100, 2));
        let knob = osc!(pick(dice, &["/norm/filter/cutoff", "/1/fader1", "/norm/fi*/cutoff"]), dice.f32());
        match dice.u8(..4) {
            0 => tablet.send(bundle(&[knob, press])).send(release),
            1 => tablet.send(bundle_at(at, &[knob, press])).send(bundle_at(at + 0.05, &[release])),
            _ => tablet.send(knob),
        };
    }
    // Now and then it goes without a word.
    if dice.u8(..20) > 0 {
        tablet.send(osc!("/bye"));
    }
    // A new socket may get the port of a tablet that went that way, and its feedback.
    Controller::new(server).send(osc!("/param/env/attack")).next_of("/param/env/attack");
}

/// A formula is one that overflows, or has no value.
fn module(type_name: &str, dice: &mut Rng) -> Value {
    let mut module = json!({ "type": type_name });
    if type_name == "expr" {
        module["formula"] = pick(dice, &["in / in", "1 / (in - in)", "exp(1000 * sin(99 * t))", "sqrt(in)"]).into();
    }
    module
}

/// An effect comes or goes, and the others change places.
fn effect_edits(client: &mut Client, dice: &mut Rng) -> Value {
    let effect = pick(dice, &EFFECTS);
    let mut order: Vec<Value> = client.get("fx.order").as_array().cloned().unwrap_or_default();
    if order.contains(&effect.into()) {
        return json!([{ "op": "remove", "id": effect }]);
    }
    order.push(effect.into());
    dice.shuffle(&mut order);
    let module = module(effect, dice);
    json!([{ "op": "add", "id": effect, "module": module }, { "op": "set", "param": "fx.order", "value": order }])
}

fn patcher(server: &Server<'_>, dice: &mut Rng) {
    let mut client = server.connect();
    for _ in paced(20) {
        let edit = |edits: Value| ("patch.edit", json!({ "edits": edits }));
        let set = |param: &str, value: Value| ("param.set", json!({ "param": param, "value": value }));
        let (method, params) = match dice.u8(..16) {
            0 => edit(json!([{ "op": "replace", "id": "source", "module": module(pick(dice, &SOURCES), dice) }])),
            1 => edit(json!([{ "op": "connect", "from": "wobble", "to": "filter.cutoff", "amount": dice.f64() }])),
            2 => edit(json!([{ "op": "rename", "id": "amp", "to": "a" }, { "op": "rename", "id": "a", "to": "amp" }])),
            3 => set("filter.mode", pick(dice, &["lowpass", "highpass", "notch"]).into()),
            4 => set("keys.mode", pick(dice, &["poly", "mono", "legato"]).into()),
            5 => set("keys.voices", dice.u8(1..40).into()),
            6 => set(pick(dice, &["filter.bypass", "fx.bypass", "wobble.poly"]), dice.bool().into()),
            7 => ("patch.load", json!({ "patch": patch(pick(dice, &SOURCES), dice.u32(1..40)) })),
            8 => ("midi.send", json!({ "bytes": [0xc0, dice.u8(..2)] })),
            9 | 10 => ("patch.undo", json!({})),
            11 => ("patch.redo", json!({})),
            _ => edit(effect_edits(&mut client, dice)),
        };
        match client.attempt(method, params.clone()) {
            Err(nothing) if nothing["code"] == 10 && ["patch.undo", "patch.redo"].contains(&method) => {}
            outcome => assert!(outcome.is_ok(), "{method} {params}: {outcome:?}"),
        }
    }
}

fn archivist(server: &Server<'_>, _: &mut Rng) {
    let mut client = server.connect();
    client.call("record.start", json!({}));
    paced(2).for_each(|_| _ = client.call("patch.save", json!({ "name": "saved" })));
    let take = client.call("record.stop", json!({}));
    let file = take["file"].as_str().unwrap().as_ref();
    assert!(take["missing"] == 0.0 && read_wav(file).0.iter().all(|sample| sample.is_finite()), "{take}");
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

fn watcher(server: &Server<'_>, dice: &mut Rng) {
    let (mut client, mut scopes) = (server.connect(), 0);
    subscribe_to_all(&mut client, pick(dice, &["sides", "reference", "filter", "fx"]));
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
