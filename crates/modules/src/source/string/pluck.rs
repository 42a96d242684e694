//! What sets a string ringing: one period of noise, less its own echo from the bridge.
//!
//! Noise alone would give every note a fundamental of random strength, and some none. So the burst starts with
//! a fixed impulse, and is integrated: that is the pulse which an ideal plucked string puts on its bridge.

use std::f32::consts::PI;

use tonewire_dsp::Bits;
use tonewire_dsp::random::White;

use crate::api::prelude::*;

/// Tuned so that notes differ in colour, but by only a decibel or so in level.
const NOISE_LEVEL: f32 = 0.6;
/// Tuned for peaks within ±1.
const PLUCK_LEVEL: f32 = 0.7;

state! {
    pub(crate) struct Pluck<V> {
        pub(super) trigger: V,
        /// Where this burst lies in the noise.
        seed: V,
        /// These three are in frames. The burst is over when `age` reaches `length + echo + 1`.
        age: V,
        length: V,
        echo: V,
        height: V,
        /// The fraction of the integral that leaks away in a frame.
        leak: V,
        /// The coefficient of the low-pass that stands for a soft finger.
        hardness: V,
        integral: V,
        softened: V,
    }
}

impl<V: Lanes> Pluck<V> {
    #[inline(always)]
    pub(super) fn start(&mut self, lanes: V::Mask, voice: V, period: V, [brightness, position, strength]: [V; 3]) {
        // 22 bits, so that a burst's frames can be added to it exactly.
        self.seed = lanes.select(White::stream(0, voice + self.seed).shift_right(10).to_float(), self.seed);
        self.age = lanes.select(0.0, self.age);
        self.length = lanes.select(period, self.length);
        self.echo = lanes.select(period * position, self.echo);
        self.height = lanes.select(strength * PLUCK_LEVEL, self.height);
        let leak = V::splat(PI) / period;
        self.leak = lanes.select(leak, self.leak);
        // A corner from the 2nd harmonic up to the 256th.
        let corner = leak * math::exp2(brightness.mul_add(7.0, 2.0));
        self.hardness = lanes.select(V::one() - math::exp(-corner), self.hardness);
    }

    #[inline(always)]
    pub(super) fn next(&mut self) -> V {
        let bursting = self.length.gt(0.0) & self.age.lt(self.length + self.echo + 1.0);
        let mut force = V::zero();
        if bursting.any() {
            let whole = self.echo.floor();
            let echo = self.burst(self.age - whole).lerp(self.burst(self.age - whole - 1.0), self.echo - whole);
            force = bursting.select((self.burst(self.age) - echo) * self.height, 0.0);
            self.age += bursting.select(1.0, 0.0);
        }
        self.integral = self.integral.mul_add(V::one() - self.leak, force);
        self.softened = self.softened.lerp(self.integral, self.hardness);
        self.softened
    }

    /// A function of the frame alone, so that the echo needs no second delay line.
    #[inline(always)]
    fn burst(&self, frame: V) -> V {
        let noise = White::stream(1, self.seed + frame).to_float() * (NOISE_LEVEL / 2_147_483_648.0);
        let envelope = (V::one() - frame / self.length).max(0.0) / self.length.sqrt();
        frame.gt(0.0).select(noise * envelope, frame.eq(0.0).select(1.0, 0.0))
    }
}
