//! JSON-RPC as a client sees it.

use serde_json::{Value, json};

use crate::rig::*;

fn add(n: usize) -> Value {
    let link = json!({ "op": "connect", "from": if n == 0 { "osc".into() } else { format!("m{}", n - 1) }, "to": format!("m{n}") });
    json!({ "edits": [{ "op": "add", "id": format!("m{n}"), "module": { "type": "vca" } }, link] })
}

#[test]
fn notes_and_midi_play_and_mapped_controllers_move_their_knobs() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    client.call("note.on", json!({ "key": 60.0, "velocity": 90, "channel": 2 }));
    client.call("midi.send", json!({ "bytes": [0x90, 64, 100, 67, 100, 0xb0, 14, 0] }));
    assert_eq!(client.get("env.sustain"), 0);
    client.wait_for_voices(3);
    client.call("note.off", json!({ "key": "C4", "channel": 2 }));
    client.wait_for_voices(2);
    client.call("note.panic", Value::Null);
    client.wait_for_voices(0);
}

#[test]
fn an_error_has_a_code_a_message_and_a_location_and_changes_nothing() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    client.call("note.on", json!({ "key": 60 }));
    let before = client.call("patch.get", json!({}));
    let edits = |second: Value| json!({ "edits": [{ "op": "set", "param": "osc.freq", "value": 1 }, second] });
    let cases = [
        ("param.set", json!({ "param": "osc.frq", "value": 1 }), 2, "did you mean `freq`", "/param"),
        ("param.set", json!({ "param": "osc.freq", "value": -1 }), 3, "out of range", "/value"),
        ("param.set", json!({ "param": "osc.freq", "value": 1, "gilde": 1 }), -32602, "did you mean `glide`", "/gilde"),
        ("note.on", json!({ "key": 60, "channel": 17 }), -32602, "1 to 16", "/channel"),
        ("midi.send", json!({ "bytes": [144, 60] }), 3, "cut short", "/bytes/0"),
        ("patch.edit", edits(json!({ "op": "remove", "id": "ocs" })), 2, "did you mean `osc`", "/edits/1"),
        (
            "patch.edit",
            edits(json!({ "op": "connect", "from": "amp", "to": "osc.pm" })),
            5,
            "osc -> amp -> osc",
            "/cables/4",
        ),
        ("patch.edit", json!({ "edits": [], "if_revision": 7 }), 7, "revision 0, not 7", "/if_revision"),
        ("patch.load", json!({ "patch": { "modules": { "a": {} } } }), 1, "no `type`", "/patch/modules/a"),
        ("patch.undo", json!({}), 10, "nothing to undo", ""),
        ("patch.gte", json!({}), -32601, "did you mean `patch.get`", ""),
    ];
    for (method, params, code, sentence, path) in cases {
        let error = client.try_call(method, params).unwrap_err();
        assert!(error["code"] == code && error["message"].as_str().unwrap().contains(sentence), "{error}");
        assert_eq!(error["data"]["path"].as_str().unwrap_or_default(), path, "{error}");
    }
    assert_eq!(client.call("patch.get", json!({})), before);
    client.wait_for_voices(1);
}

/// Each of these edits needs the one before it.
#[test]
fn calls_apply_in_order_whether_pipelined_batched_or_unanswered() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    for n in 0..100 {
        client.send(&request(n, "patch.edit", add(n)));
    }
    client.send(&(100..200).map(|n| request((n % 2 == 0).then_some(n), "patch.edit", add(n))).collect());
    for n in 200..300 {
        client.send(&request(None::<u8>, "patch.edit", add(n)));
    }
    client.send(&request("last", "patch.get", json!({})));
    for n in 0..100 {
        assert_eq!(client.receive(), json!({ "jsonrpc": "2.0", "id": n, "result": { "revision": n + 1 } }));
    }
    let revisions: Vec<Value> =
        client.receive().as_array().unwrap().iter().map(|reply| reply["result"]["revision"].clone()).collect();
    assert_eq!(revisions, (101..200).step_by(2).collect::<Vec<_>>());
    assert_eq!(client.receive()["result"]["revision"], 300);
}

#[test]
fn what_a_client_sent_before_hanging_up_applies_whole() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut disconnecting = server.connect();
    for n in 0..50 {
        disconnecting.send(&request(None::<u8>, "patch.edit", add(n)));
    }
    // The start of a frame that never ends.
    std::io::Write::write_all(disconnecting.0.get_mut(), b"\x81\xfe\x01\x00\0\0\0\0{\"jsonrpc\"").unwrap();
    drop(disconnecting);
    let mut client = server.connect();
    wait_until("the edits", || client.status("revision") == 50);
    let patch = client.patch();
    assert_eq!((patch["modules"].as_object().unwrap().len(), patch["cables"].as_array().unwrap().len()), (55, 54));
}

#[test]
fn http_takes_calls_and_notifications_but_not_from_web_pages() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let set = |value: u32| request(None::<u8>, "param.set", json!({ "param": "osc.freq", "value": value })).to_string();
    assert_eq!(server.post("/rpc", "Host: localhost", &set(100)), (204, String::new()));
    assert_eq!(server.post("/rpc", "Host: localhost\r\nOrigin: http://page.invalid", &set(200)).0, 403);
    assert_eq!(server.post("/rpc", "Host: page.invalid\r\nOrigin: http://page.invalid", &set(300)).0, 403);
    assert_eq!(server.post("/", "Host: localhost", &set(400)).0, 404);
    let (_, body) =
        server.post("/rpc", "Host: 127.0.0.1", &request(1, "param.get", json!({ "param": "osc.freq" })).to_string());
    assert_eq!(serde_json::from_str::<Value>(&body).unwrap()["result"]["value"], 100);
    assert!(server.post("/rpc", "Host: localhost", "{ nonsense").1.contains("-32700"));
}

