//! OSCQuery's WebSocket: values and notices go out, and commands and OSC come in.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use hyper::header::{CONNECTION, SEC_WEBSOCKET_ACCEPT, SEC_WEBSOCKET_KEY, UPGRADE};
use hyper::http::request::Parts;
use hyper::upgrade::Upgraded;
use hyper::{Request, StatusCode};
use hyper_util::rt::TokioIo;
use jsonrpsee::server::HttpResponse;
use rosc::{OscMessage, OscPacket, OscType};
use serde_json::Value;
use tokio::sync::broadcast::error::RecvError;
use tokio::time::{Instant, sleep_until};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;
use tokio_tungstenite::tungstenite::protocol::{Message, Role, WebSocketConfig};
use tonewire_protocol::{Edit, Rename};

use super::outline::{Outline, renamed_paths};
use super::{PATH_BYTES, addresses};
use crate::rpc::connection::Line;
use crate::rpc::response;
use crate::services::Services;

/// As much as a datagram holds.
const MESSAGE_BYTES: usize = 64 << 10;
const LISTENED_PATHS: usize = 8192;
/// Renames beyond this many in one update are told as a removal and an addition.
const RENAMES: usize = 64;
/// Changes are gathered for this long, so a sweep costs 50 messages a second and its last value arrives.
const UPDATE_INTERVAL: Duration = Duration::from_millis(20);

/// Accepts the WebSocket of a client that has been let in, and serves it until it closes.
pub(in crate::rpc) fn listen(request: Parts, line: Arc<Line>, services: Arc<Services>) -> HttpResponse {
    let Some(key) = request.headers.get(SEC_WEBSOCKET_KEY) else {
        return response::text(StatusCode::BAD_REQUEST, "A WebSocket needs a Sec-WebSocket-Key.");
    };
    let headers =
        [(CONNECTION, "Upgrade"), (UPGRADE, "websocket"), (SEC_WEBSOCKET_ACCEPT, &derive_accept_key(key.as_bytes()))];
    tokio::spawn(async move {
        let stream = TokioIo::new(hyper::upgrade::on(Request::from_parts(request, ())).await.ok()?);
        let config =
            WebSocketConfig::default().max_message_size(Some(MESSAGE_BYTES)).max_frame_size(Some(MESSAGE_BYTES));
        let socket = WebSocketStream::from_raw_socket(stream, Role::Server, Some(config)).await;
        let (listened, sent, outline, renames) = Default::default();
        Listener { socket, line, services, listened, sent, outline, renames, is_reshaped: false }.run().await
    });
    let response = response::empty(StatusCode::SWITCHING_PROTOCOLS);
    headers.into_iter().fold(response, |response, (name, value)| response::with(response, name, value))
}

struct Listener {
    socket: WebSocketStream<TokioIo<Upgraded>>,
    line: Arc<Line>,
    services: Arc<Services>,
    /// They need not exist: a path that goes and comes back is still listened to.
    listened: Arc<BTreeSet<String>>,
    /// The value that the client last had of each.
    sent: HashMap<String, Vec<OscType>>,
    outline: Outline,
    /// Since the last update.
    renames: Vec<Rename>,
    /// Whether anything but values has changed since the last update.
    is_reshaped: bool,
}

impl Listener {
    async fn run(mut self) -> Option<()> {
        let start = self.services.desk.ask(|editor| Ok((Outline::of(editor.patch()), editor.subscribe().1)));
        let mut changes;
        (self.outline, changes) = start.await.ok()?;
        let (line, mut is_stale, mut due) = (self.line.clone(), false, Instant::now());
        loop {
            tokio::select! {
                message = self.socket.next() => {
                    line.pace().await;
                    is_stale |= self.hear(message?.ok()?).await?;
                }
                change = changes.recv() => {
                    match change {
                        Ok(change) => self.note(change.edits.as_deref()),
                        Err(RecvError::Lagged(_)) => self.note(None),
                        Err(RecvError::Closed) => return None,
                    }
                    is_stale = true;
                }
                // Not before the changes that wait have been noted, or a rename would be taken for a removal.
                () = async { sleep_until(due).await; line.drained().await }, if is_stale && changes.is_empty() => {
                    let started = Instant::now();
                    self.update().await?;
                    // However much is listened to, the editor is left most of its time.
                    (is_stale, due) = (false, Instant::now() + UPDATE_INTERVAL.max(started.elapsed() * 4));
                }
            }
        }
    }

    /// Returns whether there may be a value to send.
    async fn hear(&mut self, message: Message) -> Option<bool> {
        match message {
            // Whoever is let in here may send OSC too: it has the token, or its address is admitted.
            Message::Binary(packet) => {
                for reply in self.services.osc.hear(&packet, self.line.peer).await {
                    self.socket.send(Message::binary(reply)).await.ok()?;
                }
            }
            Message::Text(text) => {
                let request: Value = serde_json::from_str(&text).unwrap_or_default();
                let path = request["DATA"].as_str().filter(|path| path.len() <= PATH_BYTES);
                match (request["COMMAND"].as_str(), path) {
                    (Some("LISTEN"), Some(path)) if self.listened.len() < LISTENED_PATHS => {
                        return Some(Arc::make_mut(&mut self.listened).insert(path.into()));
                    }
                    (Some("IGNORE"), Some(path)) => {
                        Arc::make_mut(&mut self.listened).remove(path);
                        self.sent.remove(path);
                    }
                    _ => {}
                }
            }
            _ => {}
        }
        Some(false)
    }

    /// None stands for any change at all.
    fn note(&mut self, edits: Option<&[Edit]>) {
        self.is_reshaped |= edits.is_none_or(|edits| !edits.iter().all(|edit| matches!(edit, Edit::Set { .. })));
        for edit in edits.unwrap_or_default() {
            if let Edit::Rename { id, to } = edit
                && self.renames.len() < RENAMES
            {
                self.renames.push(Rename { from: id.clone(), to: to.clone() });
            }
        }
    }

    /// What was listened to in a module is listened to under its new name.
    fn listen_on(&mut self, [old, new]: [String; 2]) {
        let (listened, prefix) = (Arc::make_mut(&mut self.listened), format!("{old}/"));
        let moved = listened.range(prefix.clone()..).take_while(|path| path.starts_with(&prefix));
        for path in moved.cloned().collect::<Vec<_>>() {
            listened.remove(&path);
            listened.insert(path.replacen(&old, &new, 1));
            self.sent.remove(&path);
        }
    }

    async fn update(&mut self) -> Option<()> {
        let (renames, is_reshaped) = (std::mem::take(&mut self.renames), std::mem::take(&mut self.is_reshaped));
        renames.iter().flat_map(renamed_paths).for_each(|paths| self.listen_on(paths));
        let listened = self.listened.clone();
        let look = self.services.desk.ask(move |editor| {
            Ok((is_reshaped.then(|| Outline::of(editor.patch())), addresses::values(editor.patch(), &listened)))
        });
        let (outline, values) = look.await.ok()?;
        for notice in outline.map(|next| self.outline.follow(&renames, next)).unwrap_or_default() {
            self.socket.feed(Message::text(notice.to_string())).await.ok()?;
        }
        let before = std::mem::take(&mut self.sent);
        for (address, values) in values {
            if before.get(&address) != Some(&values) {
                let packet = OscPacket::Message(OscMessage { addr: address.clone(), args: values.clone() });
                self.socket.feed(Message::binary(rosc::encoder::encode(&packet).ok()?)).await.ok()?;
            }
            self.sent.insert(address, values);
        }
        self.socket.flush().await.ok()
    }
}
