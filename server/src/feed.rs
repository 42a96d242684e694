//! The notifications of one subscription, on their way to its client.

use serde_json::value::RawValue;
use tokio::sync::mpsc;

pub(crate) type Notification = Box<RawValue>;

/// The subscription ends when its sender is dropped, and the sender is closed when the client has gone.
/// A sender that must not be held up by a slow client uses `try_send`.
pub(crate) type Feed = mpsc::Receiver<Notification>;

pub(crate) fn notification(content: &impl serde::Serialize) -> Notification {
    serde_json::value::to_raw_value(content).unwrap_or_default()
}
