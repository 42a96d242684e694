//! Level, pitch, spectrum and click measurements for Tonewire's tests. Frequencies and rates are in Hz.

use std::f64::consts::{PI, TAU};

use realfft::RealFftPlanner;

/// The window's side lobes are about 150 dB down, and its main lobe reaches this many bins either way.
const KAISER_BETA: f64 = 19.0;
const LOBE_BINS: f64 = 7.0;

pub fn decibels(ratio: f64) -> f64 {
    20.0 * ratio.max(1e-30).log10()
}

pub fn hertz(key: u8) -> f64 {
    440.0 * ((f64::from(key) - 69.0) / 12.0).exp2()
}

/// How far `measured` is from `expected`, without sign.
pub fn cents_off(measured: f64, expected: f64) -> f64 {
    (1200.0 * (measured / expected).log2()).abs()
}

/// Infinity if any sample is NaN, so that no bound passes by accident.
pub fn peak(samples: &[f32]) -> f64 {
    max_magnitude(samples.iter().map(|&sample| sample.into()))
}

fn max_magnitude(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| if value.is_nan() { f64::INFINITY } else { value.abs() }).reduce(f64::max).expect("no samples")
}

pub fn rms(samples: &[f32]) -> f64 {
    (samples.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>() / samples.len() as f64).sqrt()
}

pub fn mean(samples: &[f32]) -> f64 {
    samples.iter().map(|&sample| f64::from(sample)).sum::<f64>() / samples.len() as f64
}

/// The largest distance of `samples` from `expected`, which is given each sample's index.
pub fn worst_error(samples: &[f32], mut expected: impl FnMut(usize) -> f64) -> f64 {
    max_magnitude(samples.iter().enumerate().map(|(index, &sample)| f64::from(sample) - expected(index)))
}

pub fn worst_difference(a: &[f32], b: &[f32]) -> f64 {
    assert_eq!(a.len(), b.len(), "the lengths differ");
    worst_error(a, |index| b[index].into())
}

fn kaiser(length: usize, beta: f64) -> Vec<f64> {
    let bessel = |x: f64| {
        (1..60)
            .scan(1.0, |term, k| Some(std::mem::replace(term, *term * (x / (2.0 * f64::from(k))).powi(2))))
            .sum::<f64>()
    };
    let scale = bessel(beta);
    (0..length)
        .map(|n| bessel(beta * (1.0 - (2.0 * n as f64 / (length - 1) as f64 - 1.0).powi(2)).sqrt()) / scale)
        .collect()
}

/// A windowed block of samples, scaled so that a sine reads its amplitude.
pub struct Spectrum {
    windowed: Vec<f64>,
    rate: f64,
}

impl Spectrum {
    pub fn new(samples: &[f32], rate: u32) -> Self {
        let window = kaiser(samples.len(), KAISER_BETA);
        let scale = 2.0 / window.iter().sum::<f64>();
        Self {
            windowed: samples.iter().zip(window).map(|(&x, w)| f64::from(x) * w * scale).collect(),
            rate: rate.into(),
        }
    }

    /// The amplitude of the sine at exactly `frequency`.
    pub fn amplitude(&self, frequency: f64) -> f64 {
        let (sin, cos) = (TAU * frequency / self.rate).sin_cos();
        let (re, im) =
            self.windowed.iter().fold((0.0, 0.0), |(re, im), x| (re * cos - im * sin + x, re * sin + im * cos));
        f64::hypot(re, im)
    }

    /// Frequencies and amplitudes, at four points for each bin.
    pub fn points(&self) -> Vec<(f64, f64)> {
        let mut padded = self.windowed.clone();
        padded.resize((4 * padded.len()).next_power_of_two(), 0.0);
        let step = self.rate / padded.len() as f64;
        let fft = RealFftPlanner::new().plan_fft_forward(padded.len());
        let mut bins = fft.make_output_vec();
        fft.process(&mut padded, &mut bins).expect("the lengths fit");
        bins.iter().enumerate().map(|(bin, value)| (bin as f64 * step, value.norm())).collect()
    }

