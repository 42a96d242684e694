//! Values that take time to get somewhere.

use crate::{Lanes, Mask, state};

state! {
    /// A value that moves in small steps. What rounding drops from one step is added to the next, so that a slow
    /// movement neither stalls nor runs at the wrong speed.
    pub struct Lag<V> {
        pub value: V,
        dropped: V,
    }
}

/// The share of the way that a one-pole lag goes in a frame, for a time constant of `frames`: 1 − e^(−1/frames).
#[inline(always)]
pub fn share<V: Lanes>(frames: V) -> V {
    // A series for e^x − 1 keeps the precision that subtracting from 1 would lose.
    let x = V::one() / frames.max(1e-3);
    let growth = x.mul_add(1.0 / 6.0, 0.5).mul_add(x, 1.0) * x;
    growth / (growth + 1.0)
}

impl<V: Lanes> Lag<V> {
    #[inline(always)]
    pub fn advance(&mut self, step: V) -> V {
        let (before, step) = (self.value, step + self.dropped);
        self.value = before + step;
        self.dropped = step - (self.value - before);
        self.value
    }

    /// Goes a [`share`] of the way to `target`.
    #[inline(always)]
    pub fn approach(&mut self, target: V, share: V) -> V {
        self.advance((target - self.value) * share)
    }

    /// The same with one share for the way up and another for the way down.
    #[inline(always)]
    pub fn follow(&mut self, target: V, up: V, down: V) -> V {
        self.approach(target, target.gt(self.value).select(up, down))
    }

    /// Puts the lanes in `lanes` at `value`.
    #[inline(always)]
    pub fn jump(&mut self, lanes: V::Mask, value: V) {
        self.value = lanes.select(value, self.value);
        self.dropped = lanes.select(0.0, self.dropped);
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
    pub fn rests_at(&self, target: V) -> bool {
        let mut rests = self.started.ne(0.0);
        for Lag { value, dropped } in self.stages {
            rests = rests & value.eq(target) & (value + dropped).eq(value);
        }
        rests.all()
    }

    #[inline(always)]
    pub fn next(&mut self, target: V, share: f32) -> V {
        let mut value = target;
        for stage in &mut self.stages {
            stage.jump(self.started.eq(0.0), target);
            value = stage.approach(value, V::splat(share));
        }
        self.started = V::one();
        value
    }
}
