//! The functions that all others are built from. Each is defined for every argument.

use std::f64::consts::TAU;
use std::ops::Range;

use crate::api::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Function {
    /// Of an angle in cycles, as is the cosine.
    Sine,
    Cosine,
    Exp2,
    Log2,
    Tanh,
    Sqrt,
    Abs,
    Floor,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Atan2,
    Less,
    LessOrEqual,
    Equal,
    /// The second argument unless the first is 0, and then the third.
    Select,
}
use Function::*;

impl Function {
    /// Runs over `frames`, on the audio thread. `read` gives an argument by its index and the frame.
    #[inline(always)]
    pub(super) fn apply<V: Lanes>(
        self,
        frames: Range<usize>,
        read: impl Fn(usize, usize) -> V,
        write: impl Fn(usize, V),
    ) {
        // The function is chosen outside the loop over frames, so each gets a loop of its own.
        macro_rules! each_frame {
            (|$($argument:ident),+| $value:expr) => {
                for frame in frames {
                    let [$($argument),+, ..] = [read(0, frame), read(1, frame), read(2, frame)];
                    write(frame, $value);
                }
            };
        }
        match self {
            Sine => each_frame!(|a| math::sine(a)),
            Cosine => each_frame!(|a| math::cosine(a)),
            Exp2 => each_frame!(|a| math::exp2(a)),
            Log2 => each_frame!(|a| math::log2(a.max(f32::MIN_POSITIVE))),
            Tanh => each_frame!(|a| math::tanh(a)),
            Sqrt => each_frame!(|a| a.max(0.0).sqrt()),
            Abs => each_frame!(|a| a.abs()),
            Floor => each_frame!(|a| a.floor()),
            Add => each_frame!(|a, b| a + b),
            Subtract => each_frame!(|a, b| a - b),
            Multiply => each_frame!(|a, b| a * b),
            Divide => each_frame!(|a, b| b.eq(0.0).select(0.0, a / b)),
            Power => each_frame!(|a, b| power(a, b)),
            Min => each_frame!(|a, b| a.min(b)),
            Max => each_frame!(|a, b| a.max(b)),
            Atan2 => each_frame!(|a, b| math::atan2(a, b)),
            Less => each_frame!(|a, b| a.lt(b).select(1.0, 0.0)),
            LessOrEqual => each_frame!(|a, b| a.le(b).select(1.0, 0.0)),
            Equal => each_frame!(|a, b| a.eq(b).select(1.0, 0.0)),
            Select => each_frame!(|a, b, c| a.eq(0.0).select(c, b)),
        }
    }

    /// The same for constants, with the precision that a frequency needs to stay in phase for hours.
    pub(super) fn fold(self, a: f64, b: f64, c: f64) -> f64 {
        match self {
            Sine => (TAU * a).sin(),
            Cosine => (TAU * a).cos(),
            Exp2 => a.clamp(-125.0, 125.0).exp2(),
            Log2 => a.max(f32::MIN_POSITIVE.into()).log2(),
            Tanh => a.tanh(),
            Sqrt => a.max(0.0).sqrt(),
            Abs => a.abs(),
            Floor => a.floor(),
            Add => a + b,
            Subtract => a - b,
            Multiply => a * b,
            Divide if b == 0.0 => 0.0,
            Divide => a / b,
            Power if (a == 0.0 && b != 0.0) || (a < 0.0 && b.fract() != 0.0) => 0.0,
            Power => a.powf(b),
            Min => a.min(b),
            Max => a.max(b),
            Atan2 => (a + 0.0).atan2(b + 0.0),
            Less => (a < b).into(),
            LessOrEqual => (a <= b).into(),
            Equal => (a == b).into(),
            Select if a == 0.0 => c,
            Select => b,
        }
    }
}

#[inline(always)]
fn power<V: Lanes>(base: V, exponent: V) -> V {
    let size = math::exp2(exponent * math::log2(base.abs().max(f32::MIN_POSITIVE)));
    let half = exponent * 0.5;
    let of_negative = exponent.floor().eq(exponent).select(half.floor().eq(half).select(size, -size), 0.0);
    base.gt(0.0).select(size, base.lt(0.0).select(of_negative, exponent.eq(0.0).select(1.0, 0.0)))
}
