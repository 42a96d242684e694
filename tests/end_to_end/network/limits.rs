//! Clients that send too much, too little, or never read.

use std::io::{ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use serde_json::json;
use tungstenite::Message;

use super::{connect_raw, get};
use crate::rig::*;

#[test]
fn connections_are_capped_and_a_half_sent_request_loses_its_slot() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut clients: Vec<Client> = (0..255).map(|_| server.connect()).collect();
    let mut stalled = connect_raw(&server);
    stalled.write_all(b"GET / HTTP/1.1\r\nHo").unwrap();
    assert_eq!(get(&server, "/?HOST_INFO", "Host: localhost").status, 429);
    assert_eq!(stalled.read(&mut [0]).unwrap(), 0);
    assert_eq!(get(&server, "/?HOST_INFO", "Host: localhost").status, 200);
    // A WebSocket may be idle for as long as it likes.
    assert_eq!(clients[0].get("osc.freq"), 440);
}

#[test]
fn a_call_that_is_too_large_too_deep_or_one_subscription_too_many_is_refused_alone() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let with_params = |params: String| format!(r#"{{"jsonrpc":"2.0","id":1,"method":"patch.load","params":{params}}}"#);
    let large = with_params(format!(r#"{{"name":"{}"}}"#, "x".repeat(5 << 20)));
    let deep = with_params("[".repeat(200_000) + &"]".repeat(200_000));
    assert_eq!(server.post("/rpc", "Host: localhost", &large).0, 413);
    for (text, expected_text) in [(large, "too big"), (deep, "recursion limit")] {
        client.0.send(Message::text(text)).unwrap();
        let error = client.receive()["error"].take();
        assert!(error["message"].as_str().unwrap().contains(expected_text), "{error}");
    }
    for n in 0..1025 {
        client.send(&request(n, "patch.subscribe", json!({})));
    }
    let refused = std::iter::repeat_with(|| client.receive()).find(|reply| reply["error"].is_object());
    assert_eq!(refused.unwrap()["id"], 1024);
}

#[test]
fn calls_beyond_the_rate_are_slowed_and_none_is_lost() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let start = Instant::now();
    let release = request(None::<u8>, "note.off", json!({ "key": 60 }));
    for _ in 0..6 {
        client.send(&vec![release.clone(); 10_000].into());
    }
    client.set("osc.freq", 100);
    // A burst of 20,000, and then 20,000 a second. A slow machine only makes this longer.
    assert!(start.elapsed() >= Duration::from_secs(2));
}

#[test]
fn a_client_that_never_reads_is_no_longer_read_and_blocks_no_other() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let mut non_reader = server.connect();
    client.set("osc.comment", "x".repeat(100_000));
    let before = server.process.resident_memory();
    non_reader.0.get_ref().set_write_timeout(Some(Duration::from_secs(2))).unwrap();
    non_reader.send(&request(0, "patch.subscribe", json!({})));
    // The replies to all of these would be 40 GB.
    let call = Message::text(request("x".repeat(100), "patch.get", json!({})).to_string());
    let stop = (0..400_000).find_map(|_| non_reader.0.send(call.clone()).err());
    assert!(matches!(&stop, Some(tungstenite::Error::Io(error)) if error.kind() == ErrorKind::WouldBlock), "{stop:?}");
    for n in 0..200 {
        client.set("osc.freq", 100 + n);
    }
    let grown = server.process.resident_memory().saturating_sub(before);
    assert!(grown < 128 << 10, "{grown} KiB");
}

#[test]
fn a_reply_does_not_queue_behind_the_frames_that_a_slow_subscriber_has_missed() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let mut slow = server.connect();
    slow.call("patch.subscribe", json!({}));
    for n in 0..500 {
        client.set("osc.comment", format!("{n:20000}"));
    }
    slow.send(&request("mine", "param.set", json!({ "param": "osc.freq", "value": 100 })));
    wait_until("the call", || client.get("osc.freq") == 100);
    let ahead = std::iter::repeat_with(|| slow.receive()).take_while(|message| message["id"] != "mine").count();
    // Nearly all of these were in the client's own socket buffer.
    assert!(ahead < 30, "{ahead}");
}
