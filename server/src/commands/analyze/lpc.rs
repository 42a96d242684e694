//! Fits an all-pole filter to a note, by linear prediction on a warped frequency axis.
//!
//! Plain LPC spreads its poles evenly up to Nyquist, and would need hundreds to tell a double bass's harmonics
//! apart. The axis 2·atan(f / warp) gives half of them to what lies below `warp`.
//!
//! The fit is to a curve through the harmonics' levels. Fitted to the note itself, the poles would settle on
//! the harmonics, and the filter would ring at that one pitch.

use std::f64::consts::PI;

use serde_json::{Value, json};
use tonewire_fft::Complex64;

use super::note::{Note, rounded};
use super::spectrogram::Spectrogram;

/// `warp` is at this harmonic, within these bounds in Hz.
const WARP_HARMONIC: f64 = 14.0;
const WARPS: (f64, f64) = (400.0, 8000.0);
/// In Hz: the bands in which a sound with no pitch is measured, its `warp`, and the pitch that it is filed under.
const NOISE_BAND: f64 = 20.0;
const NOISE_WARP: f64 = 3000.0;
const NOISE_PITCH: f64 = 440.0;
/// In dB under the strongest harmonic. What is weaker is raised to this, rather than have poles spent on it.
const DYNAMIC_RANGE: f64 = 70.0;
const POINTS: usize = 4096;
/// Linear prediction follows peaks better than valleys, so the curve is moved against the error and fitted again.
const ITERATIONS: usize = 12;
/// In dB: how far that may move a harmonic.
const MAX_CORRECTION: f64 = 12.0;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Source {
    /// Noise or pulses: the filter has the recording's whole spectrum
    Flat,
    /// A saw or a string, whose harmonics fall by 6 dB an octave
    Saw,
}

/// gain / A(u).
struct Model {
    gain: f64,
    reflections: Vec<f64>,
}

/// The filter as `body` reads it. It leaves its source as loud as it was, at the note's pitch.
pub(super) fn filter(note: &Note, order: usize, source: Source) -> Value {
    let spacing = note.pitch.unwrap_or(NOISE_BAND);
    let warp = note.pitch.map_or(NOISE_WARP, |pitch| (WARP_HARMONIC * pitch).round().clamp(WARPS.0, WARPS.1));
    let wanted = harmonic_gains(note, spacing, source);
    let angle = |index: usize| 2.0 * ((index + 1) as f64 * spacing / warp).atan();
    // Harmonics that lie closer than the poles do can only be matched on average.
    let is_resolved = |&index: &usize| note.pitch.is_some() && (angle(index + 1) - angle(index)) * order as f64 > PI;
    let resolved = (0..wanted.len()).take_while(is_resolved).count();

    let mut target = wanted.clone();
    let mut model = Model::fit(&target, warp / spacing, order);
    for _ in 0..ITERATIONS {
        for index in 0..resolved {
            let correction = target[index] - model.decibels(angle(index));
            target[index] = wanted[index] + correction.clamp(-MAX_CORRECTION, MAX_CORRECTION);
        }
        model = Model::fit(&target, warp / spacing, order);
    }
    let reflections: Vec<Value> = model.reflections.iter().map(|&k| rounded(k, 6)).collect();
    json!({
        "pitch": rounded(note.pitch.unwrap_or(NOISE_PITCH), 5),
        "gain": rounded(model.gain, 5),
        "warp": rounded(warp, 5),
        "reflections": reflections,
    })
}

/// In dB: what turns each harmonic of the source into the note's.
fn harmonic_gains(note: &Note, spacing: f64, source: Source) -> Vec<f64> {
    let spectrogram = Spectrogram::new(&note.samples, note.rate, 16.0 / spacing);
    // Recordings are low-passed just under Nyquist, which is no part of the instrument.
    let count = ((0.45 * note.rate).min(20_000.0) / spacing) as usize;
    let harmonics = (1..=count).map(|harmonic| harmonic as f64);
    let measured: Vec<f64> = harmonics.clone().map(|h| spectrogram.power(h * spacing, spacing / 2.0) + 1e-30).collect();
    let played: Vec<f64> = harmonics.map(|h| if source == Source::Saw { 1.0 / (h * h) } else { 1.0 }).collect();
    let scale = played.iter().sum::<f64>() / measured.iter().sum::<f64>();
    let gains: Vec<f64> =
        measured.iter().zip(played).map(|(measured, played)| 10.0 * (scale * measured / played).log10()).collect();
    let floor = gains.iter().copied().fold(f64::MIN, f64::max) - DYNAMIC_RANGE;
    gains.into_iter().map(|gain| gain.max(floor)).collect()
}

/// A Catmull-Rom curve through `levels`, which start at harmonic 1. It is level beyond both ends.
fn interpolate(levels: &[f64], harmonic: f64) -> f64 {
    let position = (harmonic - 1.0).clamp(0.0, (levels.len() - 1) as f64);
    let [a, b, c, d] = [0, 1, 2, 3].map(|n| levels[(position as usize + n).saturating_sub(1).min(levels.len() - 1)]);
    let x = position.fract();
    b + 0.5 * x * (c - a + x * (2.0 * a - 5.0 * b + 4.0 * c - d + x * (3.0 * (b - c) + d - a)))
}

impl Model {
    /// By Schur's recursion. `warp` is in harmonics.
    fn fit(levels: &[f64], warp: f64, order: usize) -> Self {
        let mut forward = vec![0.0; order + 1];
        for angle in (0..POINTS).map(|point| PI * (point as f64 + 0.5) / POINTS as f64) {
            let power = 10f64.powf(interpolate(levels, warp * (angle / 2.0).tan()) / 10.0) / POINTS as f64;
            for (lag, sum) in forward.iter_mut().enumerate() {
                *sum += power * (lag as f64 * angle).cos();
            }
        }
        let mut backward = forward.clone();
        let mut reflections = Vec::new();
        for stage in 1..=order {
            let k = (-forward[stage] / backward[stage - 1]).clamp(-0.999_999, 0.999_999);
            for lag in (stage..=order).rev() {
                (forward[lag], backward[lag]) =
                    (forward[lag] + k * backward[lag - 1], backward[lag - 1] + k * forward[lag]);
            }
            reflections.push(k);
        }
        Self { gain: backward[order].sqrt(), reflections }
    }

    fn decibels(&self, angle: f64) -> f64 {
        let delay = Complex64::cis(-angle);
        let stage = |(forward, backward): (Complex64, Complex64), k: &f64| {
            (forward + k * delay * backward, delay * backward + k * forward)
        };
        let (inverse, _) = self.reflections.iter().fold((Complex64::ONE, Complex64::ONE), stage);
        20.0 * (self.gain / inverse.norm()).log10()
    }
}
