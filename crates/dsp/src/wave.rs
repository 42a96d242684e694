//! Phases and the band-limited classic waves.
//!
//! Edges and corners are rounded by a cubic B-spline four samples wide (a four-point polyBLEP). The wave's
//! phase says how far away the nearest edge is, so this needs no memory and adds no delay.

use std::f32::consts::TAU;

use crate::math::{folded_cosine, quarter_sine};
use crate::{Bits, Lanes, Mask, Row, state};

#[allow(deprecated)]
pub use crate::compat::Pace;

/// Phase steps in a cycle.
const CYCLE: f32 = 4_294_967_296.0;
const QUARTER: i32 = 1 << 30;
const HALF: i32 = i32::MIN;

state! {
    /// A position in a cycle. It is an integer that wraps, so it neither drifts nor loses precision with age.
    pub struct Phase<V> {
        steps: V::Bits,
    }
}

/// How far a [`Phase`] advances in a frame, with the values that band-limiting derives from that.
#[derive(Clone, Copy)]
pub struct PhaseIncrement<V: Lanes> {
    step: V::Bits,
    /// Cycles per frame, without sign.
    speed: V,
    /// Frames in half a cycle.
    half_period: V,
    /// Some lane is so fast that neighbouring edges overlap, or that it nears Nyquist.
    is_near_nyquist: bool,
}

impl<V: Lanes> PhaseIncrement<V> {
    /// Negative speeds run the wave backwards.
    #[inline(always)]
    pub fn new(cycles_per_frame: V) -> Self {
        let speed = cycles_per_frame.abs().clamp(1e-7, 0.5);
        Self {
            step: Phase::from_cycles(cycles_per_frame).steps,
            speed,
            half_period: V::splat(0.5) / speed,
            is_near_nyquist: speed.gt(0.125).any(),
        }
    }

    /// The same increment if no lane is near Nyquist, in a form that lets the compiler drop the code for that case.
    #[inline(always)]
    pub fn far_from_nyquist(self) -> Option<Self> {
        (!self.is_near_nyquist).then_some(Self { is_near_nyquist: false, ..self })
    }

    /// As [`Self::far_from_nyquist`], for one shape. A sine has no edges to overlap.
    #[inline(always)]
    pub fn far_from_nyquist_for(self, shape: Shape) -> Option<Self> {
        let is_far = if shape == Shape::Sine { self.speed.le(31.0 / 64.0).all() } else { !self.is_near_nyquist };
        is_far.then_some(Self { is_near_nyquist: false, ..self })
    }

