//! Phases and the band-limited classic waves.
//!
//! Edges and corners are rounded by a cubic B-spline four samples wide (a four-point polyBLEP). The wave's
//! phase says how far away the nearest edge is, so this needs no memory and adds no delay.

use std::f32::consts::TAU;

use crate::math::{folded_cosine, quarter_sine};
use crate::{Bits, Lanes, Mask, Row, state};

/// Phase steps in a cycle.
const CYCLE: f32 = 4_294_967_296.0;
const QUARTER: i32 = 1 << 30;
const HALF: i32 = i32::MIN;

state! {
    /// A place in a cycle. It is an integer that wraps, so it neither drifts nor loses precision with age.
    pub struct Phase<V> {
        steps: V::Bits,
    }
}

/// How fast a wave runs, with what its shapes need to know about that.
#[derive(Clone, Copy)]
pub struct Pace<V: Lanes> {
    step: V::Bits,
    /// Cycles per frame, without sign.
    speed: V,
    /// Frames in half a cycle.
    half_period: V,
    /// Some lane is so fast that neighbouring edges overlap, or that it nears Nyquist.
    crowded: bool,
}

impl<V: Lanes> Pace<V> {
    /// Negative speeds run the wave backwards.
    #[inline(always)]
    pub fn new(cycles_per_frame: V) -> Self {
        let speed = cycles_per_frame.abs().clamp(1e-7, 0.5);
        Self {
            step: Phase::from_cycles(cycles_per_frame).steps,
            speed,
            half_period: V::splat(0.5) / speed,
            crowded: speed.gt(0.125).any(),
        }
    }

    /// The same pace if no lane is near Nyquist, in a form that lets the compiler leave out all that sees to that.
    #[inline(always)]
    pub fn roomy(self) -> Option<Self> {
        (!self.crowded).then_some(Self { crowded: false, ..self })
    }

    /// As [`Self::roomy`], for one shape. A sine has no edges to overlap.
    #[inline(always)]
    pub fn roomy_for(self, shape: Shape) -> Option<Self> {
        let is_roomy = if shape == Shape::Sine { self.speed.le(31.0 / 64.0).all() } else { !self.crowded };
        is_roomy.then_some(Self { crowded: false, ..self })
    }

    /// Fades a wave out as it nears Nyquist, where it would alias.
    #[inline(always)]
    pub fn audible(&self, wave: V) -> V {
        if self.crowded { wave * self.speed.mul_add(-64.0, 32.0).min(1.0) } else { wave }
    }
}

impl<V: Lanes> Phase<V> {
    #[inline(always)]
    pub fn from_cycles(cycles: V) -> Self {
        Self { steps: (cycles.past_whole() * CYCLE).to_int() }
    }

    /// From −0.5 to 0.5.
    #[inline(always)]
    pub fn cycles(self) -> V {
        self.steps.to_float() * (1.0 / CYCLE)
    }

    #[inline(always)]
    pub fn advance(&mut self, pace: &Pace<V>) {
        self.steps = self.steps.wrapping_add(pace.step);
    }

    /// Moves the lanes in `lanes` to `phase`.
    #[inline(always)]
    pub fn jump(&mut self, lanes: V::Mask, phase: Self) {
        self.steps = lanes.select_bits(phase.steps, self.steps);
    }

    #[inline(always)]
    pub fn shifted(self, cycles: V) -> Self {
        Self { steps: self.steps.wrapping_add(Self::from_cycles(cycles).steps) }
    }

    #[inline(always)]
    pub fn plus(self, other: Self) -> Self {
        Self { steps: self.steps.wrapping_add(other.steps) }
    }

    #[inline(always)]
    pub fn minus(self, other: Self) -> Self {
        Self { steps: self.steps.wrapping_sub(other.steps) }
    }

    /// The cycles from `earlier` to here by the shorter way, from −0.5 to 0.5.
    #[inline(always)]
    pub fn since(self, earlier: Self) -> V {
        self.minus(earlier).cycles()
    }

    /// Where it was `frames` ago.
    #[inline(always)]
    pub fn rewound(self, pace: &Pace<V>, frames: usize) -> Self {
        Self { steps: self.steps.wrapping_sub(pace.step.wrapping_mul(frames as i32)) }
    }

    #[inline(always)]
    fn turned(self, steps: i32) -> Self {
        Self { steps: self.steps.wrapping_add(steps) }
    }

    /// A triangle with sharp corners, which starts at zero and rises.
    #[inline(always)]
    fn folded(self) -> V {
        self.turned(QUARTER).steps.to_float().abs().mul_add(4.0 / CYCLE, -1.0)
    }

    /// Starts at zero and rises.
    #[inline(always)]
    pub fn sine(self, pace: &Pace<V>) -> V {
        self.turned(-QUARTER).cosine(pace)
    }

    /// The sine a quarter of a cycle on, which takes one step less.
    #[inline(always)]
    pub fn cosine(self, pace: &Pace<V>) -> V {
        pace.audible(folded_cosine(self.steps.to_float(), CYCLE))
    }

    /// The sine at this phase plus `radians`, in fewer steps than [`Self::shifted`] takes.
    #[inline(always)]
    pub fn sine_shifted(self, pace: &Pace<V>, radians: V) -> V {
        self.turned(-QUARTER).cosine_shifted(pace, radians)
    }

