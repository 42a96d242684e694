//! Who is let in.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Allow {
    /// An IP address, or a range such as `192.168.1.0/24`. If absent, nothing changes.
    pub address: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Admissions {
    pub allowed: Vec<String>,
    /// Senders that were lately ignored.
    pub refused: Vec<String>,
}
