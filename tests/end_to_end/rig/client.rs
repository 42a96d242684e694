//! JSON-RPC over a WebSocket.

use std::net::TcpStream;

use serde_json::{Value, json};
use tungstenite::{Message, WebSocket};

use super::wait_until;

pub(crate) struct Client(pub(crate) WebSocket<TcpStream>);

pub(crate) fn request(id: impl Into<Value>, method: &str, params: Value) -> Value {
    let mut request = json!({ "jsonrpc": "2.0", "method": method, "params": params });
    if let id @ (Value::Number(_) | Value::String(_)) = id.into() {
        request["id"] = id;
    }
    request
}

impl Client {
    pub(crate) fn send(&mut self, message: &Value) {
        self.0.send(Message::text(message.to_string())).unwrap();
    }

    pub(crate) fn receive(&mut self) -> Value {
        loop {
            match self.0.read() {
                // Another test's child has ended.
                Err(tungstenite::Error::Io(error)) if error.kind() == std::io::ErrorKind::Interrupted => {}
                message => return serde_json::from_str(message.unwrap().to_text().unwrap()).unwrap(),
            }
        }
    }

    pub(crate) fn try_call(&mut self, method: &str, params: Value) -> Result<Value, Value> {
        self.send(&request(1, method, params));
        let mut reply = self.receive();
        if reply.get("error").is_some() { Err(reply["error"].take()) } else { Ok(reply["result"].take()) }
    }

    #[track_caller]
    pub(crate) fn call(&mut self, method: &str, params: Value) -> Value {
        self.try_call(method, params).unwrap()
    }

    pub(crate) fn patch(&mut self) -> Value {
        self.call("patch.get", json!({}))["patch"].take()
    }

    pub(crate) fn status(&mut self, field: &str) -> Value {
        self.call("server.status", json!({}))[field].take()
    }

    pub(crate) fn get(&mut self, param: &str) -> Value {
        self.call("param.get", json!({ "param": param }))["value"].take()
    }

    pub(crate) fn set(&mut self, param: &str, value: impl Into<Value>) {
        self.call("param.set", json!({ "param": param, "value": value.into() }));
    }

    /// Waits for the server to render `frames` more.
    pub(crate) fn wait_for_frames(&mut self, frames: usize) {
        let end = self.status("frames").as_u64().unwrap() + frames as u64;
        wait_until("frames to be rendered", || self.status("frames").as_u64().unwrap() >= end);
    }

    #[track_caller]
    pub(crate) fn wait_for_voices(&mut self, count: u32) {
        wait_until(&format!("{count} voices"), || self.status("active_voices") == count);
    }
}
