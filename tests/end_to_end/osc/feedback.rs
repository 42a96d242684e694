//! Feedback to controllers, and where it is sent.

use std::collections::{BTreeMap, HashSet};
use std::time::Instant;

use rosc::OscType;
use serde_json::{Value, json};

use super::controller::*;
use crate::rig::*;

const PAD: &str = r#"{ "osc": "/3/xy/x", "to": "env.curve" }, { "osc": "/3/xy/y", "to": "env.sustain" }, { "cc""#;

/// All that `controller` receives up to a change that `client` makes now, on both of its addresses.
/// Values go round in order of address, so it takes a second change to be sure that all before the first have come.
fn feedback_received(controller: &Controller, client: &mut Client) -> BTreeMap<String, Vec<OscType>> {
    let mut received = BTreeMap::new();
    for _ in 0..3 {
        let volume = client.get("out.volume").as_f64().unwrap() - 1.0;
        client.set("out.volume", volume);
        let messages =
            controller.receive_until(|it| it.addr == "/param/out/volume" && it.args == [(volume as f32).into()]);
        received.extend(messages.into_iter().map(|message| (message.addr, message.args)));
    }
    received.retain(|address, _| !address.ends_with("/out/volume"));
    received
}

fn addresses(received: &BTreeMap<String, Vec<OscType>>) -> Vec<&str> {
    received.keys().map(String::as_str).collect()
}

#[test]
fn hello_brings_every_value_and_then_the_changes_of_others() {
    let folder = Folder::new();
    folder.write("pad.json", SINES.replace(r#"{ "cc""#, PAD));
    let server = Server::start(&folder, "pad.json");
    let tablet = Controller::new(&server);
    let other = Controller::tcp(&server);
    let mut client = server.connect();
    for controller in [&tablet, &other] {
        controller.send(osc!("/hello"));
        wait_until("feedback", || {
            client.status("osc_controllers").as_array().unwrap().len()
                > usize::from(matches!(controller, Controller::Tcp(_)))
        });
        let received = feedback_received(controller, &mut client);
        assert_eq!(received["/param/osc/wave"], ["sine".into()]);
        assert_eq!(received["/param/keys/voices"], [16.into()]);
        assert_eq!(received["/norm/osc/detune"], [0.5f32.into()]);
        assert_eq!(received["/3/xy"], [0f32.into(), 1f32.into()]);
        assert!((received["/1/fader1"][0].clone().float().unwrap() - (440f32 / 200.0).log(4.0)).abs() < 1e-6);
    }

    tablet.send(osc!("/1/fader1", 0.5f32)).send(osc!("/norm/amp/gain", 0.5f32)).send(osc!("/3/xy", 0.25f32, 0.75f32));
    wait_until("the pad to move", || client.get("env.sustain") == 0.75);
    assert_eq!(addresses(&feedback_received(&tablet, &mut client)), [""; 0]);
    let received = feedback_received(&other, &mut client);
    assert_eq!([&received["/param/osc/freq"], &received["/3/xy/y"]], [&[400f32.into()], &[0.75f32.into()]]);
    assert_eq!(received["/3/xy"], [0.25f32.into(), 0.75f32.into()]);

    client.call("midi.send", json!({ "bytes": [176, 14, 0] }));
    assert_eq!(
        addresses(&feedback_received(&tablet, &mut client)),
        ["/3/xy", "/3/xy/y", "/norm/env/sustain", "/param/env/sustain"]
    );
    tablet.send(osc!("/patch/load", "init"));
    assert_eq!(tablet.next_of("/param/filter/cutoff"), [900f32.into()]);
    tablet.send(osc!("/bye"));
    drop(other);
    wait_until("the feedback to end", || client.status("osc_controllers") == json!([]));
}

#[test]
fn feedback_reaches_a_controller_that_listens_on_another_port() {
    let folder = with_sines();
    for has_received in [false, true] {
        let receiver = Controller::listening("127.0.0.1");
        let flag = if has_received { format!("--osc-reply-port {}", receiver.port()) } else { String::new() };
        let server = Server::start(&folder, &format!("sines.json {flag}"));
        let sender = Controller::new(&server);
        let mut client = server.connect();
        sender.send(if has_received { osc!("/ping") } else { osc!("/hello", f32::from(receiver.port())) });
        assert_eq!(receiver.next_of("/param/osc/freq"), [440f32.into()]);
        feedback_received(&receiver, &mut client);
        sender.send(osc!("/param/osc/freq", 100)).send(osc!("/param/osc/frq", 100));
        assert_eq!(receiver.next_of("/error")[0], "/param/osc/frq".into());
        client.set("osc.width", 0.25);
        assert_eq!(addresses(&feedback_received(&receiver, &mut client)), ["/norm/osc/width", "/param/osc/width"]);
        sender.socket().set_nonblocking(true).unwrap();
        assert!(sender.socket().recv(&mut [0]).is_err());
    }
}

#[test]
fn a_thousand_values_are_paced_and_each_last_one_arrives() {
    let folder = Folder::new();
    let modules: Value = (0..500).map(|n| (format!("a{n}"), json!({ "type": "vca" }))).collect();
    folder.write("many.json", json!({ "modules": modules }).to_string());
    let server = Server::start(&folder, "many.json");
    // Over TCP, so that a test which is kept from reading loses nothing. The pace is the same.
    let tablet = Controller::tcp(&server);
    let other = Controller::new(&server);
    let start = Instant::now();
    tablet.send(osc!("/hello", "param"));
    for gain in 1..=16 {
        other.send(osc!("/param/*/gain", gain));
    }
    let mut last = HashSet::new();
    let received = tablet.receive_until(|message| {
        let is_last = message.args == [if message.addr.ends_with("gain") { 16f32.into() } else { 0.into() }];
        _ = if is_last { last.insert(message.addr.clone()) } else { last.remove(&message.addr) };
        last.len() == 1000
    });
    assert!(received.len() as f64 <= 32.0 + 1000.0 * start.elapsed().as_secs_f64());
    assert!(received.len() < 4000, "{} messages were not merged", received.len());
}

#[test]
fn a_large_reply_comes_in_small_datagrams() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let controller = Controller::new(&server);
    let text = "Grüße, 世界. ".repeat(400);
    controller.send(osc!("/param/osc/comment", text.as_str())).send(osc!("/param/osc/comment"));
    let datagrams = controller.receive_until(|datagram| datagram.args[1] == datagram.args[2]);
    assert_eq!(datagrams.iter().map(|datagram| datagram.args[0].clone().string().unwrap()).collect::<String>(), text);
    assert_eq!(Controller::tcp(&server).ask("/param/osc/comment"), text.into());

    let answers = controller.send(osc!("/param/{amp,out}/*")).receive_until(|it| it.addr == "/param/out/bypass");
    let names: Vec<&str> = answers.iter().map(|answer| &answer.addr["/param/".len()..]).collect();
    assert_eq!(names, ["amp/gain", "amp/bypass", "out/volume", "out/limit", "out/bypass"]);
}