    /// Fades a wave out as it nears Nyquist, where it would alias.
    #[inline(always)]
    pub fn fade_near_nyquist(&self, wave: V) -> V {
        if self.is_near_nyquist { wave * self.speed.mul_add(-64.0, 32.0).min(1.0) } else { wave }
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
    pub fn advance(&mut self, increment: &PhaseIncrement<V>) {
        self.steps = self.steps.wrapping_add(increment.step);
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
    pub fn rewound(self, increment: &PhaseIncrement<V>, frames: usize) -> Self {
        Self { steps: self.steps.wrapping_sub(increment.step.wrapping_mul(frames as i32)) }
    }

    #[inline(always)]
    fn plus_steps(self, steps: i32) -> Self {
        Self { steps: self.steps.wrapping_add(steps) }
    }

    /// A triangle with sharp corners, which starts at zero and rises.
    #[inline(always)]
    fn naive_triangle(self) -> V {
        self.plus_steps(QUARTER).steps.to_float().abs().mul_add(4.0 / CYCLE, -1.0)
    }

    /// Starts at zero and rises.
    #[inline(always)]
    pub fn sine(self, increment: &PhaseIncrement<V>) -> V {
        self.plus_steps(-QUARTER).cosine(increment)
    }

    /// The sine a quarter of a cycle on, which takes one step less.
    #[inline(always)]
    pub fn cosine(self, increment: &PhaseIncrement<V>) -> V {
        increment.fade_near_nyquist(folded_cosine(self.steps.to_float(), CYCLE))
    }

    /// The sine at this phase plus `radians`, in fewer steps than [`Self::shifted`] takes.
    #[inline(always)]
    pub fn sine_shifted(self, increment: &PhaseIncrement<V>, radians: V) -> V {
        self.plus_steps(-QUARTER).cosine_shifted(increment, radians)
    }

    /// The same for [`Self::cosine`], whose bits it has at 0 radians.
    #[inline(always)]
    pub fn cosine_shifted(self, increment: &PhaseIncrement<V>, radians: V) -> V {
        // Multiplication is the bottleneck, so this takes 32 from the exponent instead. Only the
        // steps 0 and ±1 come out otherwise, and those within 2⁻³¹ of a whole cycle.
        let cycles = (self.steps.to_float().to_bits() | 0x3000_0000.into()) & (!0x4000_0000).into();
        increment.fade_near_nyquist(folded_cosine(radians.mul_add(1.0 / TAU, cycles.as_float()).past_whole(), 1.0))
    }

    /// Starts at zero and rises.
    #[inline(always)]
    pub fn triangle(self, increment: &PhaseIncrement<V>) -> V {
        let naive = self.naive_triangle();
        let gap = increment.half_period;
        let distance = (V::one() - naive.abs()) * (gap * 0.5);
        let mut correction = blamp_residual(distance);
        if increment.is_near_nyquist {
            correction +=
                blamp_residual(gap + gap - distance) - blamp_residual(gap - distance) - blamp_residual(gap + distance);
        }
        increment.fade_near_nyquist(naive - correction * (increment.speed * 8.0).copysign(naive))
    }

    /// Starts at zero, rises, and falls in the middle of the cycle.
    #[inline(always)]
    pub fn saw(self, increment: &PhaseIncrement<V>) -> V {
        let naive = self.steps.to_float() * (2.0 / CYCLE);
        let gap = increment.half_period;
        let mut correction = blep_residual(naive.abs().mul_add(gap, V::splat(2.0) - gap));
        if increment.is_near_nyquist {
            correction -= blep_residual(naive.abs().mul_add(-gap, V::splat(2.0) - gap));
        }
        increment.fade_near_nyquist(correction.mul_add(V::splat(1.0 / 12.0).copysign(naive), naive))
    }

    /// +1 for the first `width` of the cycle, then −1.
    #[inline(always)]
    pub fn pulse(self, increment: &PhaseIncrement<V>, width: V) -> V {
        let rising_edge = self.plus_steps(HALF);
        rising_edge.shifted(-width).saw(increment) - rising_edge.saw(increment) + width.mul_add(2.0, -1.0)
    }
}

impl Phase<f32> {
    /// Advances by up to sixteen `frames`, each with its lane of `speeds`, and gives the phase that each began with.
    #[inline(always)]
    pub fn run<V: Lanes<Stored = Row>>(&mut self, speeds: V, frames: usize) -> Phase<V> {
        let steps = Phase::from_cycles(speeds).steps;
        let mut row = steps.as_float().store();
        let start = self.steps;
        if speeds.eq(speeds.store().0[0]).all() {
            self.steps = start.wrapping_add((row.0[0].to_bits() as i32).wrapping_mul(frames as i32));
            return Phase { steps: steps.wrapping_mul(V::load(Row::LANE_INDICES).to_int()).wrapping_add(start) };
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
fn blep_residual<V: Lanes>(closeness: V) -> V {
    let outer = closeness.max(0.0);
    let inner = (closeness - 1.0).max(0.0);
    let outer = outer * outer;
    let inner = inner * (inner + inner);
    inner.mul_add(inner, -(outer * outer))
}

/// What smoothing changes `distance` frames from a corner where the slope changes by 1 per frame.
#[inline(always)]
fn blamp_residual<V: Lanes>(distance: V) -> V {
    let outer = (V::splat(2.0) - distance).max(0.0);
    let inner = (V::one() - distance).max(0.0);
    let outer_square = outer * outer;
    let inner_square = inner * inner;
    (inner_square * inner_square * inner).mul_add(-4.0, outer_square * outer_square * outer) * (1.0 / 120.0)
}

/// One of the four classic waveforms.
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
    pub fn sample<V: Lanes>(self, phase: Phase<V>, increment: &PhaseIncrement<V>, width: V) -> V {
        match self {
            Shape::Sine => phase.sine(increment),
            Shape::Triangle => phase.triangle(increment),
            Shape::Saw => phase.saw(increment),
            Shape::Square => phase.pulse(increment, width),
        }
    }

    /// With no band-limiting. Exactly on an edge, it has the value that follows the edge.
    #[inline(always)]
    pub fn naive<V: Lanes>(self, phase: Phase<V>, width: V) -> V {
        match self {
            Shape::Sine => quarter_sine(phase.naive_triangle()),
            Shape::Triangle => phase.naive_triangle(),
            Shape::Saw => phase.cycles() * 2.0,
            Shape::Square => {
                let rising_edge = phase.plus_steps(HALF);
                (rising_edge.since(Phase::from_cycles(width)) - rising_edge.cycles() + width).mul_add(2.0, -1.0)
            }
        }
    }
}
