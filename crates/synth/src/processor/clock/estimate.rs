//! A Kalman filter for where a device's clock is, and how fast it runs. All is in seconds.

/// How far the earliest callback of a window strays.
const NOISE: f64 = 200e-6;
/// How far crystals are from their nominal rates.
const TOLERANCE: f64 = 200e-6;
/// How far the drift wanders in a second, as with warmth.
const WANDER: f64 = 0.2e-6;

pub(super) struct Estimate {
    time: f64,
    position: f64,
    pub(super) drift: f64,
    position_variance: f64,
    covariance: f64,
    drift_variance: f64,
}

impl Estimate {
    pub(super) fn new() -> Self {
        let (position_variance, drift_variance) = (NOISE * NOISE, TOLERANCE * TOLERANCE);
        Self { time: 0.0, position: 0.0, drift: 0.0, position_variance, covariance: 0.0, drift_variance }
    }

    pub(super) fn at(&self, time: f64) -> f64 {
        self.position + (time - self.time) * (1.0 + self.drift)
    }

    /// The standard deviation of `drift`.
    pub(super) fn doubt(&self) -> f64 {
        self.drift_variance.sqrt()
    }

    /// Forgets the position, and keeps what is known of the drift.
    pub(super) fn move_to(&mut self, time: f64, position: f64) {
        *self = Self { time, position, drift: self.drift, drift_variance: self.drift_variance, ..Self::new() };
    }

    pub(super) fn observe(&mut self, time: f64, position: f64) {
        let (expected, step) = (self.at(time), time - self.time);
        self.position_variance += step * (2.0 * self.covariance + step * self.drift_variance);
        self.covariance += step * self.drift_variance;
        self.drift_variance += step * WANDER * WANDER;

        let (surprise, variance) = (position - expected, self.position_variance + NOISE * NOISE);
        let (position_gain, drift_gain) = (self.position_variance / variance, self.covariance / variance);
        (self.time, self.position) = (time, expected + position_gain * surprise);
        self.drift += drift_gain * surprise;
        self.drift_variance -= drift_gain * self.covariance;
        self.covariance *= 1.0 - position_gain;
        self.position_variance *= 1.0 - position_gain;
    }
}
