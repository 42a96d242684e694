//! Recording, and the audio device's status.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct StartRecording {
    /// A name within the server's folder. If absent, an unused one is made.
    pub name: Option<String>,
    /// `s16`, `s24` or `f32` (the default).
    pub format: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Recording {
    /// The file's name within the server's folder.
    pub name: String,
    /// The path on the server.
    pub file: String,
    /// `s16`, `s24` or `f32`.
    pub format: String,
    /// The file's first frame, counted as `frames` in the status is.
    pub start_frame: u64,
    /// The duration of the file.
    pub seconds: f64,
    /// Seconds that were left out because the disk stalled.
    pub missing: f64,
}

/// The audio device's part of `server.status`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct SoundStatus {
    /// The output latency, in seconds.
    pub latency: f64,
    /// The longest that a callback has taken, in seconds.
    pub worst_block: f64,
    /// The 99.9th percentile of a callback's time over the time that it rendered.
    pub load_p999: f64,
    /// The audio thread has real-time priority.
    pub realtime: bool,
    /// The device that was lost and will be reopened when it returns.
    pub lost_device: Option<String>,
    /// The device that the `input` module reads.
    pub input_device: Option<String>,
    /// Seconds of input buffering, which absorbs the drift between two devices' clocks.
    pub input_latency: f64,
    /// Underruns and overruns of the input buffer.
    pub input_dropouts: u64,
    /// The name of the JACK MIDI port, if there is one.
    pub jack_midi: Option<String>,
    /// The ports that are connected to it.
    pub jack_midi_sources: Vec<String>,
    /// The length so far of the file that `recording` names.
    pub recording_seconds: f64,
    /// Why the latest recording ended by itself.
    pub recording_error: Option<String>,
}
