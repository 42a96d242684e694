//! What controllers are told, and where.

use std::collections::{BTreeMap, HashSet};
use std::time::Instant;

use rosc::OscType;
use serde_json::{Value, json};

use super::controller::*;
use crate::rig::*;

const PAD: &str = r#"{ "osc": "/3/xy/x", "to": "env.curve" }, { "osc": "/3/xy/y", "to": "env.sustain" }, { "cc""#;

/// All that `controller` is told until it has heard of a change that `client` makes now, on both of its addresses.
/// Values go round in order of address, so it takes a second change to be sure that all before the first have come.
fn news(controller: &Controller, client: &mut Client) -> BTreeMap<String, Vec<OscType>> {
    let mut told = BTreeMap::new();
    for _ in 0..3 {
        let volume = client.get("out.volume").as_f64().unwrap() - 1.0;
        client.set("out.volume", volume);
        let messages =
            controller.receive_until(|it| it.addr == "/param/out/volume" && it.args == [(volume as f32).into()]);
        told.extend(messages.into_iter().map(|message| (message.addr, message.args)));
    }
    told.retain(|address, _| !address.ends_with("/out/volume"));
    told
}

fn addresses(told: &BTreeMap<String, Vec<OscType>>) -> Vec<&str> {
    told.keys().map(String::as_str).collect()
}

#[test]
fn hello_brings_every_value_and_then_the_changes_of_others() {
    let folder = Folder::new();
    folder.write("pad.json", SINES.replace(r#"{ "cc""#, PAD));
    let server = Server::start(&folder, "pad.json");
    let (tablet, other, mut client) = (Controller::new(&server), Controller::tcp(&server), server.connect());
    for controller in [&tablet, &other] {
        controller.send(osc!("/hello"));
        wait_until("feedback", || {
            client.status("osc_controllers").as_array().unwrap().len()
                > usize::from(matches!(controller, Controller::Tcp(_)))
        });
        let told = news(controller, &mut client);
        assert_eq!(told["/param/osc/wave"], ["sine".into()]);
        assert_eq!(told["/param/keys/voices"], [16.into()]);
        assert_eq!(told["/norm/osc/detune"], [0.5f32.into()]);
        assert_eq!(told["/3/xy"], [0f32.into(), 1f32.into()]);
        assert!((told["/1/fader1"][0].clone().float().unwrap() - (440f32 / 200.0).log(4.0)).abs() < 1e-6);
    }

    tablet.send(osc!("/1/fader1", 0.5f32)).send(osc!("/norm/amp/gain", 0.5f32)).send(osc!("/3/xy", 0.25f32, 0.75f32));
    wait_until("the pad to move", || client.get("env.sustain") == 0.75);
    assert_eq!(addresses(&news(&tablet, &mut client)), [""; 0]);
    let told = news(&other, &mut client);
    assert_eq!([&told["/param/osc/freq"], &told["/3/xy/y"]], [&[400f32.into()], &[0.75f32.into()]]);
    assert_eq!(told["/3/xy"], [0.25f32.into(), 0.75f32.into()]);

    client.call("midi.send", json!({ "bytes": [176, 14, 0] }));
    assert_eq!(addresses(&news(&tablet, &mut client)), ["/3/xy", "/3/xy/y", "/norm/env/sustain", "/param/env/sustain"]);
    tablet.send(osc!("/patch/load", "init"));
    assert_eq!(tablet.next_of("/param/filter/cutoff"), [900f32.into()]);
    tablet.send(osc!("/bye"));
    drop(other);
    wait_until("the feedback to end", || client.status("osc_controllers") == json!([]));
}

#[test]
fn feedback_reaches_a_controller_that_listens_on_another_port() {
    let folder = with_sines();
    for is_told in [false, true] {
        let ear = Controller::listening("127.0.0.1");
        let flag = if is_told { format!("--osc-reply-port {}", ear.port()) } else { String::new() };
        let server = Server::start(&folder, &format!("sines.json {flag}"));
        let (mouth, mut client) = (Controller::new(&server), server.connect());
        mouth.send(if is_told { osc!("/ping") } else { osc!("/hello", f32::from(ear.port())) });
        assert_eq!(ear.next_of("/param/osc/freq"), [440f32.into()]);
        news(&ear, &mut client);
        mouth.send(osc!("/param/osc/freq", 100)).send(osc!("/param/osc/frq", 100));
        assert_eq!(ear.next_of("/error")[0], "/param/osc/frq".into());
        client.set("osc.width", 0.25);
        assert_eq!(addresses(&news(&ear, &mut client)), ["/norm/osc/width", "/param/osc/width"]);
        mouth.socket().set_nonblocking(true).unwrap();
        assert!(mouth.socket().recv(&mut [0]).is_err());
    }
}

#[test]
fn a_thousand_values_are_paced_and_each_last_one_arrives() {
    let folder = Folder::new();
    let modules: Value = (0..500).map(|n| (format!("a{n}"), json!({ "type": "vca" }))).collect();
    folder.write("many.json", json!({ "modules": modules }).to_string());
    let server = Server::start(&folder, "many.json");
    // Over TCP, so that a test which is kept from reading loses nothing. The pace is the same.
    let (tablet, other, start) = (Controller::tcp(&server), Controller::new(&server), Instant::now());
    tablet.send(osc!("/hello", "param"));
    (1..=16).for_each(|gain| _ = other.send(osc!("/param/*/gain", gain)));
    let mut last = HashSet::new();
    let told = tablet.receive_until(|message| {
        let is_last = message.args == [if message.addr.ends_with("gain") { 16f32.into() } else { 0.into() }];
        _ = if is_last { last.insert(message.addr.clone()) } else { last.remove(&message.addr) };
        last.len() == 1000
    });
    assert!(told.len() as f64 <= 32.0 + 1000.0 * start.elapsed().as_secs_f64());
    assert!(told.len() < 4000, "{} messages were not merged", told.len());
}

#[test]
fn a_large_reply_comes_in_small_datagrams() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let (controller, text) = (Controller::new(&server), "Grüße, 世界. ".repeat(400));
    controller.send(osc!("/param/osc/comment", text.as_str())).send(osc!("/param/osc/comment"));
    let pieces = controller.receive_until(|piece| piece.args[1] == piece.args[2]);
    assert_eq!(pieces.iter().map(|piece| piece.args[0].clone().string().unwrap()).collect::<String>(), text);
    assert_eq!(Controller::tcp(&server).ask("/param/osc/comment"), text.into());

    let answers = controller.send(osc!("/param/{amp,out}/*")).receive_until(|it| it.addr == "/param/out/bypass");
    let names: Vec<&str> = answers.iter().map(|answer| &answer.addr["/param/".len()..]).collect();
    assert_eq!(names, ["amp/gain", "amp/bypass", "out/volume", "out/limit", "out/bypass"]);
}
