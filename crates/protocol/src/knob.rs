//! The range and travel of a continuous parameter.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Unit;

/// A continuous parameter's unit and travel.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Knob {
    pub unit: Unit,
    pub min: f64,
    pub max: f64,
    pub default: f64,
    pub curve: Curve,
    /// False where the module hides a jump in its own way, as `delay` does for `time`.
    pub smoothed: bool,
}

/// How a knob's travel from 0 to 1 is spread over its range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Curve {
    Linear,
    /// Equal travel gives equal ratios.
    Log,
    /// Fine near the minimum, which may be zero.
    Cubic,
}

impl Curve {
    /// The value at `position` (0 to 1) on the way from `from` to `to`.
    pub fn between(self, from: f64, to: f64, position: f64) -> f64 {
        let position = position.clamp(0.0, 1.0);
        match self {
            _ if position == 1.0 => to,
            Curve::Log if from > 0.0 && to > 0.0 => from * (to / from).powf(position),
            Curve::Cubic => from + (to - from) * position.powi(3),
            _ => from + (to - from) * position,
        }
    }
}

impl Knob {
    /// A knob in Hz has a logarithmic curve, one in seconds or gain a cubic one, and any other a linear one.
    pub fn new(unit: Unit, range: std::ops::RangeInclusive<f64>, default: f64) -> Self {
        let curve = match unit {
            Unit::Hertz if *range.start() > 0.0 => Curve::Log,
            Unit::Hertz | Unit::Seconds | Unit::Gain => Curve::Cubic,
            _ => Curve::Linear,
        };
        Self { unit, min: *range.start(), max: *range.end(), default, curve, smoothed: true }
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

    /// Where along the travel (0 to 1) `value` lies.
    pub fn position(&self, value: f64) -> f64 {
        let linear = (value - self.min) / (self.max - self.min);
        match self.curve {
            Curve::Linear => linear,
            Curve::Log => (value / self.min).ln() / (self.max / self.min).ln(),
            Curve::Cubic => linear.cbrt(),
        }
    }
}
