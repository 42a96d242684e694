//! Functions that vector units lack. The polynomials are minimax fits.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2, FRAC_PI_4, LOG2_10, LOG2_E, PI, SQRT_2};

use crate::{Bits, Lanes, Mask};

/// 2^x, to 2 parts in 10^7, and exact at whole numbers. Clamped to 2^±125.
#[inline(always)]
pub fn exp2<V: Lanes>(x: V) -> V {
    // Adding this leaves the nearest whole number in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    let x = x.clamp(-125.0, 125.0);
    let shifted = x + ROUNDER;
    let f = x - (shifted - ROUNDER);
    let series = f.mul_add(0.001_326_473_5, 0.009_671_518).mul_add(f, 0.055_507_336).mul_add(f, 0.240_222_42);
    #[expect(clippy::approx_constant, reason = "a fitted coefficient, which ln 2 would make worse")]
    let fraction = series.mul_add(f, 0.693_147).mul_add(f, 1.0);
    fraction.to_bits().wrapping_add(shifted.to_bits().shift_left(23)).as_float()
}

#[inline(always)]
pub fn exp<V: Lanes>(x: V) -> V {
    exp2(x * LOG2_E)
}

/// For x above zero, to 2 parts in 10^7.
#[inline(always)]
pub fn log2<V: Lanes>(x: V) -> V {
    // Splits x into whole octaves and a remainder between √½ and √2.
    let octaves = x.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits() as i32) & (-1 << 23).into();
    let remainder = x.to_bits().wrapping_sub(octaves).as_float();
    let ratio = (remainder - 1.0) / (remainder + 1.0);
    let square = ratio * ratio;
    square
        .mul_add(0.597_238_9, 0.961_524_3)
        .mul_add(square, 2.885_391)
        .mul_add(ratio, octaves.to_float() * (1.0 / 8_388_608.0))
}

#[inline(always)]
pub fn decibels_to_gain<V: Lanes>(decibels: V) -> V {
    exp2(decibels * (LOG2_10 / 20.0))
}

#[inline(always)]
pub fn tanh<V: Lanes>(x: V) -> V {
    let decay = exp2(x.abs() * (-2.0 * LOG2_E));
    ((V::one() - decay) / (decay + 1.0)).copysign(x)
}

/// sin(x·π/2) for x within ±1, with errors under −120 dB.
#[inline(always)]
pub fn quarter_sine<V: Lanes>(x: V) -> V {
    scaled_quarter_sine(x, 1.0)
}

/// The same for `x` times a constant power of two, which goes into the coefficients and so costs nothing.
#[inline(always)]
fn scaled_quarter_sine<V: Lanes>(x: V, scale: f32) -> V {
    let square = x * x;
    let step = scale * scale;
    let series = square.mul_add(-0.004_322_588 * scale * step * step * step, 0.079_418_35 * scale * step * step);
    series.mul_add(square, -0.645_886_1 * scale * step).mul_add(square, 1.570_790_3 * scale) * x
}

/// cos(2π·phase), for a `phase` within half a cycle of zero. `cycle` is a constant power of two.
///
/// This is [`quarter_sine`] with its argument scaled so that the highest coefficient is 1, which saves a
/// multiplication.
#[inline(always)]
pub(crate) fn folded_cosine<V: Lanes>(phase: V, cycle: f32) -> V {
    const SCALE: f32 = 0.459_461_48;
    let x = phase.abs().mul_add(4.0 * SCALE / cycle, -SCALE);
    let square = x * x;
    (square - 3.878_602).mul_add(square, 6.658_992_3).mul_add(square, -3.418_763) * x
}

/// sin(2π·cycles).
#[inline(always)]
pub fn sine<V: Lanes>(cycles: V) -> V {
    cosine(cycles - 0.25)
}

/// cos(2π·cycles).
#[inline(always)]
pub fn cosine<V: Lanes>(cycles: V) -> V {
    scaled_quarter_sine(V::splat(0.25) - cycles.past_whole().abs(), 4.0)
}

/// tan(x) for x from 0 to nearly π/2, as a numerator and a denominator (the 5/4 Padé approximant).
#[inline(always)]
pub fn tan_ratio<V: Lanes>(x: V) -> (V, V) {
    let square = x * x;
    let numerator = square.mul_add(1.0 / 945.0, -1.0 / 9.0).mul_add(square, 1.0) * x;
    (numerator, square.mul_add(1.0 / 63.0, -4.0 / 9.0).mul_add(square, 1.0))
}

/// The angle of the point (x, y), from −π to π, within 5e-7. The origin's is 0.
#[inline(always)]
pub fn atan2<V: Lanes>(y: V, x: V) -> V {
    // Symmetry brings the angle within ±π/8, where Taylor's series is short.
    let slope = y.abs().min(x.abs()) / y.abs().max(x.abs()).max(f32::MIN_POSITIVE);
    let is_steep = slope.gt(SQRT_2 - 1.0);
    let slope = is_steep.select((slope - 1.0) / (slope + 1.0), slope);
    let mut series = V::zero();
    for power in [15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = series.mul_add(-slope * slope, 1.0 / power);
    }
    let angle = series.mul_add(slope, is_steep.select(FRAC_PI_4, 0.0));
    let angle = y.abs().gt(x.abs()).select(-angle + FRAC_PI_2, angle);
    let angle = x.lt(0.0).select(-angle + PI, angle);
    y.lt(0.0).select(-angle, angle)
}

/// Rises from 0 to 1 as `position` does, with no corner at either end.
#[inline(always)]
pub fn smoothstep<V: Lanes>(position: V) -> V {
    let x = position.clamp(0.0, 1.0);
    x * x * x.mul_add(-2.0, 3.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn max_error(from: f64, to: f64, error: impl Fn(f32, f64) -> f64) -> f64 {
        let points = (0..=100_000).map(|n| (from + (to - from) * f64::from(n) / 1e5) as f32);
        points.map(|x| error(x, x.into()).abs()).fold(0.0, f64::max)
    }

    #[test]
    fn approximations_match_the_standard_library() {
        assert!(max_error(-30.0, 30.0, |x, exact| f64::from(exp2(x)) / exact.exp2() - 1.0) < 2.5e-7);
        assert!(max_error(1e-3, 4.0, |x, exact| f64::from(log2(x)) - exact.log2()) < 1e-6);
        assert!(max_error(-20.0, 20.0, |x, exact| f64::from(tanh(x)) - exact.tanh()) < 3e-7);
        assert!(max_error(-1.0, 1.0, |x, exact| f64::from(sine(x)) - (std::f64::consts::TAU * exact).sin()) < 1.5e-6);
        assert!(
            max_error(-0.5, 0.5, |x, exact| f64::from(folded_cosine(x, 1.0)) - (std::f64::consts::TAU * exact).cos())
                < 1.5e-6
        );
        for x in [-3.0, -0.01, 0.5] {
            assert!(max_error(-8.0, 8.0, |y, exact| f64::from(atan2(y, x)) - exact.atan2(x.into())) < 5e-7);
        }
        assert!(max_error(0.0, 1.55, |x, exact| f64::from(tan_ratio(x).0).atan2(tan_ratio(x).1.into()) - exact) < 2e-5);
    }

    #[test]
    fn whole_octaves_and_the_start_of_a_sine_are_exact() {
        assert_eq!([exp2(0.0), exp2(3.0), exp2(-2.0), sine(0.0)], [1.0, 8.0, 0.25, 0.0]);
    }
}
