//! Parameter smoothing: ramps for knobs and fades.

use tonewire_protocol::{Curve, Knob};

use crate::config::FADE_SECONDS;

/// The length and curve of a ramp to a new value.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RampShape {
    frames: u32,
    /// Eases in and out, instead of moving at a constant speed.
    is_eased: bool,
    /// Moves in octaves. Both ends must be above zero.
    is_logarithmic: bool,
}

impl RampShape {
    pub(crate) const JUMP: Self = Self { frames: 0, is_eased: false, is_logarithmic: false };

    pub(crate) fn smooth(seconds: f64, sample_rate: u32) -> Self {
        Self { frames: (seconds * f64::from(sample_rate)).round() as u32, is_eased: true, is_logarithmic: false }
    }

    /// A glide that was asked for is a straight line, unless it is so short that its corners would be heard.
    pub(crate) fn of_knob(knob: &Knob, glide: Option<f64>, sample_rate: u32) -> Self {
        let seconds = glide.unwrap_or(if knob.smoothed { FADE_SECONDS } else { 0.0 });
        let is_eased = seconds < 2.5 * FADE_SECONDS;
        Self { is_eased, is_logarithmic: knob.curve == Curve::Log, ..Self::smooth(seconds, sample_rate) }
    }
}

/// A value that ramps to its target, on the audio thread.
///
/// The ramp is a cubic in time, so that a new target is taken up from the present speed, with no corner.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Smoother {
    target: f32,
    shape: RampShape,
    elapsed: u32,
    /// Lowest power first, over a time that runs from 0 to 1.
    coefficients: [f64; 4],
}

impl Smoother {
    pub(crate) fn at(value: f32) -> Self {
        Self { target: value, shape: RampShape::JUMP, elapsed: 0, coefficients: [0.0; 4] }
    }

    pub(crate) fn target(&self) -> f32 {
        self.target
    }

    pub(crate) fn is_moving(&self) -> bool {
        self.elapsed < self.shape.frames
    }

    pub(crate) fn set_target(&mut self, target: f32, mut shape: RampShape) {
        let scale = |value: f32| if shape.is_logarithmic { f64::from(value).log2() } else { value.into() };
        let mut start = scale(self.target);
        let mut speed = 0.0;
        if self.is_moving() {
            let [a, b, c, d] = self.coefficients;
            let t = self.time();
            start = a + t * (b + t * (c + t * d));
            speed = (b + t * (2.0 * c + t * 3.0 * d)) / f64::from(self.shape.frames);
        }
        let distance = scale(target) - start;
        // Past three times the mean speed a cubic overshoots, so a fast value arrives sooner instead.
        if shape.is_eased && speed * distance > 0.0 {
            shape.frames = shape.frames.min((3.0 * distance / speed).ceil() as u32);
        }
        let initial_slope = speed * f64::from(shape.frames);
        let coefficients = if shape.is_eased {
            [start, initial_slope, 3.0 * distance - 2.0 * initial_slope, initial_slope - 2.0 * distance]
        } else {
            [start, distance, 0.0, 0.0]
        };
        *self = Self { target, shape, elapsed: 0, coefficients };
    }

    /// Advances by one frame.
    #[inline]
    pub(crate) fn advance(&mut self) -> f32 {
        self.elapsed += u32::from(self.is_moving());
        if !self.is_moving() {
            return self.target;
        }
        let [a, b, c, d] = self.coefficients;
        let t = self.time();
        let position = a + t * (b + t * (c + t * d));
        (if self.shape.is_logarithmic { position.exp2() } else { position }) as f32
    }

    fn time(&self) -> f64 {
        f64::from(self.elapsed) / f64::from(self.shape.frames)
    }
}
