//! A state-variable filter with trapezoidal integrators.
//!
//! Its responses are those of the bilinear transform, but its state is two voltages rather than past samples,
//! so it stays stable and quiet while its cutoff moves at audio rate.

use std::f32::consts::PI;

use crate::{Lanes, state};

#[allow(deprecated)]
pub use crate::compat::Tuning;

state! {
    /// The two integrators of the filter.
    pub struct Svf<V> {
        band: V,
        low: V,
    }
}

/// A cutoff and a damping, in the form that [`Svf::tick`] uses: what each integrator gains in a frame.
#[derive(Clone, Copy)]
pub struct Coefficients<V> {
    leak: V,
    coupling: V,
    drive: V,
}

impl<V: Lanes> Coefficients<V> {
    /// `cutoff` is in cycles per frame and is clamped just under Nyquist. `damping` is 1/Q.
    #[inline(always)]
    pub fn new(cutoff: V, damping: V) -> Self {
        Self::skewed(cutoff, damping, V::one())
    }

    /// As [`Self::new`], with the warped cutoff times `skew`, which is how shelves keep their midpoint.
    #[inline(always)]
    pub fn skewed(cutoff: V, damping: V, skew: V) -> Self {
        Self::in_hertz(cutoff, 1.0, damping, skew)
    }

    /// As [`Self::skewed`], for frames of `period` seconds.
    #[inline(always)]
    pub fn in_hertz(cutoff: V, period: f32, damping: V, skew: V) -> Self {
        // The tangent's 5/4 Padé approximant, of an angle over 15, at which both highest coefficients are 1.
        // With the tangent as a ratio, one division serves for all three coefficients.
        let x = (cutoff * (period * (PI / 15.0))).min(0.499 * PI / 15.0);
        let square = x * x;
        let rise = (square - 105.0 / 225.0).mul_add(square, 945.0 / 50_625.0) * x * skew;
        let run = (square - 28.0 / 225.0).mul_add(square, 63.0 / 50_625.0);
        let slope = run.mul_add(damping, rise);
        let scale = (rise + rise) / rise.mul_add(slope, run * run);
        Self { leak: scale * slope, coupling: scale * run, drive: scale * rise }
    }
}

impl<V: Lanes> Svf<V> {
    /// Returns the band-pass (which peaks at Q) and the low-pass.
    #[inline(always)]
    pub fn tick(&mut self, input: V, tuning: &Coefficients<V>) -> (V, V) {
        // The outputs are computed from the new state, and so stay off the path from one frame to the next.
        let Self { band, low } = *self;
        let difference = input - self.low;
        self.band = difference.mul_add(tuning.coupling, band.mul_add(-tuning.leak, band));
        self.low = difference.mul_add(tuning.drive, band.mul_add(tuning.coupling, low));
        ((band + self.band) * 0.5, (low + self.low) * 0.5)
    }
}
