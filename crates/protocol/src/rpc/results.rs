//! What the methods return, and what subscribers are sent.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::Edit;

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Status {
    /// Tonewire's version.
    pub version: String,
    /// The audio host: `jack`, `alsa`, `pulseaudio`, `null` and so on.
    pub backend: String,
    /// The name of the output device.
    pub device: String,
    /// In Hz.
    pub sample_rate: u32,
    /// Frames in the device's latest callback.
    pub buffer: u32,
    /// Frames rendered since the start.
    pub frames: u64,
    /// Voices that are sounding.
    pub active_voices: u32,
    /// Time spent rendering over time rendered, smoothed. At 1 there are dropouts.
    pub load: f64,
    /// Callbacks that came too late.
    pub xruns: u64,
    /// MIDI messages lost to a full queue. Note-offs and other releases are never dropped.
    pub dropped_events: u64,
    /// Times that the renderer used the allocator on the audio thread. Anything but 0 is a bug.
    pub audio_allocations: u64,
    /// The vector instructions in use.
    pub simd: String,
    /// The running patch's `name`.
    pub patch: Option<String>,
    /// The patch's revision.
    pub revision: u64,
    /// The patch has changed since it was loaded by name or saved.
    pub unsaved: bool,
    /// The names of the open MIDI inputs.
    pub midi_inputs: Vec<String>,
    /// The TCP port of JSON-RPC and the panel.
    pub rpc_port: u16,
    /// The port that OSC is received on.
    pub osc_port: u16,
    /// The file that is being recorded.
    pub recording: Option<String>,
    #[serde(flatten)]
    pub engine: super::EngineStatus,
    #[serde(flatten)]
    pub sound: super::SoundStatus,
    #[serde(flatten)]
    pub controllers: super::ControllerStatus,
    #[serde(flatten)]
    pub playback: super::PlaybackStatus,
    #[serde(flatten)]
    pub osc: super::OscStatus,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Snapshot {
    /// The patch's revision.
    pub revision: u64,
    /// The patch, as it would be saved.
    pub patch: Value,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Revision {
    /// Rises by one with each change to the patch.
    pub revision: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Saved {
    /// The name that `patch.load` takes.
    pub name: String,
    /// The path on the server.
    pub file: String,
    /// The revision that was saved.
    pub revision: u64,
    /// Where the former file was kept, if it had `//` comments that the new one lacks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub backup: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct PatchEntry {
    /// What `patch.load` takes.
    pub name: String,
    /// Whether it is built into the program.
    pub builtin: bool,
    /// A built-in patch's comment.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub comment: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ParamValue {
    /// In the parameter's own unit. During a glide, where the glide ends.
    pub value: Value,
    /// The patch's revision.
    pub revision: u64,
}

/// One `patch.changed` notification. It has either `edits` or `patch`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct PatchChange {
    pub revision: u64,
    /// `subscribe`, `edit`, `set`, `load`, `undo`, `redo`, or `resync` after changes were missed.
    pub cause: String,
    /// Applied to the revision before, these give this one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub edits: Option<Vec<Edit>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub patch: Option<Value>,
    /// How many revisions this subscriber was too slow for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missed: Option<u64>,
}
