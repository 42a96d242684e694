//! The number type that kernels are written over.

pub(crate) mod isa;
mod scalar;
mod wide;

use std::ops::{Add, AddAssign, BitAnd, BitOr, BitXor, Div, Mul, MulAssign, Neg, Not, Sub, SubAssign};

/// Voices in a group. The same on every processor, so that they all sum voices in the same order.
pub const LANES: usize = 16;

/// One value for each voice of a group, as it is stored in memory.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(64))]
pub struct Row(pub [f32; LANES]);

impl Row {
    /// Each lane's own number.
    pub const LANE_INDICES: Self = Self([0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.]);
}

/// How [`Lanes`] are kept in memory: an `f32` or a [`Row`].
pub trait Stored: Copy + Default + Send + Sync + 'static {
    fn splat(value: f32) -> Self;
    fn lanes(&self) -> &[f32];
    fn lanes_mut(&mut self) -> &mut [f32];
}

impl Stored for f32 {
    #[inline(always)]
    fn splat(value: f32) -> Self {
        value
    }
    #[inline(always)]
    fn lanes(&self) -> &[f32] {
        std::slice::from_ref(self)
    }
    #[inline(always)]
    fn lanes_mut(&mut self) -> &mut [f32] {
        std::slice::from_mut(self)
    }
}

impl Stored for Row {
    #[inline(always)]
    fn splat(value: f32) -> Self {
        Row([value; LANES])
    }
    #[inline(always)]
    fn lanes(&self) -> &[f32] {
        &self.0
    }
    #[inline(always)]
    fn lanes_mut(&mut self) -> &mut [f32] {
        &mut self.0
    }
}

/// One `f32`, or one for each voice of a group. A plain number serves on the right of any operation.
pub trait Lanes:
    Copy
    + 'static
    + From<f32>
    + State<Self>
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f32, Output = Self>
    + Sub<f32, Output = Self>
    + Mul<f32, Output = Self>
    + Div<f32, Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
{
    type Stored: Stored;
    type Mask: Mask<Self>;
    type Bits: Bits<Self>;

    /// Runs `work`, which must be an `#[inline(always)]` closure, with this type's instructions enabled.
    fn vectorize<R>(work: impl FnOnce() -> R) -> R;

    fn load(stored: Self::Stored) -> Self;
    fn store(self) -> Self::Stored;

    /// `self * factor + addend`, fused where the processor can.
    fn mul_add(self, factor: impl Into<Self>, addend: impl Into<Self>) -> Self;
    fn min(self, other: impl Into<Self>) -> Self;
    fn max(self, other: impl Into<Self>) -> Self;
    fn abs(self) -> Self;
    fn copysign(self, sign: Self) -> Self;
    fn sqrt(self) -> Self;
    /// To the nearest whole number; halves go to the even one.
    fn round(self) -> Self;
    fn floor(self) -> Self;

    fn lt(self, other: impl Into<Self>) -> Self::Mask;
    fn le(self, other: impl Into<Self>) -> Self::Mask;
    fn eq(self, other: impl Into<Self>) -> Self::Mask;

    /// Drops the fraction. Outside the range of an `i32` the result depends on the processor.
    fn to_int(self) -> Self::Bits;
    fn to_bits(self) -> Self::Bits;

    fn lane_sum(self) -> f32;
    fn lane_min(self) -> f32;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        value.into()
    }
    #[inline(always)]
    fn zero() -> Self {
        0.0.into()
    }
    #[inline(always)]
    fn one() -> Self {
        1.0.into()
    }
    #[inline(always)]
    fn gt(self, other: impl Into<Self>) -> Self::Mask {
        other.into().lt(self)
    }
    #[inline(always)]
    fn ge(self, other: impl Into<Self>) -> Self::Mask {
        other.into().le(self)
    }
    #[inline(always)]
    fn ne(self, other: impl Into<Self>) -> Self::Mask {
        !self.eq(other)
    }
    #[inline(always)]
    fn clamp(self, low: impl Into<Self>, high: impl Into<Self>) -> Self {
        self.max(low).min(high)
    }
    /// The signed distance from the nearest whole number: −0.5 to 0.5.
    #[inline(always)]
    fn past_whole(self) -> Self {
        self - self.round()
    }
    /// Four neighbouring values for each lane, such as the points of a table that an interpolator needs.
    #[inline(always)]
    fn gather4<'a>(points: impl Fn(usize) -> &'a [f32; 4]) -> [Self; 4] {
        let mut rows = [Self::Stored::default(); 4];
        for (tap, row) in rows.iter_mut().enumerate() {
            for (lane, value) in row.lanes_mut().iter_mut().enumerate() {
                *value = points(lane)[tap];
            }
        }
        [Self::load(rows[0]), Self::load(rows[1]), Self::load(rows[2]), Self::load(rows[3])]
    }
    /// The four `points` from each lane's index on. An index that is out of range gets the last four.
    #[inline(always)]
    fn gather4_at(points: &[f32], firsts: Self::Bits) -> [Self; 4] {
        let firsts = firsts.as_float().store();
        let last = points.last_chunk().unwrap_or(&[0.0; 4]);
        Self::gather4(|lane| {
            points.get(firsts.lanes()[lane].to_bits() as usize..).and_then(<[f32]>::first_chunk).unwrap_or(last)
        })
    }
    /// The even lanes of `self` and then `other`, and their odd lanes.
    #[inline(always)]
    fn unzip(self, other: Self) -> (Self, Self) {
        let both = [self.store(), other.store()];
        let mut halves = [Self::Stored::default(); 2];
        for (index, value) in both.iter().flat_map(Stored::lanes).enumerate() {
            halves[index % 2].lanes_mut()[index / 2] = *value;
        }
        (Self::load(halves[0]), Self::load(halves[1]))
    }
    /// `self` at 0, `other` at 1.
    #[inline(always)]
    fn lerp(self, other: Self, position: impl Into<Self>) -> Self {
        (other - self).mul_add(position, self)
    }
    /// Silence in place of NaN and infinity.
    #[inline(always)]
    fn finite_or_zero(self) -> Self {
        self.abs().le(f32::MAX).select(self, 0.0)
    }
}

