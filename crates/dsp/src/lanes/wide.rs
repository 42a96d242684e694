//! Sixteen lanes, in however many registers the instruction set `S` needs for them.

use std::ops::{Add, AddAssign, BitAnd, BitOr, BitXor, Div, Mul, MulAssign, Neg, Not, Sub, SubAssign};

use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x16, i32x16, mask32x16, u32x16};

use super::{Bits, LANES, Lanes, LanesTask, Mask, Row};

#[derive(Clone, Copy)]
struct Wide<S: Simd>(f32x16<S>);

#[derive(Clone, Copy)]
struct WideMask<S: Simd>(mask32x16<S>);

#[derive(Clone, Copy)]
struct WideBits<S: Simd>(i32x16<S>);

/// The only way for other code to meet `Wide<S>`.
pub(super) fn run<S: Simd, T: LanesTask>(_detected: S, task: T) -> T::Output {
    task.run::<Wide<S>>()
}

/// Proof that the processor has `S`. Making it again saves every kernel from passing it around.
#[inline(always)]
#[expect(unsafe_code)]
fn token<S: Simd>() -> S {
    const { assert!(size_of::<S>() == 0) };
    // SAFETY: `S` has no bytes to be invalid. The types in this file are private, and leave it only through
    // `run`, which demands a real `S`; so wherever their methods run, the processor has been seen to have `S`.
    unsafe { std::mem::zeroed() }
}

/// Compiles one vector operation as a small function of its own, with the instructions of `S` enabled.
///
/// This is for the build time alone. `fearless_simd` forces several layers of calls inline, which on SSE2 come to
/// hundreds of unoptimised instructions for one addition. Without this boundary the compiler copies them into every
/// use before it simplifies any. With it, each operation is simplified once, and only the result is inlined.
macro_rules! operation {
    ($result:expr) => {
        token::<S>().vectorize(
            #[inline(always)]
            move || $result,
        )
    };
}

impl Row {
    /// The same memory as plain samples.
    #[expect(unsafe_code)]
    #[inline(always)]
    pub fn flatten(rows: &mut [Row]) -> &mut [f32] {
        const { assert!(size_of::<Row>() == LANES * size_of::<f32>()) };
        // SAFETY: A row is `repr(C)`, and holds that many floats and no padding.
        unsafe { std::slice::from_raw_parts_mut(rows.as_mut_ptr().cast(), rows.len() * LANES) }
    }
}

// On Zen 4, rounding waits for whatever last wrote its destination, which chains a loop's frames together and makes
// a modulated sine twice as slow. This works in place.
#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline(always)]
    fn reduce(avx512: Avx512, value: std::arch::x86_64::__m512) -> std::arch::x86_64::__m512 {
        std::arch::x86_64::_mm512_reduce_ps::<{ std::arch::x86_64::_MM_FROUND_NO_EXC }>(value)
    }
);

impl<S: Simd> From<f32> for Wide<S> {
    #[inline(always)]
    fn from(value: f32) -> Self {
        operation!(Self(f32x16::splat(token(), value)))
    }
}

impl<S: Simd> From<i32> for WideBits<S> {
    #[inline(always)]
    fn from(value: i32) -> Self {
        operation!(Self(i32x16::splat(token(), value)))
    }
}

macro_rules! binary_operators {
    ($type:ident with $right:ty: $($trait:ident $method:ident),*) => {$(
        impl<S: Simd> $trait<$right> for $type<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, right: $right) -> Self {
                let right = Self::from(right);
                operation!(Self(self.0.$method(right.0)))
            }
        }
    )*};
}

macro_rules! assigning_operators {
    ($($trait:ident $method:ident $operator:ident),*) => {$(
        impl<S: Simd> $trait for Wide<S> {
            #[inline(always)]
            fn $method(&mut self, right: Self) {
                *self = self.$operator(right);
            }
        }
    )*};
}

