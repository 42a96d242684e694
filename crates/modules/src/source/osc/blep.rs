//! Band-limits a wave by following its phase from frame to frame, and smoothing each discontinuity that it passes.
//!
//! Unlike the plain waves this copes with discontinuities that cannot be foreseen, such as those of hard sync. A
//! discontinuity changes the frames before it too, so frames wait in a ring until no later discontinuity can reach
//! them.

use std::f32::consts::TAU;

use tonewire_dsp::wave::{Phase, Shape};

use super::blep_table::{BlepTable, RING_FRAMES};
use crate::api::prelude::*;

/// Adds BLEP residuals to a naive wave, through a ring of frames that are not yet finished.
pub(super) struct BlepRenderer<'a, V: Lanes> {
    pub(super) shape: Shape,
    pub(super) blep_table: &'a BlepTable,
    pub(super) ring: &'a mut [V::Stored; RING_FRAMES],
    /// The row that comes out next.
    pub(super) cursor: usize,
}

/// A position on the wave.
#[derive(Clone, Copy)]
pub(super) struct Point<V: Lanes> {
    pub(super) phase: Phase<V>,
    pub(super) width: V,
}

/// A hard sync since the last frame.
#[derive(Clone, Copy)]
pub(super) struct HardSync<V: Lanes> {
    pub(super) lanes: V::Mask,
    /// In frames; 0 in the other lanes.
    pub(super) ago: V,
}

impl<V: Lanes> BlepRenderer<'_, V> {
    /// Takes `naive` as this frame's sum of waves, and gives the frame that is now finished.
    #[inline(always)]
    pub(super) fn finish_frame(&mut self, naive: V) -> V {
        let newest = &mut self.ring[(self.cursor + self.blep_table.half_width) % RING_FRAMES];
        *newest = (V::load(*newest) + naive).store();
        let finished = V::load(std::mem::take(&mut self.ring[self.cursor % RING_FRAMES]));
        self.cursor += 1;
        finished
    }

    /// Smooths a whole frame, from one point to the next.
    #[inline(always)]
    pub(super) fn follow(&mut self, from: Point<V>, to: Point<V>, gain: V) {
        self.correct_span([from, to], [V::one(), V::zero()], to.phase.since(from.phase), gain);
    }

    /// The same where `hard_sync` cuts the frame short and begins again at `origin`. Returns the phase reached.
    #[inline(always)]
    pub(super) fn follow_sync_reset(
        &mut self,
        [from, to]: [Point<V>; 2],
        origin: Phase<V>,
        HardSync { lanes, ago }: HardSync<V>,
        gain: V,
    ) -> Phase<V> {
        let speed = to.phase.since(from.phase);
        let cut = Point { phase: to.phase.shifted(-speed * ago), width: to.width.lerp(from.width, ago) };
        self.correct_span([from, cut], [V::one(), ago], speed, gain);

        let begun = Point { phase: origin, ..cut };
        let gain = lanes.select(gain, 0.0);
        let jump = (self.shape.naive(origin, cut.width) - self.shape.naive(cut.phase, cut.width)) * gain;
        let slope_change = (self.slope(origin) - self.slope(cut.phase)) * speed * gain;
        self.add_residual(0, jump, ago);
        self.add_residual(1, slope_change, ago);
        if self.shape == Shape::Sine {
            let curvature = speed * speed * (-TAU * TAU);
            self.add_residual(2, jump * curvature, ago);
            self.add_residual(3, slope_change * curvature, ago);
        }

        let mut reached = to;
        reached.phase.jump(lanes, origin.shifted(speed * ago));
        self.correct_span([begun, reached], [ago, V::zero()], speed, gain);
        reached.phase
    }

    /// Smooths the wave's own discontinuities between two points, at which it was `times` frames ago.
    #[inline(always)]
    fn correct_span(&mut self, [from, to]: [Point<V>; 2], times: [V; 2], speed: V, gain: V) {
        let phases = [from.phase, to.phase];
        match self.shape {
            Shape::Sine => {}
            Shape::Triangle => {
                self.correct_crossing(phases, [V::splat(0.25); 2], times, 1, speed.abs() * gain * -8.0);
                self.correct_crossing(phases, [V::splat(-0.25); 2], times, 1, speed.abs() * gain * 8.0);
            }
            Shape::Saw => self.correct_crossing(phases, [V::splat(-0.5); 2], times, 0, gain * -2.0),
            Shape::Square => {
                self.correct_crossing(phases, [V::zero(); 2], times, 0, gain * 2.0);
                self.correct_crossing(phases, [from.width, to.width], times, 0, gain * -2.0);
            }
        }
    }

    /// Smooths a discontinuity in the lanes that passed it. `offsets` are its positions in both frames, in cycles.
    #[inline(always)]
    fn correct_crossing(&mut self, phases: [Phase<V>; 2], offsets: [V; 2], times: [V; 2], order: usize, size: V) {
        let before = phases[0].since(Phase::from_cycles(offsets[0]));
        let after = phases[1].since(Phase::from_cycles(offsets[1]));
        let forwards = before.lt(0.0) & after.ge(0.0);
        let backwards = before.ge(0.0) & after.lt(0.0);
        // The sign also changes on the far side of the cycle.
        let crossed = (forwards | backwards) & (after - before).abs().lt(0.5);
        if crossed.any() {
            let size = if order == 0 { forwards.select(size, -size) } else { size };
            self.add_residual(order, crossed.select(size, 0.0), times[1].lerp(times[0], after / (after - before)));
        }
    }

    /// Per cycle, leaving out what is the same at every phase.
    #[inline(always)]
    fn slope(&self, phase: Phase<V>) -> V {
        match self.shape {
            Shape::Sine => math::cosine(phase.cycles()) * TAU,
            Shape::Triangle => phase.shifted(V::splat(-0.25)).cycles().lt(0.0).select(4.0, -4.0),
            Shape::Saw | Shape::Square => V::zero(),
        }
    }

    #[inline(always)]
    fn add_residual(&mut self, order: usize, size: V, ago: V) {
        self.blep_table.add(self.ring, self.cursor, order, &size.store(), &ago.store());
    }
}
