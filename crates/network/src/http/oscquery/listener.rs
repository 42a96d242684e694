//! OSCQuery's WebSocket: values and notices go out, and commands and OSC come in.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use rosc::OscType;
use serde_json::{Value, json};
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep_until};
use tonewire_protocol::{Edit, Patch, Rename};
use tungstenite::Message;

use super::addresses::{self, ROOTS};
use crate::http::connection::Connection;
use crate::http::websocket::{Endpoint, Inbox};
use crate::osc::feedback::MAX_ADDRESS_BYTES;
use crate::osc::packet;
use crate::services::Services;

const MAX_LISTENED_PATHS: usize = 8192;
/// Renames beyond this many in one update are reported as a removal and an addition.
const MAX_RENAMES: usize = 64;
/// Changes are merged for this long, so a sweep costs 50 messages a second and its last value arrives.
const UPDATE_INTERVAL: Duration = Duration::from_millis(20);

/// Starts the task that serves an authorised client's WebSocket until it closes.
pub(in crate::http) fn start_listener(connection: Arc<Connection>, services: Arc<Services>) -> Endpoint {
    let (inbox, messages) = mpsc::channel(1);
    let listener = Listener {
        connection,
        services,
        listened: Arc::default(),
        sent: HashMap::new(),
        outline: Outline::default(),
        renames: Vec::new(),
        is_outline_stale: false,
    };
    tokio::spawn(listener.run(messages));
    Endpoint { inbox, max_message_bytes: packet::MAX_PACKET_BYTES }
}

/// What one OSCQuery client listens to and has been told. It lives in a task on the network's thread.
struct Listener {
    connection: Arc<Connection>,
    services: Arc<Services>,
    /// They need not exist: a path that goes and comes back is still listened to.
    listened: Arc<BTreeSet<String>>,
    /// The value that the client was last sent for each path.
    sent: HashMap<String, Vec<OscType>>,
    outline: Outline,
    /// Since the last update.
    renames: Vec<Rename>,
    /// Whether anything but values has changed since the last update.
    is_outline_stale: bool,
}

impl Listener {
    async fn run(mut self, mut messages: Inbox) -> Option<()> {
        let (patch, mut changes) = self.services.synth.follow_changes().await.ok()?;
        self.outline = spawn_blocking(move || Outline::of(&patch)).await.ok()?;
        let mut needs_update = false;
        let mut next_update = Instant::now();
        loop {
            let ready_for_update = async {
                sleep_until(next_update).await;
                self.connection.ready_for_notification().await;
            };
            tokio::select! {
                received = messages.recv() => {
                    let (message, _reservation) = received?;
                    self.connection.ready_for_call().await;
                    needs_update |= self.handle(message).await;
                }
                change = changes.recv() => {
                    match change {
                        Ok(change) => self.record(change.edits.as_deref()),
                        Err(RecvError::Lagged(_)) => self.record(None),
                        Err(RecvError::Closed) => return None,
                    }
                    needs_update |= self.is_outline_stale || !self.listened.is_empty();
                }
                // Not before the waiting changes have been recorded, or a rename would be taken for a removal.
                () = ready_for_update, if needs_update && changes.is_empty() => {
                    let started = Instant::now();
                    self.update().await?;
                    needs_update = false;
                    // However much is listened to, updates take at most a fifth of the time.
                    next_update = Instant::now() + UPDATE_INTERVAL.max(started.elapsed() * 4);
                }
            }
        }
    }

