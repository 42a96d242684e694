//! Each wave shape as a type, so that a loop which is compiled for one shape holds no code for the others.
//!
//! Passing a constant [`Shape`] gives the same machine code, but takes several times as long to compile.

use tonewire_dsp::Lanes;
use tonewire_dsp::wave::{Phase, PhaseIncrement, Shape};

pub(super) trait Waveform {
    const SHAPE: Shape;
    const IS_SINE: bool = matches!(Self::SHAPE, Shape::Sine);

    /// As [`Shape::sample`].
    fn sample<V: Lanes>(phase: Phase<V>, increment: &PhaseIncrement<V>, width: V) -> V;
}

pub(super) struct Sine;
pub(super) struct Triangle;
pub(super) struct Saw;
pub(super) struct Square;

impl Waveform for Sine {
    const SHAPE: Shape = Shape::Sine;

    #[inline(always)]
    fn sample<V: Lanes>(phase: Phase<V>, increment: &PhaseIncrement<V>, _: V) -> V {
        phase.sine(increment)
    }
}

impl Waveform for Triangle {
    const SHAPE: Shape = Shape::Triangle;

    #[inline(always)]
    fn sample<V: Lanes>(phase: Phase<V>, increment: &PhaseIncrement<V>, _: V) -> V {
        phase.triangle(increment)
    }
}

impl Waveform for Saw {
    const SHAPE: Shape = Shape::Saw;

    #[inline(always)]
    fn sample<V: Lanes>(phase: Phase<V>, increment: &PhaseIncrement<V>, _: V) -> V {
        phase.saw(increment)
    }
}

impl Waveform for Square {
    const SHAPE: Shape = Shape::Square;

    #[inline(always)]
    fn sample<V: Lanes>(phase: Phase<V>, increment: &PhaseIncrement<V>, width: V) -> V {
        phase.pulse(increment, width)
    }
}
