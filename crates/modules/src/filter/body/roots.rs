//! Splits a predictor polynomial into pairs of poles, by the Aberth-Ehrlich iteration.

use std::f64::consts::TAU;

use tonewire_fft::Complex64;

/// A few dozen are usual.
const MAX_ITERATIONS: usize = 200;
/// A root that is nearer than this to the real axis lies on it.
const REAL_TOLERANCE: f64 = 1e-6;

/// Each `[a1, a2]` of 1 + a1·u + a2·u². None unless all the poles are found, inside the unit circle.
///
/// `polynomial` starts with 1, and has an even order.
pub(super) fn quadratic_factors(polynomial: &[f64]) -> Option<Vec<[f64; 2]>> {
    let order = polynomial.len() - 1;
    // The guesses are turned off the real axis, where they would be stuck by symmetry.
    let guess = |index: usize| Complex64::from_polar(0.9, TAU * (index as f64 + 0.3) / order as f64);
    let mut roots: Vec<Complex64> = (0..order).map(guess).collect();
    let mut largest_step = 0.0;
    for _ in 0..MAX_ITERATIONS {
        largest_step = 0.0;
        for index in 0..order {
            let root = roots[index];
            let horner = |(value, slope): (Complex64, Complex64), a: &f64| (value * root + a, slope * root + value);
            let (value, slope) = polynomial.iter().fold(Default::default(), horner);
            let others = roots.iter().enumerate().filter(|(other, _)| *other != index);
            let repulsion: Complex64 = others.map(|(_, other)| (root - other).inv()).sum();
            let step = value / (slope - value * repulsion);
            roots[index] -= step;
            largest_step = step.norm().max(largest_step);
        }
        if largest_step < 1e-12 {
            break;
        }
    }

    let mut reals: Vec<f64> = roots.iter().filter(|root| root.im.abs() <= REAL_TOLERANCE).map(|root| root.re).collect();
    reals.sort_by(f64::total_cmp);
    // The lowest goes with the highest, which keeps a section's centre away from DC and Nyquist.
    let real_pairs = reals.iter().zip(reals.iter().rev()).take(reals.len() / 2).map(|(p, q)| [-p - q, p * q]);
    let conjugates = roots.iter().filter(|root| root.im > REAL_TOLERANCE).map(|root| [-2.0 * root.re, root.norm_sqr()]);
    let factors: Vec<[f64; 2]> = conjugates.chain(real_pairs).collect();
    let found = largest_step < REAL_TOLERANCE && 2 * factors.len() == order;
    (found && roots.iter().all(|root| root.norm() < 1.0)).then_some(factors)
}
