//! The allow list for OSC senders.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Allow {
    /// An IP address, or a range such as `192.168.1.0/24`. If absent, nothing changes.
    pub address: Option<String>,
}

/// The senders that OSC is accepted from, and those that were refused.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
// Generated clients name their types after the schema, so its name stays.
#[schemars(rename = "Admissions")]
pub struct AllowList {
    /// The addresses and ranges that are allowed, besides this machine.
    pub allowed: Vec<String>,
    /// Senders that were recently ignored.
    pub refused: Vec<String>,
}
