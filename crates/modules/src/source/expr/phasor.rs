//! A phase of 55 bits. The oscillators' 32 keep a pitch, but would let the harmonics of one formula slide apart.

use tonewire_dsp::{Bits, Stored};

use crate::api::prelude::*;

/// Coarse steps in a cycle, and fine steps in a coarse one.
const COARSE: f32 = (1u32 << 31) as f32;
const FINE_BITS: u32 = 24;
const FINE: f32 = (1 << FINE_BITS) as f32;

state! {
    /// A position in a cycle, or the distance covered in a frame. Whole cycles fall off the top.
    pub(super) struct Phasor<V> {
        coarse: V::Bits,
        fine: V::Bits,
    }
}

impl<V: Lanes> Phasor<V> {
    /// `factor × scale` cycles, to 1 part in 10^10.
    #[inline(always)]
    pub(super) fn stride(factor: V, scale: f64) -> Self {
        // Two halves of twelve bits have an exact product, and what is left is too small for its rounding to matter.
        let factor_top = top_half(factor);
        let scale_top = top_half(scale as f32);
        let rest = (factor - factor_top) * scale_top + factor * (scale - f64::from(scale_top)) as f32;
        Self::from_cycles(factor_top * scale_top).plus(Self::from_cycles(rest))
    }

    #[inline(always)]
    fn from_cycles(cycles: V) -> Self {
        let steps = cycles.past_whole().finite_or_zero() * COARSE;
        let whole = steps.floor();
        Self { coarse: whole.to_int(), fine: ((steps - whole) * FINE).to_int() }
    }

    #[inline(always)]
    pub(super) fn plus(self, other: Self) -> Self {
        let fine = self.fine.wrapping_add(other.fine);
        let coarse = self.coarse.wrapping_add(other.coarse).wrapping_add(fine.shift_right(FINE_BITS));
        Self { coarse, fine: fine & ((1 << FINE_BITS) - 1).into() }
    }

    /// From 0 up to 1. It is rounded to the nearest 2^−24, so a cycle that ends on a frame wraps on that frame.
    #[inline(always)]
    pub(super) fn cycles(self) -> V {
        self.coarse.wrapping_add(1 << 6).shift_left(1).shift_right(8).to_float() * (1.0 / 16_777_216.0)
    }

    /// Moves `lanes` to where they would be after `frames` (a sum of two parts) at the current speed.
    #[inline(always)]
    pub(super) fn catch_up(&mut self, lanes: V::Mask, factor: V, scale: f64, frames: [V; 2]) {
        let cycles = cycles_covered(factor.store(), scale, [frames[0].store(), frames[1].store()]);
        let caught_up = Self::from_cycles(V::load(cycles));
        self.coarse = lanes.select_bits(caught_up.coarse, self.coarse);
        self.fine = lanes.select_bits(caught_up.fine, self.fine);
    }
}

#[inline(always)]
fn top_half<V: Lanes>(x: V) -> V {
    (x.to_bits() & (-1 << 12).into()).as_float()
}

#[cold]
fn cycles_covered<T: Stored>(mut factor: T, scale: f64, [many, few]: [T; 2]) -> T {
    for (lane, value) in factor.lanes_mut().iter_mut().enumerate() {
        let frames = f64::from(many.lanes()[lane]) + f64::from(few.lanes()[lane]);
        *value = (f64::from(*value) * scale * frames).fract() as f32;
    }
    factor
}
