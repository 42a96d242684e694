//! The map from the wall clock, in which clients give times, to the monotonic clock.
//!
//! A Unix time is first converted to *scheduler time*: nanoseconds that run with the wall clock but leave out its steps.
//! So events keep their order exactly, follow a drift, and stay where they were when the wall clock is set.

use std::time::{Duration, Instant, SystemTime};

/// Seconds of disagreement that are taken as a step.
const STEP_THRESHOLD: f64 = 0.02;
/// Seconds of disagreement that come of reading the two clocks one after the other.
const NOISE: f64 = 5e-6;
/// The fastest that a lesser disagreement is made up: 0.8 samples in 1,000.
const MAX_SLEW: f64 = 800e-6;

/// Seconds since 1970.
pub fn unix_time() -> f64 {
    SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

/// Converts Unix times to scheduler time, and that to the monotonic clock. The scheduler owns it.
pub(crate) struct WallClock {
    epoch: Instant,
    /// The wall time of scheduler time 0.
    base: f64,
    /// Seconds that scheduler time has gained on the monotonic clock.
    gain: f64,
    /// Monotonic seconds at the last reading.
    read_at: f64,
}

impl Default for WallClock {
    fn default() -> Self {
        // With this base, the first reading is a step.
        let mut clock = Self { epoch: Instant::now(), base: 0.0, gain: 0.0, read_at: 0.0 };
        clock.observe();
        clock
    }
}

impl WallClock {
    /// Reads both clocks, and returns whether the wall clock has stepped.
    pub(crate) fn observe(&mut self) -> bool {
        let read = || (self.epoch.elapsed(), unix_time(), self.epoch.elapsed());
        // The thread may lose the processor within one reading, but hardly within two.
        let (before, wall, after) = std::cmp::min_by_key(read(), read(), |(before, _, after)| *after - *before);
        self.follow((before + after).as_secs_f64() / 2.0, wall)
    }

    fn follow(&mut self, monotonic: f64, wall: f64) -> bool {
        let error = wall - self.base - self.gain - monotonic;
        let max_change = MAX_SLEW * (monotonic - self.read_at).max(0.0);
        self.read_at = monotonic;
        if error.abs() > STEP_THRESHOLD {
            self.base += error;
        } else if error.abs() > NOISE {
            self.gain += error.clamp(-max_change, max_change);
        }
        error.abs() > STEP_THRESHOLD
    }

    pub(crate) fn time_of(&self, wall: f64) -> i64 {
        ((wall - self.base) * 1e9) as i64
    }

    /// A time before the server's start is at its start.
    pub(crate) fn instant_of(&self, time: i64) -> Instant {
        self.epoch + Duration::from_secs_f64((time as f64 / 1e9 - self.gain).max(0.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: f64 = 1.8e9;
    const SAMPLE: f64 = 1.0 / 48_000.0;

    fn started() -> WallClock {
        WallClock { epoch: Instant::now(), base: START, gain: 0.0, read_at: 0.0 }
    }

    fn monotonic_time(clock: &WallClock, time: i64) -> f64 {
        (clock.instant_of(time) - clock.epoch).as_secs_f64()
    }

    #[test]
    fn a_step_moves_new_times_and_leaves_those_that_wait() {
        for step in [60.0, -60.0] {
            let mut clock = started();
            let waiting = clock.time_of(START + 12.0);
            assert!(clock.follow(10.0, START + 10.0 + step));
            assert!((monotonic_time(&clock, waiting) - 12.0).abs() < SAMPLE / 10.0);
            assert!((monotonic_time(&clock, clock.time_of(START + 11.0 + step)) - 11.0).abs() < SAMPLE / 10.0);
        }
    }

    #[test]
    fn a_drift_is_followed_to_within_a_sample() {
        let mut clock = started();
        let wall = |monotonic: f64| START + monotonic * (1.0 + 300e-6);
        for monotonic in (1..60_000).map(|tick| f64::from(tick) / 100.0) {
            assert!(!clock.follow(monotonic, wall(monotonic)));
            assert!((monotonic_time(&clock, clock.time_of(wall(monotonic + 0.04))) - monotonic - 0.04).abs() < SAMPLE);
        }
    }

    #[test]
    fn one_bad_reading_moves_the_map_by_less_than_a_sample() {
        let mut clock = started();
        clock.follow(1000.0 * SAMPLE, START + 1000.0 * SAMPLE + 0.005);
        assert!((monotonic_time(&clock, clock.time_of(START + 1.0)) - 1.0).abs() < SAMPLE);
    }
}
