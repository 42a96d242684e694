//! A state-variable filter with trapezoidal integrators.
//!
//! Its responses are those of the bilinear transform, but its state is two voltages rather than past samples,
//! so it stays stable and quiet while its cutoff moves at audio rate.

use std::f32::consts::PI;

use crate::math::tan_ratio;
use crate::{Lanes, state};

state! {
    pub struct Svf<V> {
        band: V,
        low: V,
    }
}

/// A cutoff and a damping, in the form that [`Svf::tick`] uses.
#[derive(Clone, Copy)]
pub struct Tuning<V> {
    a1: V,
    a2: V,
    a3: V,
}

impl<V: Lanes> Tuning<V> {
    /// `cutoff` is in cycles per frame and is held just under Nyquist. `damping` is 1/Q.
    #[inline(always)]
    pub fn new(cutoff: V, damping: V) -> Self {
        Self::skewed(cutoff, damping, V::one())
    }

    /// As [`Self::new`], with the warped cutoff times `skew`, which is how shelves keep their midpoint.
    #[inline(always)]
    pub fn skewed(cutoff: V, damping: V, skew: V) -> Self {
        // With the tangent as a ratio, one division serves for all three coefficients.
        let (rise, run) = tan_ratio(cutoff.min(0.499) * PI);
        let rise = rise * skew;
        let (rise_square, cross, run_square) = (rise * rise, rise * run, run * run);
        let scale = V::one() / cross.mul_add(damping, rise_square + run_square);
        Self { a1: run_square * scale, a2: cross * scale, a3: rise_square * scale }
    }
}

impl<V: Lanes> Svf<V> {
    /// Returns the band-pass (which peaks at Q) and the low-pass.
    #[inline(always)]
    pub fn tick(&mut self, input: V, tuning: &Tuning<V>) -> (V, V) {
        let drive = input - self.low;
        let band = drive.mul_add(tuning.a2, tuning.a1 * self.band);
        let low = drive.mul_add(tuning.a3, tuning.a2.mul_add(self.band, self.low));
        self.band = band + band - self.band;
        self.low = low + low - self.low;
        (band, low)
    }
}
