//! Recording, and how the sound card is doing.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct StartRecording {
    /// A name within the server's folder. If absent, an unused one is made.
    pub name: Option<String>,
    /// `s16`, `s24` or `f32`.
    pub format: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Recording {
    pub name: String,
    /// The path on the server.
    pub file: String,
    pub seconds: f64,
}

/// The sound card's part of `server.status`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct SoundStatus {
    /// Seconds from a frame's rendering to its sounding.
    pub latency: f64,
    /// The longest that a callback has taken, in seconds.
    pub worst_block: f64,
}
