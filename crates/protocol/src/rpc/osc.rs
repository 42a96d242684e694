//! Watching OSC arrive, and events that wait for their time.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// One `osc.heard` notification.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct OscHeard {
    /// The sender's address and port.
    pub from: String,
    pub address: String,
    pub arguments: Vec<Value>,
    /// What it did, in words.
    pub outcome: String,
    /// It was refused, and `outcome` says why.
    pub failed: bool,
    /// Messages since the notification before that came too fast to be shown.
    pub missed: u64,
}

/// The OSC and timing part of `server.status`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct OscStatus {
    /// OSC packets from admitted senders since the start.
    pub osc_packets: u64,
    /// The OSC controllers that are sent feedback.
    pub osc_controllers: Vec<String>,
    /// Timed events that wait.
    pub scheduled_events: u64,
    /// Timed events that missed their time, and were applied at once.
    pub late_events: u64,
}
