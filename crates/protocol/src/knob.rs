//! The range and curve of a continuous parameter.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Unit;

/// A continuous parameter's unit, range, default and curve.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Knob {
    pub unit: Unit,
    pub min: f64,
    pub max: f64,
    pub default: f64,
    /// The values at the two ends of a fader: `min` and `max`, unless the knob is open-ended.
    pub travel: [f64; 2],
    /// How a fader's position maps to values.
    pub curve: Curve,
    /// Whether the engine smooths changes. False where the module does so itself, as `delay` does for `time`.
    pub smoothed: bool,
}

/// How a normalised value from 0 to 1 maps to a knob's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Curve {
    Linear,
    /// Equal steps give equal ratios.
    Log,
    /// Fine near the minimum, which may be zero.
    Cubic,
}

impl Knob {
    /// A knob in Hz has a logarithmic curve, one in seconds or gain a cubic one, and any other a linear one.
    pub fn new(unit: Unit, range: std::ops::RangeInclusive<f64>, default: f64) -> Self {
        let curve = match unit {
            Unit::Hertz if *range.start() > 0.0 => Curve::Log,
            Unit::Hertz | Unit::Seconds | Unit::Gain => Curve::Cubic,
            _ => Curve::Linear,
        };
        let (min, max) = range.into_inner();
        Self { unit, min, max, default, travel: [min, max], curve, smoothed: true }
    }

    /// From 0 to 1.
    pub fn fraction(default: f64) -> Self {
        Self::new(Unit::None, 0.0..=1.0, default)
    }

    /// An oscillator's frequency.
    pub fn pitch() -> Self {
        Self::new(Unit::Hertz, 0.01..=24_000.0, 440.0)
    }

    pub fn curve(self, curve: Curve) -> Self {
        Self { curve, ..self }
    }

    pub fn unsmoothed(self) -> Self {
        Self { smoothed: false, ..self }
    }

    /// Keeps the fader's range, and lets typed values and cables go as far as ±`limit`.
    pub fn open_ended(self, limit: f64) -> Self {
        Self { min: -limit, max: limit, ..self }
    }

    /// The value for a normalised `position`, which is 0 to 1 within the fader's range.
    pub fn value(&self, position: f64) -> f64 {
        let [from, to] = self.travel;
        let value = match self.curve {
            Curve::Linear => from + (to - from) * position,
            Curve::Log => from * (to / from).powf(position),
            Curve::Cubic => from + (to - from) * position.powi(3),
        };
        value.clamp(self.min, self.max)
    }

    /// The inverse of [`Self::value`].
    pub fn position(&self, value: f64) -> f64 {
        let [from, to] = self.travel;
        match self.curve {
            Curve::Linear => (value - from) / (to - from),
            Curve::Log => (value / from).ln() / (to / from).ln(),
            Curve::Cubic => ((value - from) / (to - from)).cbrt(),
        }
    }
}
