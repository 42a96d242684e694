//! The spectrum of a tap's newest samples, averaged over time if asked.

use std::f64::consts::TAU;
use std::sync::Arc;

use tonewire_engine::Tap;
use tonewire_fft::{Complex, FftPlanner64, RealToComplex};
use tonewire_protocol::rpc::{BandScale, ChannelChoice, SpectrumFrame};
use tonewire_protocol::{Code, Problem, quote};

use super::frames::{Analysis, RecentSamples, StreamFrame};

/// In dB: what silence reads.
const FLOOR: f64 = -160.0;

/// In Hz: what logarithmic bands cover, if the sample rate allows.
const AUDIBLE: [f64; 2] = [20.0, 20_000.0];
/// In nepers of power: no window's main lobe droops further between the points of its padded transform.
const MAX_SCALLOPING: f64 = 0.1;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct SpectrumSettings {
    pub(super) channel: ChannelChoice,
    pub(super) size: usize,
    pub(super) window: Window,
    /// In seconds.
    pub(super) averaging: f64,
    pub(super) scale: BandScale,
    pub(super) bands: usize,
}

pub(super) struct Spectrum {
    settings: SpectrumSettings,
    sample_rate: u32,
    recent: RecentSamples,
    bands: Bands,
    /// Each band's mean power. Empty before the first frame.
    average: Vec<f64>,
}

impl Spectrum {
    pub(super) fn new(settings: SpectrumSettings, sample_rate: u32) -> Self {
        let bands = Bands::new(settings.size, settings.window, settings.scale, settings.bands, sample_rate);
        Self { settings, sample_rate, recent: RecentSamples::default(), bands, average: Vec::new() }
    }
}

impl Analysis for Spectrum {
    fn frame(&mut self, tap: &Tap, port: Option<String>) -> Option<StreamFrame> {
        let SpectrumSettings { channel, size, averaging, scale, .. } = self.settings;
        let previous_end = self.recent.end;
        self.recent.read(tap, channel, size, size)?;
        let elapsed = (self.recent.end - previous_end) as f64 / f64::from(self.sample_rate);
        let kept = (-elapsed / averaging).exp();
        let mut powers = self.bands.powers(&self.recent.samples);
        powers.iter_mut().zip(&self.average).for_each(|(power, former)| *power += kept * (former - *power));
        self.average = powers;

        let level = |power: &f64| (((10.0 * power.log10()).max(FLOOR) * 10.0).round() / 10.0) as f32 + 0.0;
        let mut frame = SpectrumFrame::default();
        frame.port = port;
        frame.frame = self.recent.end;
        frame.scale = scale;
        [frame.low, frame.high] = self.bands.range();
        frame.levels = self.average.iter().map(level).collect();
        Some(StreamFrame::Spectrum(frame))
    }
}

