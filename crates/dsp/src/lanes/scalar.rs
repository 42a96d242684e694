//! One lane, for the modules that all voices share.

use super::{Bits, Lanes, Mask};

/// From here up every float is whole. So adding and then subtracting it rounds, with no call into the maths library.
const ROUNDER: f32 = 8_388_608.0;

impl Lanes for f32 {
    type Stored = f32;
    type Mask = bool;
    type Bits = i32;

    #[inline(always)]
    fn vectorize<R>(work: impl FnOnce() -> R) -> R {
        work()
    }
    #[inline(always)]
    fn load(stored: f32) -> Self {
        stored
    }
    #[inline(always)]
    fn store(self) -> f32 {
        self
    }
    #[inline(always)]
    fn mul_add(self, factor: impl Into<Self>, addend: impl Into<Self>) -> Self {
        self * factor.into() + addend.into()
    }
    #[inline(always)]
    fn min(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        if self < other { self } else { other }
    }
    #[inline(always)]
    fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        if self > other { self } else { other }
    }
    #[inline(always)]
    fn abs(self) -> Self {
        f32::abs(self)
    }
    #[inline(always)]
    fn copysign(self, sign: Self) -> Self {
        f32::copysign(self, sign)
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        f32::sqrt(self)
    }
    #[inline(always)]
    fn round(self) -> Self {
        if self.abs() < ROUNDER { ((self.abs() + ROUNDER) - ROUNDER).copysign(self) } else { self }
    }
    #[inline(always)]
    fn floor(self) -> Self {
        let nearest = Lanes::round(self);
        if nearest > self { nearest - 1.0 } else { nearest }
    }
    #[inline(always)]
    fn lt(self, other: impl Into<Self>) -> bool {
        self < other.into()
    }
    #[inline(always)]
    fn le(self, other: impl Into<Self>) -> bool {
        self <= other.into()
    }
    #[inline(always)]
    fn eq(self, other: impl Into<Self>) -> bool {
        self == other.into()
    }
    #[inline(always)]
    fn to_int(self) -> i32 {
        self as i32
    }
    #[inline(always)]
    fn to_bits(self) -> i32 {
        f32::to_bits(self) as i32
    }
    #[inline(always)]
    fn lane_sum(self) -> f32 {
        self
    }
    #[inline(always)]
    fn lane_min(self) -> f32 {
        self
    }
}

impl Mask<f32> for bool {
    #[inline(always)]
    fn select(self, if_true: impl Into<f32>, if_false: impl Into<f32>) -> f32 {
        if self { if_true.into() } else { if_false.into() }
    }
    #[inline(always)]
    fn select_bits(self, if_true: i32, if_false: i32) -> i32 {
        if self { if_true } else { if_false }
    }
    #[inline(always)]
    fn any(self) -> bool {
        self
    }
    #[inline(always)]
    fn all(self) -> bool {
        self
    }
}

impl Bits<f32> for i32 {
    #[inline(always)]
    fn wrapping_add(self, other: impl Into<Self>) -> Self {
        i32::wrapping_add(self, other.into())
    }
    #[inline(always)]
    fn wrapping_sub(self, other: impl Into<Self>) -> Self {
        i32::wrapping_sub(self, other.into())
    }
    #[inline(always)]
    fn wrapping_mul(self, other: impl Into<Self>) -> Self {
        i32::wrapping_mul(self, other.into())
    }
    #[inline(always)]
    fn shift_left(self, places: u32) -> Self {
        self << places
    }
    #[inline(always)]
    fn shift_right(self, places: u32) -> Self {
        (self as u32 >> places) as i32
    }
    #[inline(always)]
    fn to_float(self) -> f32 {
        self as f32
    }
    #[inline(always)]
    fn as_float(self) -> f32 {
        f32::from_bits(self as u32)
    }
}

crate::state::leaf_state!([] f32, i32);
