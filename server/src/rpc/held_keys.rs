//! Releases the keys that were pressed `while_connected`, when their WebSocket closes or falls silent.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use serde_json::Value;
use tokio::sync::oneshot;
use tokio::time::timeout;
use tonewire_protocol::Problem;
use tonewire_protocol::rpc::{Call, Note};

use super::connection::Connection;
use crate::services::Services;
use crate::system::lock;

/// Pings are sent only while such a key is down, so that other clients never see one.
const PING_INTERVAL: Duration = Duration::from_secs(1);
const SILENCE_TIMEOUT: Duration = Duration::from_secs(4);

/// The keys that one WebSocket holds. It is used on the network's thread.
pub(super) struct HeldKeys {
    services: Arc<Services>,
    /// By channel and key.
    notes: Mutex<BTreeMap<[u8; 2], Note>>,
}

impl HeldKeys {
    /// Starts the task that pings the client. It releases the keys and ends when the returned sender is dropped.
    pub(super) fn start(services: Arc<Services>, connection: Arc<Connection>) -> (Arc<Self>, oneshot::Sender<()>) {
        let keys = Arc::new(Self { services, notes: Mutex::default() });
        let (release_on_drop, mut dropped) = oneshot::channel();
        let watched = keys.clone();
        tokio::spawn(async move {
            while timeout(PING_INTERVAL, &mut dropped).await.is_err() {
                if !watched.holds_notes() {
                    continue;
                }
                if connection.silence() > SILENCE_TIMEOUT {
                    watched.release().await;
                } else {
                    connection.send_ping();
                }
            }
            watched.release().await;
        });
        (keys, release_on_drop)
    }

    /// Answers a call, and keeps track of the keys that it presses and releases.
    pub(super) async fn answer(&self, call: Call) -> Result<Value, Problem> {
        let (note, is_held) = match call {
            Call::NoteOn(note) => (note, note.while_connected && note.velocity > 0),
            Call::NoteOff(note) => (note, false),
            Call::Panic(_) => {
                lock(&self.notes).clear();
                return self.services.answer(call).await;
            }
            call => return self.services.answer(call).await,
        };
        let result = self.services.answer(call).await?;
        if is_held {
            lock(&self.notes).insert([note.channel, note.key], note);
        } else {
            lock(&self.notes).remove(&[note.channel, note.key]);
        }
        Ok(result)
    }

    fn holds_notes(&self) -> bool {
        !lock(&self.notes).is_empty()
    }

    async fn release(&self) {
        let notes = std::mem::take(&mut *lock(&self.notes));
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
        for mut note in notes.into_values() {
            // A key whose press is still scheduled is released just after it.
            note.at = note.at.filter(|at| *at > now).map(|at| at + 0.001);
            let _ = self.services.answer(Call::NoteOff(note)).await;
        }
    }
}
