//! Band-limits a wave by following its phase from frame to frame, and smoothing each break that it passes.
//!
//! Unlike the plain waves this copes with breaks that cannot be foreseen, such as those of hard sync. A break
//! changes the frames before it too, so frames wait in a ring until no later break can reach them.

use std::f32::consts::TAU;

use tonewire_dsp::wave::{Phase, Shape};

use super::blep_table::{RING, Residues};
use crate::api::prelude::*;

pub(super) struct Tracer<'a, V: Lanes> {
    pub(super) shape: Shape,
    pub(super) residues: &'a Residues,
    pub(super) ring: &'a mut [V::Stored; RING],
    /// The row that comes out next.
    pub(super) cursor: usize,
}

/// A place on the wave.
#[derive(Clone, Copy)]
pub(super) struct Point<V: Lanes> {
    pub(super) phase: Phase<V>,
    pub(super) width: V,
}

/// A hard sync since the last frame.
#[derive(Clone, Copy)]
pub(super) struct Restart<V: Lanes> {
    pub(super) lanes: V::Mask,
    /// In frames; 0 in the other lanes.
    pub(super) ago: V,
}

impl<V: Lanes> Tracer<'_, V> {
    /// Takes `sharp` as this frame's sum of waves, and gives the frame that is now finished.
    #[inline(always)]
    pub(super) fn finish_frame(&mut self, sharp: V) -> V {
        let newest = &mut self.ring[(self.cursor + self.residues.reach) % RING];
        *newest = (V::load(*newest) + sharp).store();
        let finished = V::load(std::mem::take(&mut self.ring[self.cursor % RING]));
        self.cursor += 1;
        finished
    }

    /// Smooths a whole frame's way from one point to the next.
    #[inline(always)]
    pub(super) fn follow(&mut self, from: Point<V>, to: Point<V>, gain: V) {
        self.pass([from, to], [V::one(), V::zero()], to.phase.since(from.phase), gain);
    }

    /// The same where `restart` cuts the way short and begins again at `origin`. Returns the phase reached.
    #[inline(always)]
    pub(super) fn follow_restart(
        &mut self,
        [from, to]: [Point<V>; 2],
        origin: Phase<V>,
        Restart { lanes, ago }: Restart<V>,
        gain: V,
    ) -> Phase<V> {
        let speed = to.phase.since(from.phase);
        let cut = Point { phase: to.phase.shifted(-speed * ago), width: to.width.lerp(from.width, ago) };
        self.pass([from, cut], [V::one(), ago], speed, gain);

        let (begun, gain) = (Point { phase: origin, ..cut }, lanes.select(gain, 0.0));
        let jump = (self.shape.sharp(origin, cut.width) - self.shape.sharp(cut.phase, cut.width)) * gain;
        let bend = (self.slope(origin) - self.slope(cut.phase)) * speed * gain;
        self.smooth(0, jump, ago);
        self.smooth(1, bend, ago);
        if self.shape == Shape::Sine {
            let curvature = speed * speed * (-TAU * TAU);
            self.smooth(2, jump * curvature, ago);
            self.smooth(3, bend * curvature, ago);
        }

        let mut reached = to;
        reached.phase.jump(lanes, origin.shifted(speed * ago));
        self.pass([begun, reached], [ago, V::zero()], speed, gain);
        reached.phase
    }

    /// Smooths the wave's own breaks between two points, at which it was `times` frames ago.
    #[inline(always)]
    fn pass(&mut self, [from, to]: [Point<V>; 2], times: [V; 2], speed: V, gain: V) {
        let phases = [from.phase, to.phase];
        match self.shape {
            Shape::Sine => {}
            Shape::Triangle => {
                self.cross(phases, [V::splat(0.25); 2], times, 1, speed.abs() * gain * -8.0);
                self.cross(phases, [V::splat(-0.25); 2], times, 1, speed.abs() * gain * 8.0);
            }
            Shape::Saw => self.cross(phases, [V::splat(-0.5); 2], times, 0, gain * -2.0),
            Shape::Square => {
                self.cross(phases, [V::zero(); 2], times, 0, gain * 2.0);
                self.cross(phases, [from.width, to.width], times, 0, gain * -2.0);
            }
        }
    }

    /// Smooths a break in the lanes that passed it. It may have moved, and `places` says where it was, in cycles.
    #[inline(always)]
    fn cross(&mut self, phases: [Phase<V>; 2], places: [V; 2], times: [V; 2], order: usize, size: V) {
        let before = phases[0].since(Phase::from_cycles(places[0]));
        let after = phases[1].since(Phase::from_cycles(places[1]));
        let (forwards, backwards) = (before.lt(0.0) & after.ge(0.0), before.ge(0.0) & after.lt(0.0));
        // The sign also changes on the far side of the cycle.
        let crossed = (forwards | backwards) & (after - before).abs().lt(0.5);
        if crossed.any() {
            let size = if order == 0 { forwards.select(size, -size) } else { size };
            self.smooth(order, crossed.select(size, 0.0), times[1].lerp(times[0], after / (after - before)));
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
    fn smooth(&mut self, order: usize, size: V, ago: V) {
        self.residues.add(self.ring, self.cursor, order, &size.store(), &ago.store());
    }
}
