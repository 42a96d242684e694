//! Deprecated names, kept so that older callers still compile.
#![allow(deprecated)]

use crate::lag::{self, Smoother};
use crate::read_head::ReadHead;
use crate::svf::Coefficients;
use crate::wave::{Phase, PhaseIncrement, Shape};
use crate::{Lanes, Row, delay_line};

#[deprecated(note = "renamed to `PhaseIncrement`")]
pub type Pace<V> = PhaseIncrement<V>;

#[deprecated(note = "renamed to `Coefficients`")]
pub type Tuning<V> = Coefficients<V>;

#[deprecated(note = "renamed to `MIN_DELAY`")]
pub const SHORTEST: f32 = delay_line::MIN_DELAY;

#[deprecated(note = "renamed to `MIN_FINE_DELAY`")]
pub const SHORTEST_FINE: f32 = delay_line::MIN_FINE_DELAY;

#[deprecated(note = "renamed to `coefficient`")]
#[inline(always)]
pub fn share<V: Lanes>(frames: V) -> V {
    lag::coefficient(frames)
}

#[deprecated(note = "renamed to `matrix`")]
pub mod square {
    use crate::{LANES, Lanes, Row, matrix};

    #[inline(always)]
    pub fn transposed<V: Lanes<Stored = Row>>(rows: [V; LANES]) -> [V; LANES] {
        matrix::transposed(rows)
    }

    #[inline(always)]
    pub fn row_sums<V: Lanes<Stored = Row>>(rows: [V; LANES]) -> V {
        matrix::row_sums(rows)
    }
}

impl Row {
    #[deprecated(note = "renamed to `LANE_INDICES`")]
    pub const COUNTING: Self = Self::LANE_INDICES;
}

impl<V: Lanes> PhaseIncrement<V> {
    #[deprecated(note = "renamed to `far_from_nyquist`")]
    #[inline(always)]
    pub fn roomy(self) -> Option<Self> {
        self.far_from_nyquist()
    }

    #[deprecated(note = "renamed to `far_from_nyquist_for`")]
    #[inline(always)]
    pub fn roomy_for(self, shape: Shape) -> Option<Self> {
        self.far_from_nyquist_for(shape)
    }

    #[deprecated(note = "renamed to `fade_near_nyquist`")]
    #[inline(always)]
    pub fn audible(&self, wave: V) -> V {
        self.fade_near_nyquist(wave)
    }
}

impl Shape {
    #[deprecated(note = "renamed to `naive`")]
    #[inline(always)]
    pub fn sharp<V: Lanes>(self, phase: Phase<V>, width: V) -> V {
        self.naive(phase, width)
    }
}

impl<V: Lanes> Smoother<V> {
    #[deprecated(note = "renamed to `is_settled_at`")]
    #[inline(always)]
    pub fn rests_at(&self, target: V) -> bool {
        self.is_settled_at(target)
    }
}

impl<V: Lanes> ReadHead<V> {
    #[deprecated(note = "renamed to `is_settled_at`")]
    #[inline(always)]
    pub fn rests_at(&self, frames: V) -> bool {
        self.is_settled_at(frames)
    }
}