binary_operators!(Wide with Wide<S>: Add add, Sub sub, Mul mul, Div div);
binary_operators!(Wide with f32: Add add, Sub sub, Mul mul, Div div);
binary_operators!(WideMask with WideMask<S>: BitAnd bitand, BitOr bitor);
binary_operators!(WideBits with WideBits<S>: BitAnd bitand, BitOr bitor, BitXor bitxor);
assigning_operators!(AddAssign add_assign add, SubAssign sub_assign sub, MulAssign mul_assign mul);

impl<S: Simd> Neg for Wide<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        operation!(Self(-self.0))
    }
}

impl<S: Simd> Not for WideMask<S> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        operation!(Self(!self.0))
    }
}

impl<S: Simd> Lanes for Wide<S> {
    type Stored = Row;
    type Mask = WideMask<S>;
    type Bits = WideBits<S>;

    #[inline(always)]
    fn vectorize<R>(work: impl FnOnce() -> R) -> R {
        token::<S>().vectorize(work)
    }
    #[inline(always)]
    fn load(stored: Row) -> Self {
        Self(f32x16::load_array(token(), stored.0))
    }
    #[inline(always)]
    fn store(self) -> Row {
        Row(self.0.to_array())
    }
    #[inline(always)]
    fn mul_add(self, factor: impl Into<Self>, addend: impl Into<Self>) -> Self {
        let factor: Self = factor.into();
        let addend: Self = addend.into();
        operation!(Self(self.0.mul_add(factor.0, addend.0)))
    }
    #[inline(always)]
    fn min(self, other: impl Into<Self>) -> Self {
        let other: Self = other.into();
        operation!(Self(self.0.min(other.0)))
    }
    #[inline(always)]
    fn max(self, other: impl Into<Self>) -> Self {
        let other: Self = other.into();
        operation!(Self(self.0.max(other.0)))
    }
    #[inline(always)]
    fn abs(self) -> Self {
        operation!(Self(self.0.abs()))
    }
    #[inline(always)]
    fn copysign(self, sign: Self) -> Self {
        operation!(Self(self.0.copysign(sign.0)))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        operation!(Self(self.0.sqrt()))
    }
    #[inline(always)]
    fn round(self) -> Self {
        operation!(Self(self.0.round_ties_even()))
    }
    #[inline(always)]
    fn past_whole(self) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx512) = token::<S>().level().as_avx512() {
            let wide = f32x16::load_array(avx512, self.0.to_array());
            return Self::load(Row(f32x16::simd_from(avx512, reduce(avx512, wide.into())).to_array()));
        }
        self - self.round()
    }
    #[inline(always)]
    fn gather4<'a>(points: impl Fn(usize) -> &'a [f32; 4]) -> [Self; 4] {
        let mut quarters = [Self::zero().0; 4];
        for (index, quarter) in quarters.iter_mut().enumerate() {
            let mut four = [f32x4::splat(token::<S>(), 0.0); 4];
            for (lane, own) in four.iter_mut().enumerate() {
                *own = f32x4::load_array(token(), *points(4 * index + lane));
            }
            *quarter = four[0].combine(four[1]).combine(four[2].combine(four[3]));
        }
        let low = quarters[0].deinterleave(quarters[1]);
        let high = quarters[2].deinterleave(quarters[3]);
        let (a, c) = low.0.deinterleave(high.0);
        let (b, d) = low.1.deinterleave(high.1);
        [Self(a), Self(b), Self(c), Self(d)]
    }
    #[inline(always)]
    #[expect(unsafe_code)]
    fn gather4_at(points: &[f32], firsts: WideBits<S>) -> [Self; 4] {
        let Some(last) = points.len().checked_sub(4) else { return [Self::zero(); 4] };
        let last = u32x16::splat(token(), u32::try_from(last).unwrap_or(u32::MAX));
        let firsts = firsts.0.bitcast::<u32x16<S>>().min(last).to_array();
        // Reading the indices back from memory is faster than picking them out of a register.
        let firsts = std::hint::black_box(&firsts);
        Self::gather4(
            #[inline(always)]
            // SAFETY: Every index has just been clamped to `last`. A check for each lane would double the work.
            |lane| unsafe { &*points.as_ptr().add(firsts[lane] as usize).cast() },
        )
    }
    #[inline(always)]
    fn unzip(self, other: Self) -> (Self, Self) {
        let (even, odd) = self.0.deinterleave(other.0);
        (Self(even), Self(odd))
    }
    #[inline(always)]
    fn floor(self) -> Self {
        operation!(Self(self.0.floor()))
    }
    #[inline(always)]
    fn lt(self, other: impl Into<Self>) -> WideMask<S> {
        let other: Self = other.into();
        operation!(WideMask(self.0.simd_lt(other.0)))
    }
    #[inline(always)]
    fn le(self, other: impl Into<Self>) -> WideMask<S> {
        let other: Self = other.into();
        operation!(WideMask(self.0.simd_le(other.0)))
    }
    #[inline(always)]
    fn eq(self, other: impl Into<Self>) -> WideMask<S> {
        let other: Self = other.into();
        operation!(WideMask(self.0.simd_eq(other.0)))
    }
    #[inline(always)]
    fn to_int(self) -> WideBits<S> {
        operation!(WideBits(self.0.to_int()))
    }
    #[inline(always)]
    fn to_bits(self) -> WideBits<S> {
        WideBits(self.0.bitcast())
    }
    #[inline(always)]
    fn lane_sum(self) -> f32 {
        operation!(self.0.reduce_sum())
    }
    #[inline(always)]
    fn lane_min(self) -> f32 {
        operation!(self.0.reduce_min())
    }
}

