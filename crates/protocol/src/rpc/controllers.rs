//! MIDI learn, the set list and the MIDI monitor.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Learn {
    /// A module's id and a parameter: `filter.cutoff`. Give this or `action`.
    pub param: Option<String>,
    /// `panic`, `next`, `previous` or `record`.
    pub action: Option<String>,
    /// The value with the control at its minimum.
    pub min: Option<Value>,
    /// The value with the control at its maximum.
    pub max: Option<Value>,
    /// `linear`, `log`, `cubic` or a power, as in a mapping.
    pub curve: Option<Value>,
    /// `absolute`, `pickup`, `toggle`, `relative`, `relative_offset` or `relative_sign`.
    pub mode: Option<String>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct GoInSetList {
    /// A position counted from 1, a patch's name, `next` or `previous`.
    pub to: Value,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct SetList {
    /// The patches' names, in order.
    pub patches: Vec<String>,
    /// The position of the patch that was last loaded from the list, from 1.
    pub current: Option<usize>,
}

/// One `midi.heard` notification.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct MidiHeard {
    /// The port or the protocol that it arrived on.
    pub from: String,
    pub bytes: Vec<u8>,
    /// The message as text.
    pub text: String,
    /// How many messages before this one the subscriber was too slow for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missed: Option<u64>,
}

/// The MIDI part of `server.status`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ControllerStatus {
    /// The names of the open MIDI outputs.
    pub midi_outputs: Vec<String>,
    /// The parameter or action that the next control to move will be mapped to.
    pub learning: Option<String>,
    /// The mapping that the latest `mapping.learn` made, as a patch holds it.
    pub learnt: Option<Value>,
}
