//! What must hold of the bytes that a WebSocket's client sends, on their way to jsonrpsee.

use std::io::Cursor;

use serde_json::Value;
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocket};
use tonewire_protocol::{Code, Problem};

use super::frames::Frames;
use super::odd_ids::{disguise, reveal};
use crate::properties::{Property, inputs};

pub const WEBSOCKET: Property = Property {
    check: check_stream,
    seeds: || {
        let (call, batch) = (r#"{"method":"a","id":-1}"#, r#"[{"id":1.5},{"id":"x"},{"id":7,"params":{"id":-2}}]"#);
        inputs([
            [frame(0x81, call), frame(0x82, batch)].concat(),
            [frame(0x01, &call[..9]), frame(0x89, "ping"), frame(0x80, &call[9..])].concat(),
            [frame(0x81, ""), frame(0x8a, "pong"), frame(0x81, r#" {"id": 2e0} "#)].concat(),
        ])
    },
    words: || inputs([&b"\x81\x80\0\0\0\0"[..], b"\x80\xfe\0\x02", b"\x01\xff", br#""id":"#, b"-0.5", b"[", b"null"]),
};

/// `first` has the final bit and the opcode. The mask changes only the case of letters in every fourth place.
fn frame(first: u8, payload: &str) -> Vec<u8> {
    let mask = [0, 0, 0, 0x20];
    let masked = payload.bytes().zip(mask.iter().cycle()).map(|(byte, mask)| byte ^ mask);
    [first, 0x80 | payload.len() as u8].into_iter().chain(mask).chain(masked).collect()
}

/// What tungstenite finds, up to the first fault.
fn messages_in(stream: &[u8]) -> Vec<Vec<u8>> {
    // Its pongs are written past the end of `stream`, which it has taken whole.
    let mut socket = WebSocket::from_partially_read(Cursor::new(Vec::new()), stream.into(), Role::Server, None);
    let messages = std::iter::from_fn(|| socket.read().ok());
    messages.filter(|message| message.is_text() || message.is_binary()).map(|it| it.into_data().into()).collect()
}

fn check_stream(stream: &[u8]) -> Result<(), Problem> {
    let in_pieces = |length: usize| {
        let mut frames = Frames::default();
        stream.chunks(length).flat_map(|piece| frames.rewrite(piece, |message| message)).collect::<Vec<u8>>()
    };
    let (whole, sent) = (in_pieces(usize::MAX), messages_in(stream));
    assert!(whole == in_pieces(1) && whole == in_pieces(7), "it matters where the stream was cut");
    assert!(messages_in(&whole).starts_with(&sent), "a message was changed or lost");
    let calls = sent.iter().filter_map(|message| check_ids(message)).count();
    if calls == 0 { Err(Problem::new(Code::Syntax, "there is no call")) } else { Ok(()) }
}

/// None unless `message` is JSON.
fn check_ids(message: &[u8]) -> Option<()> {
    let (disguised, sent) = (disguise(message), serde_json::from_slice::<Value>(message));
    let (sent, Some(disguised)) = (sent.ok()?, disguised) else { return Some(()) };
    let taken: Value = serde_json::from_slice(&disguised).expect("a disguise is JSON too");
    let calls = |json: Value| json.as_array().cloned().unwrap_or(vec![json]);
    for (sent, taken) in calls(sent).iter().zip(calls(taken)).filter(|(sent, _)| sent["id"].is_number()) {
        let mut reply = format!(r#"{{"id":{}}}"#, taken["id"]).into_bytes();
        reveal(&mut reply);
        assert_eq!(serde_json::from_slice::<Value>(&reply).expect("a reply is JSON")["id"], sent["id"]);
    }
    Some(())
}
