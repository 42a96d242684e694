//! Turns stored filters into sections for the sample rate available.
//!
//! A stored filter is frequency-warped LPC: gain / A(u), where the all-pass u = (1 − s) / (1 + s) takes the place
//! of the unit delay and s = j·f / warp. No sample rate comes into it. The bilinear transform alone would drag its
//! upper resonances down, so its spectrum is fitted again on the axis that the transform will give.

use std::f64::consts::PI;

use serde_json::Value;
use tonewire_fft::Complex64;
use tonewire_protocol::{Code, Problem};

use super::roots::quadratic_factors;
use crate::api::analysis_data::{self, Fields};

const MAX_ORDER: usize = 64;
/// Poles that the second fit may add, to follow the change of axis.
const EXTRA_POLES: usize = 8;
/// Enough for a resonance whose bandwidth is 0.3% of `warp`.
const POINTS: usize = 8192;
/// −100 dB from the peak. Deeper valleys are filled, which keeps the fit well conditioned.
const FLOOR: f64 = 1e-10;
const MAX_DECIBELS: f64 = 80.0;

pub(super) struct Register {
    /// In Hz: halfway in pitch to the register below.
    pub(super) lowest: f32,
    /// An even number of them.
    pub(super) sections: Vec<Section>,
}

#[derive(Clone, Copy)]
pub(super) struct Section {
    /// In cycles per frame.
    pub(super) cutoff: f32,
    pub(super) damping: f32,
    /// How much of input, band and low to take.
    pub(super) mix: [f32; 3],
}

const PASS_THROUGH: Section = Section { cutoff: 0.25, damping: 2.0, mix: [1.0, 0.0, 0.0] };

pub(super) fn read(list: &Value, sample_rate: f64) -> Result<Vec<Register>, Problem> {
    let mut filters = analysis_data::list(list, "filters", analysis_data::MAX_REGISTERS, |filter| {
        let fields = Fields::of(filter, &["pitch", "gain", "warp", "reflections"])?;
        let pitch = fields.number("pitch", analysis_data::PITCHES)?;
        let gain = fields.number("gain", 1e-9..=1e4)?;
        let warp = fields.number("warp", 100.0..=20_000.0)?;
        let reflections = fields.read("reflections", |list| {
            analysis_data::list(list, "reflection coefficients", MAX_ORDER, |k| {
                analysis_data::number(k, &(-0.999_999..=0.999_999))
            })
        })?;
        Ok((pitch, sections(gain, warp, &reflections, sample_rate)?))
    })?;
    filters.sort_by(|a, b| a.0.total_cmp(&b.0));
    let length = filters.iter().map(|(_, sections)| sections.len()).max().unwrap_or(0).next_multiple_of(2);
    let mut below = 0.0;
    let registers = filters.into_iter().map(|(pitch, mut sections)| {
        sections.resize(length, PASS_THROUGH);
        Register { lowest: (pitch * std::mem::replace(&mut below, pitch)).sqrt() as f32, sections }
    });
    Ok(registers.collect())
}

fn sections(gain: f64, warp: f64, reflections: &[f64], sample_rate: f64) -> Result<Vec<Section>, Problem> {
    let stored = reflections.iter().fold(vec![1.0], |polynomial, &k| step_up(&polynomial, k));
    let pivot = PI * warp / sample_rate;
    let angles = (0..POINTS).map(|point| PI * (point as f64 + 0.5) / POINTS as f64);
    let power_at = |angle: f64| {
        let s = Complex64::new(0.0, (pivot * (angle / 2.0).tan()).atan() / pivot);
        let u = (1.0 - s) / (1.0 + s);
        gain * gain / stored.iter().rfold(Complex64::ZERO, |sum, a| sum * u + a).norm_sqr()
    };
    let spectrum: Vec<(f64, f64)> = angles.map(|angle| (angle, power_at(angle))).collect();
    let peak = spectrum.iter().fold(0.0, |peak: f64, (_, power)| peak.max(*power));
    if 10.0 * peak.log10() > MAX_DECIBELS {
        let message = format!("this filter peaks at {:+.0} dB, over the limit of {MAX_DECIBELS}", 10.0 * peak.log10());
        return Err(Problem::new(Code::Limit, message).hint("lower its `gain`"));
    }

    let mut correlation = vec![0.0; reflections.len().next_multiple_of(2) + EXTRA_POLES + 1];
    for (angle, power) in spectrum {
        let turn = Complex64::cis(angle);
        let mut term = Complex64::from((power + peak * FLOOR) / POINTS as f64);
        for sum in &mut correlation {
            *sum += term.re;
            term *= turn;
        }
    }
    let (polynomial, power) = levinson(&correlation);
    let factors = quadratic_factors(&polynomial).ok_or_else(|| {
        Problem::new(Code::BadValue, "this filter's resonances are too sharp to be played")
            .hint("keep its reflection coefficients further from ±1")
    })?;

    let level = Section { mix: [power.sqrt() as f32, 0.0, 0.0], ..PASS_THROUGH };
    Ok(quietest_order(factors).into_iter().map(|factor| section(factor, pivot)).chain([level]).collect())
}