    /// Returns whether there may be a value to send.
    async fn handle(&mut self, message: Message) -> bool {
        match message {
            // Whoever may connect here may send OSC too: it has the token, or its address is allowed.
            Message::Binary(packet) => {
                for reply in self.services.osc.receive(&packet, self.connection.peer).await {
                    self.connection.send_binary(reply);
                }
            }
            Message::Text(text) => {
                let request: Value = serde_json::from_str(&text).unwrap_or_default();
                let path = request["DATA"].as_str().filter(|path| path.len() <= MAX_ADDRESS_BYTES);
                match (request["COMMAND"].as_str(), path) {
                    (Some("LISTEN"), Some(path)) if self.listened.len() < MAX_LISTENED_PATHS => {
                        return Arc::make_mut(&mut self.listened).insert(path.into());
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
        false
    }

    /// None stands for any change at all.
    fn record(&mut self, edits: Option<&[Edit]>) {
        self.is_outline_stale |= edits.is_none_or(|edits| !edits.iter().all(|edit| matches!(edit, Edit::Set { .. })));
        for edit in edits.unwrap_or_default() {
            if let Edit::Rename { id, to } = edit
                && self.renames.len() < MAX_RENAMES
            {
                self.renames.push(Rename { from: id.clone(), to: to.clone() });
            }
        }
    }

    /// What was listened to in a module is listened to under its new name.
    fn rename_listened(&mut self, old: &str, new: &str) {
        let listened = Arc::make_mut(&mut self.listened);
        let prefix = format!("{old}/");
        let moved = listened.range(prefix.clone()..).take_while(|path| path.starts_with(&prefix));
        for path in moved.cloned().collect::<Vec<_>>() {
            listened.remove(&path);
            listened.insert(path.replacen(old, new, 1));
            self.sent.remove(&path);
        }
    }

    async fn update(&mut self) -> Option<()> {
        let renames = std::mem::take(&mut self.renames);
        let is_outline_stale = std::mem::take(&mut self.is_outline_stale);
        for [old, new] in renames.iter().flat_map(renamed_paths) {
            self.rename_listened(&old, &new);
        }
        let patch = self.services.synth.patch().await.ok()?;
        let listened = self.listened.clone();
        let read_patch = move || (is_outline_stale.then(|| Outline::of(&patch)), addresses::values(&patch, &listened));
        let (outline, values) = spawn_blocking(read_patch).await.ok()?;
        if let Some(outline) = outline {
            for notice in self.outline.update(&renames, outline) {
                self.connection.send_text(notice.to_string());
            }
        }
        let previous = std::mem::take(&mut self.sent);
        for (address, values) in values {
            if previous.get(&address) != Some(&values) {
                self.connection.send_binary(packet::encode(&address, values.clone()));
            }
            self.sent.insert(address, values);
        }
        Some(())
    }
}

/// The part of the tree that comes and goes with edits.
///
/// The paths of modules, of mapped addresses and of the containers above them. A module's path maps to its type.
#[derive(Default)]
struct Outline(BTreeMap<String, String>);

fn notice(command: &str, data: impl Into<Value>) -> Value {
    json!({ "COMMAND": command, "DATA": data.into() })
}

fn parent(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(parent, _)| parent)
}

/// A module's old and new path under each root.
fn renamed_paths(rename: &Rename) -> [[String; 2]; 2] {
    ROOTS.map(|root| [&rename.from, &rename.to].map(|id| format!("/{root}/{id}")))
}

impl Outline {
    fn of(patch: &Patch) -> Self {
        let modules =
            patch.modules().flat_map(|(id, spec)| ROOTS.map(|root| (format!("/{root}/{id}"), spec.type_name())));
        let mut paths = BTreeMap::new();
        for (path, type_name) in modules.chain(addresses::mapped(patch).map(|(address, _)| (address.into(), ""))) {
            for ancestor in std::iter::successors(Some(parent(&path)), |path| (!path.is_empty()).then(|| parent(path)))
            {
                paths.entry(ancestor.to_owned()).or_default();
            }
            paths.entry(path).or_insert_with(|| type_name.to_owned());
        }
        Self(paths)
    }

    /// Replaces this with `next`, and returns the notices. A notice stands for all that is below its path.
    fn update(&mut self, renames: &[Rename], next: Self) -> Vec<Value> {
        let mut notices = Vec::new();
        for [old, new] in renames.iter().flat_map(renamed_paths) {
            if !self.0.contains_key(&new)
                && let Some(type_name) = self.0.remove(&old)
            {
                notices.push(notice("PATH_RENAMED", json!({ "OLD": old, "NEW": new })));
                self.0.insert(new, type_name);
            }
        }
        notices.extend(self.missing_from(&next).map(|path| notice("PATH_REMOVED", path)));
        notices.extend(next.missing_from(self).map(|path| notice("PATH_ADDED", path)));
        let replaced = next.0.iter().filter(|(path, new)| self.0.get(*path).is_some_and(|old| old != *new));
        let replaced: Vec<_> = replaced.map(|(path, _)| notice("PATH_CHANGED", path.as_str())).collect();
        // The one notice that every client knows. A replaced module has its own.
        if !notices.is_empty() {
            notices.push(notice("PATH_CHANGED", "/"));
        }
        *self = next;
        [notices, replaced].concat()
    }

    /// The topmost paths that `other` lacks.
    fn missing_from<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a str> {
        let lacks = |path: &str| !path.is_empty() && !other.0.contains_key(path);
        self.0.keys().map(String::as_str).filter(move |path| lacks(path) && !lacks(parent(path)))
    }
}
