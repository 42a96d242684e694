//! What a stream is asked for and what it gives, and what all kinds of analysis share.

use tonewire_engine::Tap;
use tonewire_protocol::rpc::{
    AudioFrame, Call, ChannelChoice, MeterFrame, ScopeFrame, SpectrumFrame, StreamEnd, SubscribeAudio, SubscribeMeter,
    SubscribeScope, SubscribeSpectrum,
};

/// The sums and squares of larger samples would overflow, and JSON has no infinity.
const MAX_SAMPLE: f32 = 1e12;

/// The parameters of a subscription to a port.
#[derive(Clone)]
pub enum StreamRequest {
    Scope(SubscribeScope),
    Spectrum(SubscribeSpectrum),
    Meter(SubscribeMeter),
    Audio(SubscribeAudio),
}

/// One notification of a stream.
#[derive(Clone, serde::Serialize)]
#[serde(untagged)]
pub enum StreamFrame {
    Scope(ScopeFrame),
    Spectrum(SpectrumFrame),
    Meter(MeterFrame),
    Audio(AudioFrame),
    End(StreamEnd),
}

impl StreamRequest {
    /// None unless `call` subscribes to a port.
    pub fn of(call: Call) -> Option<Self> {
        Some(match call {
            Call::SubscribeScope(scope) => Self::Scope(scope),
            Call::SubscribeSpectrum(spectrum) => Self::Spectrum(spectrum),
            Call::SubscribeMeter(meter) => Self::Meter(meter),
            Call::SubscribeAudio(audio) => Self::Audio(audio),
            _ => return None,
        })
    }
}

/// Makes one stream's frames from its tap, on the analysis thread.
pub(super) trait Analysis {
    /// Takes in what must not be missed, whether or not a frame is wanted.
    fn follow(&mut self, _tap: &Tap) {}

    /// None if the tap does not have enough that is new.
    fn frame(&mut self, tap: &Tap, port: Option<String>) -> Option<StreamFrame>;
}

/// One channel of a tap's most recent samples.
#[derive(Default)]
pub(super) struct RecentSamples {
    stereo: Vec<tonewire_engine::Frame>,
    pub(super) samples: Vec<f32>,
    /// The frame after the last of `samples`.
    pub(super) end: u64,
}

impl RecentSamples {
    /// Reads from `min` to `max` samples. None if there are too few, or the tap has not moved on.
    pub(super) fn read(&mut self, tap: &Tap, channel: ChannelChoice, min: usize, max: usize) -> Option<()> {
        let available = tap.available();
        let length = max.min((available.end - available.start) as usize);
        self.stereo.resize(length, [0.0; 2]);
        if length < min || available.end == self.end || !tap.read(available.end - length as u64, &mut self.stereo) {
            return None;
        }
        self.samples.clear();
        let clamped = self.stereo.iter().map(|frame| frame.map(|sample| sample.clamp(-MAX_SAMPLE, MAX_SAMPLE)));
        self.samples.extend(clamped.map(|[left, right]| match channel {
            ChannelChoice::Left => left,
            ChannelChoice::Right => right,
            _ => 0.5 * left + 0.5 * right,
        }));
        self.end = available.end;
        Some(())
    }
}

/// `value` to `digits` figures of `scale`, so that its JSON is short.
pub(super) fn rounded(value: f32, scale: f32, digits: i32) -> f32 {
    if !scale.is_normal() {
        return 0.0;
    }
    let steps = 10f64.powi(digits - 1 - scale.log10().floor() as i32);
    // Adding zero takes the sign off a zero.
    ((f64::from(value) * steps).round() / steps) as f32 + 0.0
}
