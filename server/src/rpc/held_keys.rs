//! Releases the keys that were pressed `while_connected`, when their WebSocket closes or falls silent.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, SystemTime};

use serde_json::Value;
use tokio::time::timeout;
use tonewire_protocol::Problem;
use tonewire_protocol::rpc::{Call, Note};

use super::connection::Line;
use crate::services::Services;
use crate::system::lock;

/// Pings are sent only while such a key is down, so that other clients never see one.
const PING_INTERVAL: Duration = Duration::from_secs(1);
const SILENCE: Duration = Duration::from_secs(4);
/// A final frame with the opcode for a ping, and no payload (RFC 6455, section 5.2).
const PING: [u8; 2] = [0x89, 0];

#[derive(Default)]
pub(super) struct HeldKeys(Mutex<Held>);

#[derive(Default)]
struct Held {
    /// By channel and key.
    notes: BTreeMap<[u8; 2], Note>,
    is_watched: bool,
}

impl Line {
    /// Answers a call that came on this connection, and keeps track of its keys.
    pub(super) async fn answer(self: &Arc<Self>, call: Call, services: &Arc<Services>) -> Result<Value, Problem> {
        let (note, is_held) = match call {
            Call::NoteOn(note) => (note, note.while_connected && note.velocity > 0 && self.is_websocket()),
            Call::NoteOff(note) => (note, false),
            Call::Panic(_) => {
                self.held().notes.clear();
                return services.answer(call).await;
            }
            call => return services.answer(call).await,
        };
        let result = services.answer(call).await?;
        let mut held = self.held();
        if is_held {
            held.notes.insert([note.channel, note.key], note);
            if !std::mem::replace(&mut held.is_watched, true) {
                tokio::spawn(self.clone().watch(services.clone()));
            }
        } else {
            held.notes.remove(&[note.channel, note.key]);
        }
        Ok(result)
    }

    async fn watch(self: Arc<Self>, services: Arc<Services>) {
        let mut heard = self.heard.subscribe();
        loop {
            if timeout(PING_INTERVAL, heard.wait_for(Option::is_none)).await.is_ok() {
                self.calls_done().await;
                break;
            }
            if self.held().notes.is_empty() || heard.borrow().is_some_and(|at| at.elapsed() > SILENCE) {
                break;
            }
            self.send(Some(PING.into()));
        }
        let notes = std::mem::take(&mut *self.held()).notes;
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
        for mut note in notes.into_values() {
            // A key that has yet to go down comes up just after it has.
            note.at = note.at.filter(|at| *at > now).map(|at| at + 0.001);
            let _ = services.answer(Call::NoteOff(note)).await;
        }
    }

    fn held(&self) -> MutexGuard<'_, Held> {
        lock(&self.keys.0)
    }
}
