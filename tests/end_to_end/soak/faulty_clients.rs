//! Clients that send invalid data, stall or disconnect abruptly.

use std::io::Write;
use std::net::TcpStream;

use fastrand::Rng;
use serde_json::json;
use tungstenite::Message;

use super::Scenario;
use super::clients::{paced, subscribe_to_all};
use crate::osc::controller::{Controller, bundle, connect_tcp, length_prefixed, osc};
use crate::rig::*;

pub(super) const SCENARIOS: &[Scenario] = &[bad_packets, bad_calls, dropped_connections, stalling];

/// Cut short, or with one byte changed, or noise. What is given here cannot become a note or reach the tone that way.
fn damaged(mut bytes: Vec<u8>, rng: &mut Rng) -> Vec<u8> {
    let index = rng.usize(..bytes.len());
    match rng.u8(..3) {
        0 => bytes.truncate(index),
        1 => bytes[index] = rng.u8(..),
        _ => rng.fill(&mut bytes),
    }
    bytes
}

fn bad_packets(server: &Server<'_>, rng: &mut Rng) {
    let sender = Controller::new(server);
    for step in paced(20) {
        let knob = osc!("/param/filter/cutoff", [f32::NAN, f32::INFINITY, -1e30, 440.0][rng.usize(..4)]);
        let nested = (0..rng.u8(..12)).fold(knob.clone(), |inner, _| bundle(&[inner]));
        sender.send(knob).send(damaged(nested.clone(), rng));
        if step % 5 == 0 {
            let _ = connect_tcp("127.0.0.1", server).write_all(&damaged(length_prefixed(&nested), rng));
        }
    }
}

fn bad_calls(server: &Server<'_>, rng: &mut Rng) {
    let call = request(1, "param.get", json!({ "param": "filter.cutoff" })).to_string();
    let post = format!("POST /rpc HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{call}", call.len());
    for _ in paced(5) {
        let mut client = server.connect();
        let refused = client.try_call(
            "patch.edit",
            json!({ "edits": [{ "op": "remove", "id": "reference" }, { "op": "remove", "id": "none" }] }),
        );
        assert_eq!(refused.unwrap_err()["code"], 2);
        client.0.send(Message::binary(damaged(call.clone().into(), rng))).unwrap();
        // Outside any frame.
        let _ = client.0.get_mut().write_all(&damaged(call.clone().into(), rng));
        let mut stream = TcpStream::connect(("127.0.0.1", server.rpc_port)).unwrap();
        let _ = stream.write_all(&damaged(post.clone().into(), rng));
    }
}

/// Each disconnects with notes held, and the last two with the sustain pedal down too.
fn dropped_connections(server: &Server<'_>, rng: &mut Rng) {
    for _ in paced(2) {
        let mut browser = server.connect();
        let program = Controller::tcp(server);
        let mut pipe = std::fs::File::options().write(true).open(server.folder.path("keys")).unwrap();
        let key = rng.u8(36..84);
        // With a reply left unread, closing resets the connection.
        browser.send(&request(1, "note.on", json!({ "key": key, "channel": 3, "while_connected": true })));
        browser.0.get_ref().peek(&mut [0]).unwrap();
        program.send(osc!("/midi", 0xb3, 64, 127)).send(osc!("/note/on", i32::from(key), 100, 4));
        pipe.write_all(&[0xb4, 64, 127, 0x94, key, 100, key + 1]).unwrap();
    }
}

/// Subscribers that read nothing for as long as they are kept.
pub(super) fn stall(server: &Server<'_>) -> (Client, Controller) {
    let mut client = server.connect();
    let controller = Controller::tcp(server);
    subscribe_to_all(&mut client, "sides");
    controller.send(osc!("/hello")).send(osc!("/scope/subscribe"));
    (client, controller)
}

fn stalling(server: &Server<'_>, _: &mut Rng) {
    let (mut client, _controller) = stall(server);
    for id in paced(4) {
        client.send(&request(id, "modules.list", json!({})));
    }
}

/// A browser that stops answering, and stays connected.
pub(super) fn freeze_with_a_held_note(server: &Server<'_>) -> Client {
    let mut client = server.connect();
    client.call("note.on", json!({ "key": 60, "channel": 6, "while_connected": true }));
    client
}
