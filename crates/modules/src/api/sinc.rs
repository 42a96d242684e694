//! The windowed sinc, from which band-limiting filters are made.

use std::f64::consts::PI;

/// A low-pass filter's impulse response under a Kaiser window.
#[derive(Clone, Copy)]
pub(crate) struct Sinc {
    /// In cycles per frame: where it is 6 dB down.
    pub(crate) cutoff: f64,
    /// The frames that it spans on each side.
    pub(crate) half_width: usize,
    /// The window's shape. The stop band is about 9 × (`beta` + 1) dB down.
    pub(crate) beta: f64,
}

impl Sinc {
    /// At `time` frames from the middle.
    pub(crate) fn at(self, time: f64) -> f64 {
        let inside = 1.0 - (time / self.half_width as f64).powi(2);
        if inside <= 0.0 {
            return 0.0;
        }
        let ideal = if time == 0.0 { 2.0 * self.cutoff } else { (2.0 * PI * self.cutoff * time).sin() / (PI * time) };
        ideal * bessel(self.beta * inside.sqrt()) / bessel(self.beta)
    }
}

/// I₀ by its series, which is long enough for `x` up to 12.
fn bessel(x: f64) -> f64 {
    (1..24).rev().fold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2))
}
