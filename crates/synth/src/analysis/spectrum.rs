//! The spectrum of a tap's newest samples, averaged over time if asked.

use tonewire_engine::Tap;
use tonewire_protocol::rpc::SpectrumFrame;

use super::bands::Bands;
use super::frames::StreamFrame;
use super::frames::{Analysis, Recent};
use super::settings::SpectrumSettings;

/// In dB: what silence reads.
const FLOOR: f64 = -160.0;

pub(super) struct Spectrum {
    settings: SpectrumSettings,
    sample_rate: f64,
    recent: Recent,
    bands: Bands,
    /// Each band's mean power. Empty before the first frame.
    average: Vec<f64>,
    /// The end of what is in `average`.
    end: u64,
}

impl Spectrum {
    pub(super) fn new(settings: SpectrumSettings, sample_rate: u32) -> Self {
        let bands = Bands::new(settings.size, settings.window, settings.scale, settings.bands, sample_rate);
        Self {
            settings,
            sample_rate: sample_rate.into(),
            recent: Recent::default(),
            bands,
            average: Vec::new(),
            end: 0,
        }
    }
}

impl Analysis for Spectrum {
    fn frame(&mut self, tap: &Tap, port: Option<String>) -> Option<StreamFrame> {
        let SpectrumSettings { channel, size, averaging, scale, .. } = self.settings;
        self.recent.read(tap, channel, size, size)?;
        let elapsed = (self.recent.end - std::mem::replace(&mut self.end, self.recent.end)) as f64 / self.sample_rate;
        let kept = (-elapsed / averaging).exp();
        let mut powers = self.bands.powers(&self.recent.samples);
        powers.iter_mut().zip(&self.average).for_each(|(power, former)| *power += kept * (former - *power));
        self.average = powers;

        let level = |power: &f64| (((10.0 * power.log10()).max(FLOOR) * 10.0).round() / 10.0) as f32 + 0.0;
        let mut frame = SpectrumFrame::default();
        (frame.port, frame.frame, frame.scale, [frame.low, frame.high]) = (port, self.end, scale, self.bands.range());
        frame.levels = self.average.iter().map(level).collect();
        Some(StreamFrame::Spectrum(frame))
    }
}
