//! Finds a note's pitch: its period from the autocorrelation, then the exact value from its harmonics.

use std::ops::RangeInclusive;

use tonewire_fft::FftPlanner64;

use super::spectrogram::Spectrogram;

/// In Hz.
pub(super) const RANGE: RangeInclusive<f64> = 20.0..=8000.0;
/// Eight cycles of the lowest pitch.
const FRAME_SECONDS: f64 = 0.4;
/// Lags in a frame of sound. A bright note's peaks are too narrow to be met by whole frames.
const OVERSAMPLING: usize = 8;
/// A sound whose best correlation is under this has no period.
const MIN_CORRELATION: f64 = 0.75;
/// Multiples of the period correlate as well as it does, so the first peak this near the best one wins.
const PEAK_TOLERANCE: f64 = 0.97;
/// −45 dB. With less of the power than this at its fundamental, a period is a coincidence among a bell's partials.
const MIN_FUNDAMENTAL: f64 = 3e-5;

pub(super) fn highest(rate: f64) -> f64 {
    RANGE.end().min(rate / 4.0)
}

/// A sound that has partials but no period, as a bell does, has the pitch of its lowest strong partial.
pub(super) fn find(samples: &[f64], rate: f64) -> Option<f64> {
    let spectrogram = Spectrogram::new(samples, rate, FRAME_SECONDS);
    let total: f64 = spectrogram.mean.iter().sum();
    let periodic = period(&spectrogram, samples.len(), rate)
        .filter(|&rough| spectrogram.power(rough, 0.1 * rough) > MIN_FUNDAMENTAL * total)
        .map(|rough| refine(&spectrogram, rough));
    let lowest_partial = || {
        let half_width = spectrogram.lobe();
        let strong = |&peak: &f64| peak >= *RANGE.start() && spectrogram.power(peak, half_width) > 0.003 * total;
        spectrogram
            .peaks(half_width, 1000.0)
            .into_iter()
            .find(strong)
            .map(|peak| spectrogram.centroid(peak, half_width))
    };
    periodic.or_else(lowest_partial).filter(|pitch| (0.9 * RANGE.start()..=highest(rate)).contains(pitch))
}

/// In Hz.
fn period(spectrogram: &Spectrogram, frames: usize, rate: f64) -> Option<f64> {
    // A constant signal shows what the window alone does to the correlation.
    let window = Spectrogram::new(&vec![1.0; frames], rate, FRAME_SECONDS);
    let lags_per_second = rate * OVERSAMPLING as f64;
    let max_lag = (lags_per_second / RANGE.start().max(spectrogram.lobe())) as usize;
    let correlation: Vec<f64> = correlate(spectrogram)
        .iter()
        .zip(correlate(&window))
        .take(max_lag)
        .map(|(sound, window)| sound / window)
        .collect();
    // The slope down from lag zero holds no period, however it ripples.
    let first = correlation.iter().position(|&value| value < 0.0)?.max(1);
    let is_peak = |&lag: &usize| correlation[lag] > correlation[lag - 1] && correlation[lag] >= correlation[lag + 1];
    let mut peaks = (first..correlation.len() - 1).filter(is_peak);
    let best = peaks.clone().map(|lag| correlation[lag]).reduce(f64::max).filter(|&best| best >= MIN_CORRELATION)?;
    peaks.find(|&lag| correlation[lag] >= PEAK_TOLERANCE * best).map(|lag| lags_per_second / lag as f64)
}

/// 1 at lag zero.
fn correlate(spectrogram: &Spectrogram) -> Vec<f64> {
    let fft = FftPlanner64::default().inverse(2 * (spectrogram.mean.len() - 1) * OVERSAMPLING);
    let mut bins = fft.make_input_vec();
    let mut lags = fft.make_output_vec();
    for (bin, power) in bins.iter_mut().zip(&spectrogram.mean) {
        bin.re = *power;
    }
    fft.process(&mut bins, &mut lags).expect("the transform made these buffers");
    lags.iter().map(|value| value / lags[0]).collect()
}

/// The first harmonics are weighted by their power. Higher ones are sharp on a stiff string.
fn refine(spectrogram: &Spectrogram, rough: f64) -> f64 {
    let half_width = (0.1 * rough).max(spectrogram.lobe()).min(0.5 * rough);
    let (sum, weight) = [1.0, 2.0, 3.0].iter().fold((0.0, 0.0), |(sum, weight), harmonic| {
        let power = spectrogram.power(harmonic * rough, half_width);
        (sum + power * spectrogram.centroid(harmonic * rough, half_width) / harmonic, weight + power)
    });
    sum / weight
}