/// Rounding noise is as loud as the signal's peak so far, and is then amplified by the sections to come.
/// So each section in turn is the one that keeps the product of those two least.
fn quietest_order(factors: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    const COARSE: usize = POINTS / 8;
    let powers = |[a1, a2]: [f64; 2]| -> Vec<f64> {
        let delays = (0..COARSE).map(|point| Complex64::cis(PI * (point as f64 + 0.5) / COARSE as f64));
        delays.map(|u| 1.0 / (1.0 + (a1 + a2 * u) * u).norm_sqr()).collect()
    };
    let mut left: Vec<([f64; 2], Vec<f64>)> = factors.into_iter().map(|factor| (factor, powers(factor))).collect();
    let whole: Vec<f64> = (0..COARSE).map(|point| left.iter().map(|(_, own)| own[point]).product()).collect();
    let mut so_far = vec![1.0; COARSE];
    let mut ordered = Vec::new();
    loop {
        let noise = |own: &[f64]| {
            let before = || so_far.iter().zip(own).map(|(so_far, own)| so_far * own);
            before().fold(0.0, f64::max) * whole.iter().zip(before()).map(|(whole, before)| whole / before).sum::<f64>()
        };
        let best = left.iter().map(|(_, own)| noise(own)).enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
        let Some((index, _)) = best else { return ordered };
        let (factor, own) = left.swap_remove(index);
        for (so_far, own) in so_far.iter_mut().zip(own) {
            *so_far *= own;
        }
        ordered.push(factor);
    }
}

/// A(u) of the next order, given its reflection coefficient.
fn step_up(polynomial: &[f64], k: f64) -> Vec<f64> {
    let padded = || polynomial.iter().chain(&[0.0]);
    padded().zip(padded().rev()).map(|(a, mirrored)| a + k * mirrored).collect()
}

/// The predictor for an autocorrelation, of even order, and the power that it leaves.
fn levinson(correlation: &[f64]) -> (Vec<f64>, f64) {
    let mut polynomial = vec![1.0];
    let mut power = correlation[0];
    for order in 1..correlation.len() {
        let k = -polynomial.iter().zip(correlation[..=order].iter().rev()).map(|(a, r)| a * r).sum::<f64>() / power;
        polynomial = step_up(&polynomial, k);
        power *= 1.0 - k * k;
    }
    // Poles that do nothing would be a multiple root at zero.
    while polynomial.len() > 1 && polynomial[polynomial.len() - 2..].iter().all(|a| a.abs() < 1e-9) {
        polynomial.truncate(polynomial.len() - 2);
    }
    (polynomial, power)
}

/// 1 / (1 + a1·u + a2·u²), which is (1 + s)² / (c0 + c1·s + c2·s²).
fn section([a1, a2]: [f64; 2], pivot: f64) -> Section {
    let c0 = 1.0 + a1 + a2;
    let c1 = 2.0 - 2.0 * a2;
    let c2 = 1.0 - a1 + a2;
    let centre = (c0 / c2).sqrt();
    let damping = c1 / (c0 * c2).sqrt();
    let low = 1.0 / c0;
    let band = 2.0 * centre / c0;
    let high = 1.0 / c2;
    Section {
        cutoff: ((pivot * centre).atan() / PI) as f32,
        damping: damping as f32,
        mix: [high, band - damping * high, low - high].map(|weight| weight as f32),
    }
}