    fn lobe(&self) -> f64 {
        LOBE_BINS * self.rate / self.windowed.len() as f64
    }

    /// The frequency of the strongest partial.
    pub fn pitch(&self) -> f64 {
        self.strongest_between(self.lobe(), self.rate / 2.0)
    }

    pub fn strongest_between(&self, low: f64, high: f64) -> f64 {
        let points = self.points().into_iter().filter(|(frequency, _)| (low..=high).contains(frequency));
        let (near, _) = points.max_by(|a, b| a.1.total_cmp(&b.1)).expect("an empty band");
        // Near its top the lobe's logarithm is a parabola.
        let step = self.lobe() / 20.0;
        let [before, at, after] = [near - step, near, near + step].map(|frequency| self.amplitude(frequency).ln());
        near + step * 0.5 * (before - after) / (before - 2.0 * at + after)
    }

    /// In dBFS: the strongest component under `below` that is no harmonic of `fundamental`.
    pub fn worst_alias(&self, fundamental: f64, below: f64) -> f64 {
        let is_inharmonic =
            |frequency: f64| (frequency - (frequency / fundamental).round() * fundamental).abs() > self.lobe();
        decibels(max_magnitude(
            self.points().into_iter().filter(|&(f, _)| f < below && is_inharmonic(f)).map(|(_, amplitude)| amplitude),
        ))
    }

    /// In dB, on a scale that is only good for comparing bands: the mean power between two frequencies.
    pub fn band_level(&self, low: f64, high: f64) -> f64 {
        let powers: Vec<f64> =
            self.points().into_iter().filter(|(f, _)| (low..high).contains(f)).map(|(_, a)| a * a).collect();
        10.0 * (powers.iter().sum::<f64>() / powers.len() as f64).log10()
    }
}

pub fn pitch(samples: &[f32], rate: u32) -> f64 {
    Spectrum::new(samples, rate).pitch()
}

/// In dBFS: the highest peak of what lies above 5 kHz, which is where a click shows on a low tone.
/// The first and last 2 ms are not looked at.
pub fn click_level(samples: &[f32], rate: u32) -> f64 {
    let half = rate as usize / 500;
    let cutoff = 2.0 * 5000.0 / f64::from(rate);
    let sinc = |n: f64| if n == 0.0 { 1.0 - cutoff } else { -(PI * cutoff * n).sin() / (PI * n) };
    let taps: Vec<f64> =
        kaiser(2 * half + 1, 14.0).iter().enumerate().map(|(n, w)| w * sinc(n as f64 - half as f64)).collect();
    decibels(max_magnitude(
        samples.windows(taps.len()).map(|near| near.iter().zip(&taps).map(|(&x, tap)| f64::from(x) * tap).sum()),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sine(frequency: f64, amplitude: f64) -> Vec<f32> {
        (0..48_000).map(|n| (amplitude * (TAU * frequency * f64::from(n) / 48_000.0).sin()) as f32).collect()
    }

    #[test]
    fn finds_a_known_sine_and_a_known_alias() {
        let both: Vec<f32> = sine(32.7, 0.5).iter().zip(sine(5020.0, 1e-5)).map(|(a, b)| a + b).collect();
        let spectrum = Spectrum::new(&both, 48_000);
        assert!(cents_off(spectrum.pitch(), 32.7) < 0.005);
        assert!((spectrum.amplitude(32.7) - 0.5).abs() < 1e-5);
        assert!((spectrum.worst_alias(32.7, 10_000.0) + 100.0).abs() < 0.2);
    }

    #[test]
    fn tells_a_hard_cut_from_a_clean_tone() {
        let mut tone = sine(220.0, 0.5);
        assert!(click_level(&tone, 48_000) < -130.0);
        tone[24_055..].fill(0.0);
        assert!((click_level(&tone, 48_000) + 14.0).abs() < 0.5);
    }
}