    /// The same for [`Self::cosine`], whose bits it has at 0 radians.
    #[inline(always)]
    pub fn cosine_shifted(self, pace: &Pace<V>, radians: V) -> V {
        // Multiplications are what a processor runs short of, so this takes 32 from the exponent instead. Only the
        // steps 0 and ±1 come out otherwise, and those within 2⁻³¹ of a whole cycle.
        let cycles = (self.steps.to_float().to_bits() | 0x3000_0000.into()) & (!0x4000_0000).into();
        pace.audible(folded_cosine(radians.mul_add(1.0 / TAU, cycles.as_float()).past_whole(), 1.0))
    }

    /// Starts at zero and rises.
    #[inline(always)]
    pub fn triangle(self, pace: &Pace<V>) -> V {
        let sharp = self.folded();
        let gap = pace.half_period;
        let distance = (V::one() - sharp.abs()) * (gap * 0.5);
        let mut rounding = corner_residue(distance);
        if pace.crowded {
            rounding +=
                corner_residue(gap + gap - distance) - corner_residue(gap - distance) - corner_residue(gap + distance);
        }
        pace.audible(sharp - rounding * (pace.speed * 8.0).copysign(sharp))
    }

    /// Starts at zero, rises, and falls in the middle of the cycle.
    #[inline(always)]
    pub fn saw(self, pace: &Pace<V>) -> V {
        let sharp = self.steps.to_float() * (2.0 / CYCLE);
        let gap = pace.half_period;
        let mut rounding = edge_residue(sharp.abs().mul_add(gap, V::splat(2.0) - gap));
        if pace.crowded {
            rounding -= edge_residue(sharp.abs().mul_add(-gap, V::splat(2.0) - gap));
        }
        pace.audible(rounding.mul_add(V::splat(1.0 / 12.0).copysign(sharp), sharp))
    }

    /// +1 for the first `width` of the cycle, then −1.
    #[inline(always)]
    pub fn pulse(self, pace: &Pace<V>, width: V) -> V {
        let rising_edge = self.turned(HALF);
        rising_edge.shifted(-width).saw(pace) - rising_edge.saw(pace) + width.mul_add(2.0, -1.0)
    }
}

impl Phase<f32> {
    /// Goes on by up to sixteen `frames`, each with its lane of `speeds`, and gives the phase that each began with.
    #[inline(always)]
    pub fn run<V: Lanes<Stored = Row>>(&mut self, speeds: V, frames: usize) -> Phase<V> {
        let steps = Phase::from_cycles(speeds).steps;
        let (mut row, start) = (steps.as_float().store(), self.steps);
        if speeds.eq(speeds.store().0[0]).all() {
            self.steps = start.wrapping_add((row.0[0].to_bits() as i32).wrapping_mul(frames as i32));
            return Phase { steps: steps.wrapping_mul(V::load(Row::COUNTING).to_int()).wrapping_add(start) };
        }
        for lane in row.0.iter_mut().take(frames) {
            let step = std::mem::replace(lane, self.steps.as_float()).to_bits() as i32;
            self.steps = self.steps.wrapping_add(step);
        }
        Phase { steps: V::load(row).to_bits() }
    }
}

/// −24 times what smoothing changes near a unit step. `closeness` is 2 on the step, and 0 two frames away.
#[inline(always)]
fn edge_residue<V: Lanes>(closeness: V) -> V {
    let (outer, inner) = (closeness.max(0.0), (closeness - 1.0).max(0.0));
    let (outer, inner) = (outer * outer, inner * (inner + inner));
    inner.mul_add(inner, -(outer * outer))
}

/// What smoothing changes `distance` frames from a corner where the slope changes by 1 per frame.
#[inline(always)]
fn corner_residue<V: Lanes>(distance: V) -> V {
    let (outer, inner) = ((V::splat(2.0) - distance).max(0.0), (V::one() - distance).max(0.0));
    let (outer_square, inner_square) = (outer * outer, inner * inner);
    (inner_square * inner_square * inner).mul_add(-4.0, outer_square * outer_square * outer) * (1.0 / 120.0)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Sine,
    Triangle,
    Saw,
    Square,
}

impl Shape {
    pub const ALL: [Shape; 4] = [Shape::Sine, Shape::Triangle, Shape::Saw, Shape::Square];
    pub const NAMES: [&str; 4] = [Self::ALL[0].name(), Self::ALL[1].name(), Self::ALL[2].name(), Self::ALL[3].name()];

    /// Its name in a patch.
    pub const fn name(self) -> &'static str {
        match self {
            Shape::Sine => "sine",
            Shape::Triangle => "triangle",
            Shape::Saw => "saw",
            Shape::Square => "square",
        }
    }

    /// Only the square has a `width`.
    #[inline(always)]
    pub fn sample<V: Lanes>(self, phase: Phase<V>, pace: &Pace<V>, width: V) -> V {
        match self {
            Shape::Sine => phase.sine(pace),
            Shape::Triangle => phase.triangle(pace),
            Shape::Saw => phase.saw(pace),
            Shape::Square => phase.pulse(pace, width),
        }
    }

    /// With no band-limiting. Exactly on an edge, it has the value that follows the edge.
    #[inline(always)]
    pub fn sharp<V: Lanes>(self, phase: Phase<V>, width: V) -> V {
        match self {
            Shape::Sine => quarter_sine(phase.folded()),
            Shape::Triangle => phase.folded(),
            Shape::Saw => phase.cycles() * 2.0,
            Shape::Square => {
                let rising_edge = phase.turned(HALF);
                (rising_edge.since(Phase::from_cycles(width)) - rising_edge.cycles() + width).mul_add(2.0, -1.0)
            }
        }
    }
}
