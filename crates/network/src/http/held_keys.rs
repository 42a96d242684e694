//! Releases the keys that were pressed `while_connected`, when their WebSocket closes or falls silent.

use std::sync::{Arc, Weak};
use std::time::Duration;

use tonewire_synth::Source;

use super::connection::Connection;

/// Pings are sent only while such a key is down, so that other clients never see one.
const PING_INTERVAL: Duration = Duration::from_secs(1);
const SILENCE_TIMEOUT: Duration = Duration::from_secs(4);

/// Pings the client while `source` holds keys, until that is dropped.
pub(super) async fn watch(source: Weak<Source>, connection: Arc<Connection>) {
    loop {
        tokio::time::sleep(PING_INTERVAL).await;
        match source.upgrade() {
            None => return,
            Some(source) if !source.is_holding() => {}
            Some(source) if connection.silence() > SILENCE_TIMEOUT => source.release(),
            Some(_) => connection.send_ping(),
        }
    }
}
