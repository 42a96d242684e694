//! Where a delay line is read.
//!
//! A delay that moves smoothly bends the pitch, as tape does. One that jumps is crossfaded instead, since
//! sweeping through a second of tape in a few milliseconds would be a loud chirp.

use crate::delay_line::{OpenLine, Reader};
use crate::math::smoothstep;
use crate::{Lanes, Mask, state};

const CROSSFADE_SECONDS: f32 = 0.02;
/// In frames per frame: a delay that moves faster than this has jumped.
const MAX_SWEEP_SPEED: f32 = 4.0;
/// In frames: a delay that stood still has jumped if it moves by more than this.
const MIN_JUMP: f32 = 0.004;

state! {
    /// A read position in a delay line, with its crossfade. All in frames.
    pub struct ReadHead<V> {
        time: V,
        speed: V,
        /// The jumps of `time` that the head has not followed yet.
        lag: V,
        /// The same for the position that is fading out.
        previous_lag: V,
        /// The weight of that position, from 1 down to 0.
        fade: V,
    }
}

impl<V: Lanes> ReadHead<V> {
    /// Call once a frame, with the delay that is wanted. The lanes in `is_new` start there.
    #[inline(always)]
    pub fn follow(&mut self, frames: V, is_new: V::Mask, sample_rate: f32) {
        if self.is_settled_at(frames) {
            return;
        }
        let speed = is_new.select(0.0, frames - self.time);
        let jump = speed.abs().gt(self.speed.eq(0.0).select(MIN_JUMP, MAX_SWEEP_SPEED)).select(speed, 0.0);
        self.time = frames;
        self.speed = speed;
        self.lag -= jump;
        self.previous_lag -= jump;
        self.fade = (self.fade - 1.0 / (CROSSFADE_SECONDS * sample_rate)).max(0.0);

        let catching_up = self.fade.eq(0.0) & self.lag.ne(0.0);
        self.previous_lag = catching_up.select(self.lag, self.previous_lag);
        self.lag = catching_up.select(0.0, self.lag);
        self.fade = catching_up.select(1.0, self.fade);
    }

    /// Whether following `frames` would change nothing.
    #[inline(always)]
    pub fn is_settled_at(&self, frames: V) -> bool {
        (self.time.eq(frames) & self.speed.eq(0.0) & self.fade.eq(0.0)).all()
    }

    #[inline(always)]
    pub fn position(&self) -> V {
        self.time + self.lag
    }

    /// The position that is fading out and its weight, if any lane has one.
    #[inline(always)]
    pub fn fading(&self) -> Option<(V, V)> {
        if self.fade.gt(0.0).any() { Some((self.time + self.previous_lag, smoothstep(self.fade))) } else { None }
    }

    #[inline(always)]
    pub fn read(&self, line: &OpenLine<'_, V>) -> V {
        self.read_on(line, &mut Reader::default())
    }

    /// The same through a `reader` that is kept from frame to frame.
    #[inline(always)]
    pub fn read_on(&self, line: &OpenLine<'_, V>, reader: &mut Reader<V, 4>) -> V {
        let sound = reader.read(line, self.position());
        match self.fading() {
            Some((position, weight)) => sound.lerp(line.read(position), weight),
            None => sound,
        }
    }
}
