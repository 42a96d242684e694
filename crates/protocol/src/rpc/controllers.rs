//! Learning mappings, the set list, and watching MIDI arrive.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Learn {
    /// A module's id and a parameter: `filter.cutoff`. Give this or `action`.
    pub param: Option<String>,
    pub action: Option<String>,
    /// As in a mapping.
    pub min: Option<Value>,
    pub max: Option<Value>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct GoInSetList {
    /// A place from 1, `next` or `previous`.
    pub to: Value,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct SetList {
    pub patches: Vec<String>,
    /// From 1.
    pub current: Option<usize>,
}

/// One `midi.heard` notification.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct MidiHeard {
    /// The port or the protocol that it came by.
    pub from: String,
    pub bytes: Vec<u8>,
    /// The message in words.
    pub text: String,
}

/// The MIDI part of `server.status`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ControllerStatus {
    pub midi_outputs: Vec<String>,
    /// The parameter or action that the next control to move will be mapped to.
    pub learning: Option<String>,
}