#[test]
fn a_subscriber_can_mirror_the_patch() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let mut subscriber = server.connect();
    let subscription = subscriber.call("patch.subscribe", json!({}));
    client.call("patch.edit", add(0));
    client.set("osc.freq", "1.2kHz");
    client.call("patch.load", json!({ "name": "fm" }));
    client.call("patch.undo", json!({}));
    server.oscsend("/param/osc/wave i 2");

    // A second server is the mirror.
    let other = Server::start(&folder, "");
    let mut mirror = other.connect();
    for (revision, cause) in ["subscribe", "edit", "set", "load", "undo", "edit"].into_iter().enumerate() {
        let notification = subscriber.receive();
        let change = &notification["params"]["result"];
        assert!(
            notification["method"] == "patch.changed" && change["revision"] == revision && change["cause"] == cause,
            "{change}"
        );
        match change.get("edits") {
            Some(edits) => mirror.call("patch.edit", json!({ "edits": edits })),
            None => mirror.call("patch.load", json!({ "patch": change["patch"] })),
        };
    }
    assert_eq!((mirror.patch(), mirror.get("osc.wave")), (client.patch(), "saw".into()));
    assert_eq!(subscriber.call("patch.unsubscribe", json!({ "subscription": subscription })), true);
}

#[test]
fn a_subscriber_that_falls_behind_is_told_how_much_it_missed() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let mut subscriber = server.connect();
    subscriber.call("patch.subscribe", json!({}));
    // Far more bytes than the sockets hold, and more changes than the server's queues do.
    for n in 0..4000 {
        client.set("osc.comment", format!("{n:9000}"));
    }
    let mut revision = -1;
    let mut missed = 0;
    while revision < 4000 {
        let change = subscriber.receive()["params"]["result"].take();
        let gap = change["missed"].as_i64().unwrap_or(0);
        assert!(change["revision"] == revision + gap + 1 && (gap == 0 || change["patch"].is_object()));
        revision = revision + gap + 1;
        missed += gap;
    }
    assert!(missed > 0);
}

#[test]
fn any_number_is_an_id_however_the_call_arrives() {
    use tungstenite::protocol::frame::Frame;
    use tungstenite::protocol::frame::coding::{Data, OpCode};
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let ids = [json!(-1), json!(1.5), json!(2.0), json!(-1e30), json!(7), json!("-1")];
    let get = |id: &Value| request(id.clone(), "param.get", json!({ "param": "amp.gain" }));
    let reply = |id: &Value| json!({ "jsonrpc": "2.0", "id": id, "result": { "value": 0.5, "revision": 0 } });
    let [batch, replies] = [get, reply].map(|each| ids.iter().map(each).collect::<Value>());
    for (call, reply) in ids.iter().map(|id| (get(id), reply(id))).chain([(batch, replies)]) {
        let text = call.to_string();
        assert_eq!(server.post("/rpc", "Host: localhost", &text).1.parse::<Value>().unwrap(), reply);
        client.send(&call);
        assert_eq!(client.receive(), reply);
        let (start, end) = text.split_at(text.len() - 2);
        for (fragment, kind, is_final) in [(start, Data::Text, false), (end, Data::Continue, true)] {
            let frame = Frame::message(fragment.to_owned(), OpCode::Data(kind), is_final);
            client.0.send(tungstenite::Message::Frame(frame)).unwrap();
        }
        assert_eq!(client.receive(), reply);
    }
    // A message that is too long is refused, and the next is still understood.
    client.send(&json!({ "id": -1, "params": "x".repeat(5 << 20) }));
    assert!(client.receive()["error"].is_object());
    client.send(&request(-2, "patch.subscribe", json!({})));
    assert_eq!(client.receive()["id"], -2);
}

#[test]
fn a_log_that_nobody_reads_blocks_nothing() {
    let folder = with_sines();
    folder.run("mkfifo log").ok();
    // The server itself keeps the pipe open, and never reads it.
    let mut server = Server::through_shell(&folder, "exec 2<>log; exec", "sines.json --audio null");
    let mut client = server.connect();
    // Each logs a line of 80 bytes, and a pipe holds 64 KiB.
    for _ in 0..3000 {
        client.call("osc.allow", json!({ "address": "192.0.2.1" }));
    }
    client.call("note.on", json!({ "key": 60 }));
    client.wait_for_voices(1);
    server.process.stop("TERM").ok();
}

#[test]
fn a_message_that_is_too_big_to_skip_closes_its_websocket_after_the_calls_before_it() {
    use tungstenite::protocol::frame::coding::CloseCode;
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    client.send(&json!({ "jsonrpc": "2.0", "id": true, "method": "note.panic" }));
    assert_eq!(client.receive()["error"]["code"], -32600);
    client.send(&request(None::<u8>, "param.set", json!({ "param": "osc.freq", "value": 100 })));
    client.0.send(tungstenite::Message::binary(vec![b' '; 17 << 20])).unwrap();
    let closing = client.0.read().unwrap();
    assert!(matches!(&closing, tungstenite::Message::Close(Some(frame)) if frame.code == CloseCode::Size), "{closing}");
    let mut other = server.connect();
    wait_until("the call", || other.get("osc.freq") == 100);
}
