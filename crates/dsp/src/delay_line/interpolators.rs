//! The sound between a delay line's frames. Taps come newest first.

use crate::Lanes;
use crate::math::quarter_sine;

/// Lagrange's interpolator, `x` of the way from the second tap to the third.
#[inline(always)]
pub fn cubic<V: Lanes>([newer, near, far, older]: [V; 4], x: V) -> V {
    let second_order = (newer + far).mul_add(0.5, -near);
    let third_order = (older - newer).mul_add(1.0 / 6.0, (near - far) * 0.5);
    third_order.mul_add(x, second_order).mul_add(x, far - near - second_order - third_order).mul_add(x, near)
}

/// The same from the fourth tap to the fifth.
#[inline(always)]
pub(super) fn septic<V: Lanes>(mut taps: [V; 8], x: V) -> V {
    // Everett's form: the even central differences at the two middle points, each with its own weight.
    let fractions = [V::one() - x, x];
    let mut weights = fractions;
    let mut sum = taps[3].mul_add(weights[0], taps[4] * weights[1]);
    for order in 1..4 {
        for n in 0..8 - 2 * order {
            taps[n] = taps[n + 1].mul_add(-2.0, taps[n] + taps[n + 2]);
        }
        let k = order as f32;
        for side in 0..2 {
            weights[side] *= fractions[side].mul_add(fractions[side], -k * k) * (1.0 / (2.0 * k * (2.0 * k + 1.0)));
            sum = taps[3 - order + side].mul_add(weights[side], sum);
        }
    }
    sum
}

/// A delay of two frames or more, as whole frames and a first-order all-pass.
#[derive(Clone, Copy)]
pub struct FlatDelay<V> {
    pub(super) whole: V,
    coefficient: V,
}

impl<V: Lanes> FlatDelay<V> {
    /// The all-pass takes between this and one frame more, the span in which its coefficient is smallest.
    const MIN_FRACTION: f32 = 0.618;

    /// Exact for the frequency whose period is `frames`, which must be 6 or more.
    #[inline(always)]
    pub fn period(frames: V) -> Self {
        let whole = (frames - Self::MIN_FRACTION).floor();
        let fraction = frames - whole;
        let scale = V::splat(2.0) / frames;
        Self {
            whole,
            coefficient: quarter_sine((V::one() - fraction) * scale) / quarter_sine((fraction + 1.0) * scale),
        }
    }

    #[inline(always)]
    pub(super) fn filter<const N: usize>(&self, taps: [V; N]) -> V {
        let mut output = taps[N - 1];
        for n in (0..N - 1).rev() {
            output = (taps[n] - output).mul_add(self.coefficient, taps[n + 1]);
        }
        output
    }
}

/// A delay of three frames or more that keeps moving, as whole frames and a second-order Thiran all-pass. Where it
/// passes from one frame to the next, the phase of 2 kHz steps 29 dB less than with a [`FlatDelay`].
#[derive(Clone, Copy)]
pub struct DriftingDelay<V> {
    whole: V,
    coefficients: [V; 2],
}

impl<V: Lanes> DriftingDelay<V> {
    #[inline(always)]
    pub fn new(frames: V) -> Self {
        // From here to one frame more, the poles are within 0.3 of the origin.
        let whole = (frames - 1.7).floor();
        let fraction = frames - whole;
        let shared = (fraction - 2.0) / ((fraction + 1.0) * (fraction + 2.0));
        Self { whole, coefficients: [shared * (fraction + 2.0) * -2.0, shared * (fraction - 1.0)] }
    }

    /// The age of the newest tap.
    #[inline(always)]
    pub fn whole(&self) -> V {
        self.whole
    }

    /// Runs many all-passes side by side, since each step of one waits for the step before. Their past is computed
    /// from scratch from the taps, so a delay that moves leaves no transient.
    #[inline(always)]
    pub fn filter<const N: usize>(delays: &[Self; N], taps: &[[V; 9]; N]) -> [V; N] {
        let mut outputs = [[V::zero(); N]; 2];
        for age in (0..9).rev() {
            let [mut output, earlier] = outputs;
            for n in 0..N {
                let [first, second] = delays[n].coefficients;
                let older =
                    (taps[n][age] - earlier[n]).mul_add(second, if age < 7 { taps[n][age + 2] } else { V::zero() });
                output[n] = if age < 8 { (taps[n][age + 1] - output[n]).mul_add(first, older) } else { older };
            }
            outputs = [output, outputs[0]];
        }
        outputs[0]
    }
}