/// A window function, as the coefficients of a sum of cosines.
#[derive(Clone, Copy, PartialEq)]
pub struct Window(&'static [f64]);

impl Window {
    pub const HANN: Self = Self(&[0.5, -0.5]);
    /// A sine spreads four bins to either side, and is 92 dB down beyond.
    pub const BLACKMAN_HARRIS: Self = Self(&[0.35875, -0.48829, 0.14128, -0.01168]);
    const RECTANGULAR: Self = Self(&[1.0]);
    const NAMES: [(&str, Self); 6] = [
        ("hann", Self::HANN),
        ("hamming", Self(&[0.54, -0.46])),
        ("blackman", Self(&[0.42, -0.5, 0.08])),
        ("blackman-harris", Self::BLACKMAN_HARRIS),
        ("flat-top", Self(&[0.21557895, -0.41663158, 0.277263158, -0.083578947, 0.006947368])),
        ("rectangular", Self::RECTANGULAR),
    ];

    /// Ignores letter case, and how the words are joined.
    pub(super) fn named(name: &str) -> Result<Self, Problem> {
        let letters = |name: &str| name.replace(['-', '_', ' '], "").to_ascii_lowercase();
        let found = Self::NAMES.iter().find(|(known, _)| letters(known) == letters(name));
        found.map(|(_, window)| *window).ok_or_else(|| Problem {
            code: Code::BadValue,
            ..Problem::unknown(format!("there is no window {}", quote(name)), name, Self::NAMES.map(|(name, _)| name))
        })
    }

    pub fn weights(self, length: usize) -> Vec<f64> {
        let weight = |n: usize| {
            let angle = TAU * (n as f64 + 0.5) / length as f64;
            self.0.iter().enumerate().map(|(k, a)| a * (k as f64 * angle).cos()).sum()
        };
        (0..length).map(weight).collect()
    }

    /// Points for each bin: enough that a parabola through three of them finds the top of the main lobe.
    fn padding(self) -> usize {
        if self == Self::RECTANGULAR { 4 } else { 2 }
    }
}

/// Finds the peak in each band of a short spectrum, scaled so that a sine reads its amplitude squared.
pub struct Bands {
    weights: Vec<f64>,
    fft: Arc<dyn RealToComplex<f64>>,
    padded: Vec<f64>,
    points: Vec<Complex<f64>>,
    scratch: Vec<Complex<f64>>,
    /// The bands' edges, counted in points of the transform.
    edges: Vec<f64>,
    range: [f64; 2],
}

impl Bands {
    /// `count` bands, from `size` samples.
    pub fn new(size: usize, window: Window, scale: BandScale, count: usize, sample_rate: u32) -> Self {
        let mut weights = window.weights(size);
        let gain = 2.0 / weights.iter().sum::<f64>();
        weights.iter_mut().for_each(|weight| *weight *= gain);
        let fft = FftPlanner64::default().forward(size * window.padding());
        let nyquist = f64::from(sample_rate) / 2.0;
        let is_linear = scale == BandScale::Linear;
        let range @ [low, high] = if is_linear { [0.0, nyquist] } else { AUDIBLE.map(|hertz| hertz.min(nyquist)) };
        let edge = |band: usize| {
            let along = band as f64 / count as f64;
            let hertz = if is_linear { high * along } else { low * (high / low).powf(along) };
            hertz / nyquist * (fft.len() / 2) as f64
        };
        let padded = fft.make_input_vec();
        let points = fft.make_output_vec();
        let scratch = fft.make_scratch_vec();
        Self { weights, padded, points, scratch, edges: (0..=count).map(edge).collect(), range, fft }
    }

    /// In Hz: the lower edge of the first band, and the upper edge of the last.
    pub fn range(&self) -> [f64; 2] {
        self.range
    }

    pub fn powers(&mut self, samples: &[f32]) -> Vec<f64> {
        self.padded.fill(0.0);
        let windowed = samples.iter().zip(&self.weights).map(|(&sample, weight)| f64::from(sample) * weight);
        self.padded.iter_mut().zip(windowed).for_each(|(slot, sample)| *slot = sample);
        let transformed = self.fft.process_with_scratch(&mut self.padded, &mut self.points, &mut self.scratch);
        transformed.expect("the transform made these buffers");
        let powers: Vec<f64> = self.points.iter().map(Complex::norm_sqr).collect();
        self.edges.windows(2).map(|edges| band_peak(&powers, edges[0], edges[1])).collect()
    }
}

/// The highest that the curve through `powers` gets from `low` to `high`.
fn band_peak(powers: &[f64], low: f64, high: f64) -> f64 {
    let middle = (low + high) / 2.0;
    let below = middle as usize;
    let last = powers.len() - 1;
    // A band may be so narrow that no point is in it.
    let mut best = powers[below] + (powers[last.min(below + 1)] - powers[below]) * middle.fract();
    for point in low as usize..=last.min(high.ceil() as usize) {
        let (position, power) = interpolate_peak(powers, point, best).unwrap_or((point as f64, powers[point]));
        if (low..high).contains(&position) {
            best = best.max(power);
        }
    }
    best
}

/// The position and the power of the top of the lobe, if `point` is the nearest to one that may be above `threshold`.
fn interpolate_peak(powers: &[f64], point: usize, threshold: f64) -> Option<(f64, f64)> {
    let before = *powers.get(point.checked_sub(1)?)?;
    let at = powers[point];
    let after = *powers.get(point + 1)?;
    if at <= before || at < after || 2.0 * at < threshold || before.min(after) <= 0.0 {
        return None;
    }
    let rise = (at / before).ln();
    let fall = (at / after).ln();
    let offset = 0.5 * (rise - fall) / (rise + fall).max(f64::MIN_POSITIVE);
    Some((point as f64 + offset, at * (0.25 * (rise - fall) * offset).min(MAX_SCALLOPING).exp()))
}