/// The result of a comparison, lane by lane.
pub trait Mask<V: Lanes>: Copy + BitAnd<Output = Self> + BitOr<Output = Self> + Not<Output = Self> {
    fn select(self, if_true: impl Into<V>, if_false: impl Into<V>) -> V;
    fn select_bits(self, if_true: V::Bits, if_false: V::Bits) -> V::Bits;
    fn any(self) -> bool;
    fn all(self) -> bool;
}

/// A signed 32-bit integer in each lane. Arithmetic wraps, which suits phases and hashes.
pub trait Bits<V: Lanes>:
    Copy + From<i32> + State<V> + BitAnd<Output = Self> + BitOr<Output = Self> + BitXor<Output = Self>
{
    fn wrapping_add(self, other: impl Into<Self>) -> Self;
    fn wrapping_sub(self, other: impl Into<Self>) -> Self;
    fn wrapping_mul(self, other: impl Into<Self>) -> Self;
    fn shift_left(self, places: u32) -> Self;
    /// Shifts zeros in.
    fn shift_right(self, places: u32) -> Self;
    fn to_float(self) -> V;
    /// The float with these bits.
    fn as_float(self) -> V;
}

/// Work that needs to know the sixteen-lane type of an [`Isa`](crate::Isa).
pub trait LanesTask {
    type Output;

    fn run<V: Lanes<Stored = Row>>(self) -> Self::Output;
}

/// A kernel's memory as a list of rows, so that the engine can clear, copy or check one voice's part.
///
/// All zeros is the state of a new voice. Declare one with [`state!`](crate::state).
pub trait State<V>: Sized {
    const ROWS: usize;

    fn read(rows: &[<V as Lanes>::Stored]) -> Self
    where
        V: Lanes;

    fn write(&self, rows: &mut [<V as Lanes>::Stored])
    where
        V: Lanes;

    /// Accumulates a NaN mask: `sum`, made NaN in each lane that holds NaN or infinity.
    ///
    /// Implement it. The default is only for older states, which implement `taint` instead.
    #[inline(always)]
    fn nan_mask(&self, sum: V) -> V {
        #[expect(deprecated)]
        self.taint(sum)
    }

    #[deprecated(note = "renamed to `nan_mask`")]
    #[inline(always)]
    fn taint(&self, sum: V) -> V {
        self.nan_mask(sum)
    }

    /// The state of a new voice.
    fn fresh() -> Self;
}