impl<S: Simd> Mask<Wide<S>> for WideMask<S> {
    #[inline(always)]
    fn select(self, if_true: impl Into<Wide<S>>, if_false: impl Into<Wide<S>>) -> Wide<S> {
        let if_true: Wide<S> = if_true.into();
        let if_false: Wide<S> = if_false.into();
        operation!(Wide(self.0.select(if_true.0, if_false.0)))
    }
    #[inline(always)]
    fn select_bits(self, if_true: WideBits<S>, if_false: WideBits<S>) -> WideBits<S> {
        operation!(WideBits(self.0.select(if_true.0, if_false.0)))
    }
    #[inline(always)]
    fn any(self) -> bool {
        operation!(self.0.any_true())
    }
    #[inline(always)]
    fn all(self) -> bool {
        operation!(self.0.all_true())
    }
}

impl<S: Simd> Bits<Wide<S>> for WideBits<S> {
    #[inline(always)]
    fn wrapping_add(self, other: impl Into<Self>) -> Self {
        let other: Self = other.into();
        operation!(Self(self.0 + other.0))
    }
    #[inline(always)]
    fn wrapping_sub(self, other: impl Into<Self>) -> Self {
        let other: Self = other.into();
        operation!(Self(self.0 - other.0))
    }
    #[inline(always)]
    fn wrapping_mul(self, other: impl Into<Self>) -> Self {
        let other: Self = other.into();
        operation!(Self(self.0 * other.0))
    }
    #[inline(always)]
    fn shift_left(self, places: u32) -> Self {
        operation!(Self(self.0 << places))
    }
    #[inline(always)]
    fn shift_right(self, places: u32) -> Self {
        operation!(Self((self.0.bitcast::<u32x16<S>>() >> places).bitcast()))
    }
    #[inline(always)]
    fn to_float(self) -> Wide<S> {
        operation!(Wide(self.0.to_float()))
    }
    #[inline(always)]
    fn as_float(self) -> Wide<S> {
        Wide(self.0.bitcast())
    }
}

crate::state::leaf_state!([S: Simd] Wide<S>, WideBits<S>);
