//! Watching OSC arrive, and events that wait for their time.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// One `osc.heard` notification.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct OscHeard {
    pub from: String,
    pub address: String,
    pub arguments: Vec<Value>,
    /// What it did, in words.
    pub outcome: String,
}

/// The OSC and timing part of `server.status`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct OscStatus {
    /// Timed events that wait.
    pub scheduled_events: u64,
    /// Timed events that arrived after their time.
    pub late_events: u64,
}
