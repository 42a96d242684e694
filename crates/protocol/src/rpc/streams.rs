//! The scope, spectrum, meter and audio streams: their parameters and notifications.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What is taken from a port that runs once per voice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum VoiceChoice {
    #[default]
    Sum,
    Newest,
}

/// What is taken from a stereo port.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ChannelChoice {
    /// The mean of the two.
    #[default]
    Mix,
    Left,
    Right,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SubscribeScope {
    /// An output, such as `filter.out`, or a module's id alone. If absent, the main output.
    pub port: Option<String>,
    /// For a port that runs once per voice: the sum of the voices, or the newest one.
    #[serde(default)]
    pub voices: VoiceChoice,
    /// For a stereo port: the mean of both channels, or one of them.
    #[serde(default)]
    pub channel: ChannelChoice,
    /// Seconds shown. 0.02 if absent.
    pub window: Option<f64>,
    /// Points in each frame. 512 if absent.
    pub points: Option<u32>,
    /// Frames a second. 30 if absent.
    pub rate: Option<f64>,
    /// Whether to trigger, which keeps a periodic waveform still. True if absent.
    pub trigger: Option<bool>,
}

/// One `scope.data` notification.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ScopeFrame {
    /// The port's current name, if one was requested.
    pub port: Option<String>,
    /// The end of what was analysed, on the clock of `server.status`.
    pub frame: u64,
    /// Seconds.
    pub window: f64,
    pub triggered: bool,
    /// Evenly spaced over the window. Where they stand for many samples, they include the highest and the lowest.
    pub samples: Vec<f32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum BandScale {
    Linear,
    #[default]
    Log,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SubscribeSpectrum {
    /// An output, such as `filter.out`, or a module's id alone. If absent, the main output.
    pub port: Option<String>,
    /// For a port that runs once per voice: the sum of the voices, or the newest one.
    #[serde(default)]
    pub voices: VoiceChoice,
    /// For a stereo port: the mean of both channels, or one of them.
    #[serde(default)]
    pub channel: ChannelChoice,
    /// The FFT's length, a power of two. 4096 if absent.
    pub size: Option<u32>,
    /// The window function. `hann` if absent.
    pub window: Option<String>,
    /// Seconds over which levels are averaged. No averaging if absent.
    pub averaging: Option<f64>,
    /// How the bands are spaced.
    #[serde(default)]
    pub scale: BandScale,
    /// Bands in each frame. 128 if absent.
    pub bands: Option<u32>,
    /// Frames a second. 30 if absent.
    pub rate: Option<f64>,
}

/// One `spectrum.data` notification.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct SpectrumFrame {
    /// The port's current name, if one was requested.
    pub port: Option<String>,
    /// The end of what was analysed, on the clock of `server.status`.
    pub frame: u64,
    pub scale: BandScale,
    /// Hz: the lower edge of the first band, and the upper edge of the last.
    pub low: f64,
    pub high: f64,
    /// dB, where a full-scale sine is 0.
    pub levels: Vec<f32>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SubscribeMeter {
    /// An output, such as `filter.out`, or a module's id alone. If absent, the main output.
    pub port: Option<String>,
    /// For a port that runs once per voice: the sum of the voices, or the newest one.
    #[serde(default)]
    pub voices: VoiceChoice,
    /// Frames a second. 30 if absent.
    pub rate: Option<f64>,
}

/// One `meter.data` notification, for all the samples since the one before.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct MeterFrame {
    /// The port's current name, if one was requested.
    pub port: Option<String>,
    /// The end of what was analysed, on the clock of `server.status`.
    pub frame: u64,
    /// Left and right, where full scale is 1.
    pub peak: [f32; 2],
    pub rms: [f32; 2],
    /// Samples at or past full scale.
    pub clipped: u32,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SubscribeAudio {
    /// An output, such as `filter.out`, or a module's id alone. If absent, the main output.
    pub port: Option<String>,
    /// For a port that runs once per voice: the sum of the voices, or the newest one.
    #[serde(default)]
    pub voices: VoiceChoice,
}

/// One `audio.data` notification.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct AudioFrame {
    pub port: Option<String>,
    /// The first frame in `data`. A jump in it shows that frames were lost.
    pub frame: u64,
    pub sample_rate: u32,
    /// Base64 of 16-bit little-endian samples, interleaved left and right.
    pub data: String,
}

/// The last notification of a stream whose port was removed.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct StreamEnd {
    pub port: Option<String>,
    /// The reason.
    pub ended: String,
}
