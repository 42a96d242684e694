//! Playing MIDI files on the live server, and the keys that are down.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PlayMidi {
    /// A MIDI file in the server's folder. Give this or `data`.
    pub name: Option<String>,
    /// A whole MIDI file, in base64.
    pub data: Option<String>,
    #[serde(default, rename = "loop")]
    pub looped: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Playing {
    pub seconds: f64,
    /// What is damaged in the file.
    pub warnings: Vec<String>,
}

/// One `note.changed` notification.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct KeysDown {
    /// On any channel, from any source.
    pub keys: Vec<u8>,
}

/// The playback part of `server.status`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct PlaybackStatus {
    /// The MIDI file that is playing.
    pub playing: Option<String>,
}
