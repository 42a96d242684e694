//! What must hold of the bytes that a WebSocket's client sends, up to the point where a method is called.

use std::io::Cursor;

use futures_util::FutureExt;
use jsonrpsee::types::ErrorCode;
use serde_json::Value;
use tokio::io::AsyncReadExt;
use tokio::sync::{Semaphore, mpsc};
use tonewire_fuzz_checks::{Property, inputs};
use tonewire_protocol::{Code, Problem};
use tungstenite::Message;
use tungstenite::protocol::{Role, WebSocket};

use super::connection::{Connection, TotalBytes};
use super::envelope::{self, Requests};
use super::websocket::{self, Endpoint};

#[cfg_attr(not(fuzzing), expect(unreachable_pub))]
pub const WEBSOCKET: Property = Property {
    check: check_stream,
    seeds: || {
        let call = r#"{"jsonrpc":"2.0","method":"a","id":-1}"#;
        let batch = r#"[{"id":1.5},{"id":"x"},{"jsonrpc":"2.0","method":"b","id":null,"params":{"id":-2}}]"#;
        inputs([
            [frame(0x81, call), frame(0x82, batch)].concat(),
            [frame(0x01, &call[..9]), frame(0x89, "ping"), frame(0x80, &call[9..])].concat(),
            [frame(0x81, ""), frame(0x8a, "pong"), frame(0x81, r#" {"id": 2e0, "jsonrpc": "2.0", "method": ""} "#)]
                .concat(),
        ])
    },
    words: || inputs([&b"\x81\x80\0\0\0\0"[..], b"\x80\xfe\0\x02", b"\x01\xff", br#""id":"#, b"-0.5", b"[", b"null"]),
};

/// `first` has the final bit and the opcode. The mask changes only the case of letters in every fourth byte.
fn frame(first: u8, payload: &str) -> Vec<u8> {
    let mask = [0, 0, 0, 0x20];
    let masked = payload.bytes().zip(mask.iter().cycle()).map(|(byte, mask)| byte ^ mask);
    [first, 0x80 | payload.len() as u8].into_iter().chain(mask).chain(masked).collect()
}

/// What tungstenite finds by itself, up to the first error.
fn expected_messages(stream: &[u8]) -> Vec<Message> {
    // Its pongs are written past the end of `stream`, which it has taken whole.
    let mut socket = WebSocket::from_partially_read(Cursor::new(Vec::new()), stream.into(), Role::Server, None);
    std::iter::from_fn(|| socket.read().ok()).filter(|message| message.is_text() || message.is_binary()).collect()
}

/// What the server's loop finds if `stream` arrives in two parts.
fn received_messages(stream: &[u8], cut: usize) -> Vec<Message> {
    let (connection, _) = Connection::new(([127, 0, 0, 1], 1).into(), TotalBytes::default());
    let (inbox, mut received) = mpsc::channel(Semaphore::MAX_PERMITS);
    let endpoint = Endpoint { inbox, max_message_bytes: 16 << 20 };
    let (start, end) = stream.split_at(cut);
    websocket::read(start.chain(end), &connection, &endpoint).now_or_never().expect("nothing has to wait");
    std::iter::from_fn(|| received.try_recv().ok()).map(|(message, _)| message).collect()
}

fn check_stream(stream: &[u8]) -> Result<(), Problem> {
    let messages = received_messages(stream, 0);
    assert!(messages.starts_with(&expected_messages(stream)), "a message was changed or lost");
    for cut in [1, 3, 7, stream.len() / 2] {
        assert!(received_messages(stream, cut.min(stream.len())) == messages, "it matters where the stream was cut");
    }
    let requests: usize = messages.into_iter().map(|message| check_message(&message.into_data())).sum();
    if requests == 0 { Err(Problem::new(Code::Syntax, "there is no request")) } else { Ok(()) }
}

/// Returns how many valid requests there are.
fn check_message(message: &[u8]) -> usize {
    let texts = match envelope::split(message) {
        Ok(Requests::Single(text)) => vec![text],
        Ok(Requests::Batch(batch)) => batch.into_iter().map(|request| request.get()).collect(),
        Err(_) => Vec::new(),
    };
    texts.into_iter().filter(|text| check_request(text)).count()
}

/// Compares the envelope's parser with serde_json's generic one. Returns whether the request is valid.
fn check_request(text: &str) -> bool {
    let parsed = envelope::parse(text);
    let Ok(sent) = serde_json::from_str::<Value>(text) else { return parsed.is_ok() };
    let response = match &parsed {
        Ok(request) => {
            assert_eq!(sent["method"], *request.method);
            assert_eq!(sent.get("id").is_some(), request.id.is_some(), "a call and a notification were confused");
            envelope::error(request.id, ErrorCode::InternalError)
        }
        Err(response) => response.clone(),
    };
    let id = serde_json::from_str::<Value>(&response).expect("a response is JSON")["id"].take();
    assert!(id == sent["id"] || (parsed.is_err() && id.is_null()), "the id came back changed");
    parsed.is_ok()
}
