//! One-pole lag filters, for smoothing and for envelope followers.

use crate::{Lanes, Mask, state};

#[allow(deprecated)]
pub use crate::compat::share;

state! {
    /// A value that moves in small steps. What rounding drops from one step is added to the next, so that a slow
    /// movement neither stalls nor runs at the wrong speed.
    pub struct Lag<V> {
        pub value: V,
        rounding_error: V,
    }
}

/// The fraction of the distance that a one-pole lag covers in a frame, for a time constant of `frames`:
/// 1 − e^(−1/frames).
#[inline(always)]
pub fn coefficient<V: Lanes>(frames: V) -> V {
    // A series for e^x − 1 keeps the precision that subtracting from 1 would lose.
    let x = V::one() / frames.max(1e-3);
    let growth = x.mul_add(1.0 / 6.0, 0.5).mul_add(x, 1.0) * x;
    growth / (growth + 1.0)
}

impl<V: Lanes> Lag<V> {
    #[inline(always)]
    pub fn advance(&mut self, step: V) -> V {
        let before = self.value;
        let step = step + self.rounding_error;
        self.value = before + step;
        self.rounding_error = step - (self.value - before);
        self.value
    }

    /// Moves towards `target` by the fraction that [`coefficient()`] gives.
    #[inline(always)]
    pub fn approach(&mut self, target: V, coefficient: V) -> V {
        self.advance((target - self.value) * coefficient)
    }

    /// The same with one coefficient for rising and another for falling.
    #[inline(always)]
    pub fn follow(&mut self, target: V, up: V, down: V) -> V {
        self.approach(target, target.gt(self.value).select(up, down))
    }

    /// Puts the lanes in `lanes` at `value`.
    #[inline(always)]
    pub fn jump(&mut self, lanes: V::Mask, value: V) {
        self.value = lanes.select(value, self.value);
        self.rounding_error = lanes.select(0.0, self.rounding_error);
    }
}

state! {
    /// Two lags in series, which turn a step into a curve with no corner. A new voice starts at its target.
    pub struct Smoother<V> {
        started: V,
        stages: [Lag<V>; 2],
    }
}

impl<V: Lanes> Smoother<V> {
    /// Whether [`Self::next`] would give `target` and change nothing.
    #[inline(always)]
    pub fn is_settled_at(&self, target: V) -> bool {
        let mut is_settled = self.started.ne(0.0);
        for Lag { value, rounding_error } in self.stages {
            is_settled = is_settled & value.eq(target) & (value + rounding_error).eq(value);
        }
        is_settled.all()
    }

    #[inline(always)]
    pub fn next(&mut self, target: V, coefficient: f32) -> V {
        let mut value = target;
        for stage in &mut self.stages {
            stage.jump(self.started.eq(0.0), target);
            value = stage.approach(value, V::splat(coefficient));
        }
        self.started = V::one();
        value
    }
}
