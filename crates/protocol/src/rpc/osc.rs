//! The OSC monitor, and the scheduler's counters.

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
    /// What it did, as text.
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
    /// OSC packets from allowed senders since the start.
    pub osc_packets: u64,
    /// The OSC controllers that are sent feedback.
    pub osc_controllers: Vec<String>,
    /// Scheduled events that are not yet due.
    pub scheduled_events: u64,
    /// Scheduled events that missed their time, and were applied at once.
    pub late_events: u64,
}
