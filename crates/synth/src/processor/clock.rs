//! The map from the system's monotonic clock to the engine's frames.

#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64, fence};
use std::time::{Duration, Instant};

/// Seconds added to the map, for what it has not learnt yet and for an event's way to the renderer.
const MARGIN: f64 = 0.000_25;

/// A window has at least this many seconds of sound, and this many callbacks.
const WINDOW_SECONDS: f64 = 0.5;
const WINDOW_CALLBACKS: u32 = 8;
/// Seconds of error beyond which the map jumps, unless half a callback is more.
const JUMP_THRESHOLD: f64 = 0.001;
/// Seconds without a callback after which the map stops.
const MAX_LEAD: f64 = 0.3;
/// The time constant, in seconds, with which the map closes on the estimate.
const TIME_CONSTANT: f64 = 10.0;
/// The change of speed in a second, once the drift is known. It moves a frame 2 s ahead by 0.4 at 48 kHz.
const SLEW: f64 = 4e-6;
/// The same in the first seconds. It moves a frame 0.5 s ahead by 0.9 at the end of a window.
const MAX_SLEW: f64 = 75e-6;

/// How far the earliest callback of a window strays.
const MEASUREMENT_NOISE: f64 = 200e-6;
/// How far crystals are from their nominal rates.
const CRYSTAL_TOLERANCE: f64 = 200e-6;
/// How far the drift wanders in a second, as with temperature.
const DRIFT_WANDER: f64 = 0.2e-6;

/// Tells any thread which frame belongs to a time. The audio thread keeps it true, through a [`Tracker`].
#[derive(Clone)]
pub(crate) struct Clock {
    shared: Arc<Shared>,
    epoch: Instant,
    is_real_time: bool,
}

/// `time` is in seconds since the clock's epoch, and a position is a frame in seconds at the nominal rate.
#[derive(Clone, Copy, Default)]
struct Map {
    /// A point of the line.
    time: f64,
    position: f64,
    /// How much faster than the system's clock the line runs: 1e-6 is 1 ppm.
    drift: f64,
    /// When the line last jumped, and where it was. After a jump back, the map waits there for the line.
    jump_time: f64,
    jump_position: f64,
    /// The present gets no further than this, so the map stops when the device does.
    horizon: f64,
    sample_rate: f64,
}

impl Map {
    fn line(&self, time: f64) -> f64 {
        self.position + (time - self.time) * (1.0 + self.drift)
    }

    fn at(&self, time: f64, now: f64) -> f64 {
        let overrun = (self.line(now) - self.horizon).max(0.0);
        (self.line(time) - overrun).max(self.jump_position + (time - self.jump_time).min(0.0))
    }
}

/// A sequence lock: the audio thread writes without waiting, and a reader that it disturbed reads again.
#[derive(Default)]
struct Shared {
    /// Odd during a write.
    version: AtomicU64,
    fields: [AtomicU64; 7],
    /// As in the map, for those who need nothing else.
    sample_rate: AtomicU32,
}

impl Shared {
    fn write(&self, map: &Map) {
        let values =
            [map.time, map.position, map.drift, map.jump_time, map.jump_position, map.horizon, map.sample_rate];
        self.version.fetch_add(1, Relaxed);
        fence(Release);
        self.fields.iter().zip(values).for_each(|(field, value)| field.store(value.to_bits(), Relaxed));
        self.version.fetch_add(1, Release);
    }

    fn read(&self) -> Map {
        loop {
            let version = self.version.load(Acquire);
            let [time, position, drift, jump_time, jump_position, horizon, sample_rate] =
                self.fields.each_ref().map(|field| f64::from_bits(field.load(Relaxed)));
            fence(Acquire);
            if version.is_multiple_of(2) && self.version.load(Relaxed) == version {
                return Map { time, position, drift, jump_time, jump_position, horizon, sample_rate };
            }
            std::thread::yield_now();
        }
    }
}

impl Clock {
    pub(crate) fn new(sample_rate: u32, is_real_time: bool) -> Self {
        let clock = Self { shared: Arc::default(), epoch: Instant::now(), is_real_time };
        clock.stop_at(0, sample_rate);
        clock
    }

    /// Makes the map stand at `frame` until the next callback, and returns it.
    fn stop_at(&self, frame: u64, sample_rate: u32) -> Map {
        let time = self.seconds(Instant::now());
        let position = frame as f64 / f64::from(sample_rate);
        let map = Map { time, position, horizon: position, sample_rate: sample_rate.into(), ..Map::default() };
        self.shared.sample_rate.store(sample_rate, Relaxed);
        self.shared.write(&map);
        map
    }

    pub(crate) fn sample_rate(&self) -> u32 {
        self.shared.sample_rate.load(Relaxed)
    }

    pub(crate) fn is_real_time(&self) -> bool {
        self.is_real_time
    }

    /// The first frame that whatever is sent within `delay` from now is sure to reach.
    /// Where no sound card keeps time, that is 0, which stands for the next frame.
    pub(crate) fn frame_after(&self, delay: Duration) -> u64 {
        if self.is_real_time { self.frame_at(Instant::now() + delay).ceil() as u64 } else { 0 }
    }

    /// The frame, with its fraction, that belongs to `time`. The map is smoothed: it is linear over any short stretch.
    /// An event that reaches the renderer by `time` is in time for this frame, since the map includes the least
    /// latency that allows that. So live input keeps its spacing if it is played at the frame of its arrival.
    ///
    /// The frame of the present never falls. That of a time to come moves when the device loses time or is replaced.
    pub(crate) fn frame_at(&self, time: Instant) -> f64 {
        self.frame_seen_from(time, Instant::now())
    }

    fn frame_seen_from(&self, time: Instant, now: Instant) -> f64 {
        let map = self.shared.read();
        (map.at(self.seconds(time), self.seconds(now)) + MARGIN).max(0.0) * map.sample_rate
    }

    fn seconds(&self, time: Instant) -> f64 {
        time.saturating_duration_since(self.epoch).as_secs_f64()
            - self.epoch.saturating_duration_since(time).as_secs_f64()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Lock {
    Unlocked,
    /// In the first window, each higher point moves the map at once.
    Acquiring,
    Locked,
}

#[derive(Default)]
struct Window {
    seconds: f64,
    callbacks: u32,
    /// The highest point: how far above the line it is, and its time.
    best: Option<(f64, f64)>,
}

/// The audio thread's end of the clock.
///
/// A callback can be late but never early, so the truth is the upper edge of the points (time, last frame rendered).
/// Only the highest point of each window is used. The map bends towards those without a step, and jumps only
/// when the device has really lost or gained time.
pub(crate) struct Tracker {
    clock: Clock,
    map: Map,
    estimate: Estimate,
    lock: Lock,
    window: Window,
}

impl Tracker {
    pub(crate) fn new(clock: Clock) -> Self {
        Self {
            map: clock.shared.read(),
            clock,
            estimate: Estimate::new(),
            lock: Lock::Unlocked,
            window: Window::default(),
        }
    }

    /// The next callback is of another clock.
    pub(crate) fn restart(&mut self) {
        self.lock = Lock::Unlocked;
        self.estimate = Estimate::new();
    }

    /// `frame` is the next that will be rendered.
    pub(crate) fn change_sample_rate(&mut self, sample_rate: u32, frame: u64) {
        self.map = self.clock.stop_at(frame, sample_rate);
        self.restart();
    }

    /// A callback at `time` is about to render `frames`, from the frame `first`.
    pub(crate) fn tick(&mut self, time: Instant, first: u64, frames: usize) {
        let time = self.clock.seconds(time);
        let rate = self.map.sample_rate;
        let seconds = frames as f64 / rate;
        let end = (first + frames as u64) as f64 / rate;
        let error = end - self.map.line(time);
        let threshold = JUMP_THRESHOLD.max(seconds / 2.0);
        if self.lock == Lock::Unlocked || error > threshold || error < -MAX_LEAD - seconds {
            self.jump(time, end);
            self.lock = Lock::Acquiring;
            self.window = Window::default();
        } else if self.lock == Lock::Acquiring && error > 0.0 {
            self.jump(time, end);
        } else if self.window.best.is_none_or(|(best, _)| error > best) {
            self.window.best = Some((error, time));
        }
        self.window.seconds += seconds;
        self.window.callbacks += 1;
        if self.window.seconds >= WINDOW_SECONDS && self.window.callbacks >= WINDOW_CALLBACKS {
            self.close_window(time, threshold);
        }
        self.map.horizon = end + seconds + MAX_LEAD;
        self.clock.shared.write(&self.map);
    }

    fn close_window(&mut self, now: f64, threshold: f64) {
        let window = std::mem::take(&mut self.window);
        let was_locked = std::mem::replace(&mut self.lock, Lock::Locked) == Lock::Locked;
        let Some((error, time)) = window.best.filter(|_| was_locked) else { return };
        let position = self.map.line(now);
        if error < -threshold {
            return self.jump(now, position + error);
        }
        self.estimate.observe(time, self.map.line(time) + error);
        let wanted = self.estimate.drift + (self.estimate.at(now) - position) / TIME_CONSTANT;
        let max_change = (SLEW + 2.0 * self.estimate.drift_deviation()).min(MAX_SLEW) * window.seconds;
        let drift = self.map.drift + (wanted - self.map.drift).clamp(-max_change, max_change);
        self.map = Map { time: now, position, drift, ..self.map };
    }

    fn jump(&mut self, time: f64, position: f64) {
        self.estimate.move_to(time, position);
        let jump_position = self.map.at(time, time);
        let drift = self.estimate.drift;
        self.map = Map { time, position, drift, jump_time: time, jump_position, ..self.map };
    }
}

/// A Kalman filter for where a device's clock is, and how fast it runs. All is in seconds.
struct Estimate {
    time: f64,
    position: f64,
    drift: f64,
    position_variance: f64,
    covariance: f64,
    drift_variance: f64,
}

impl Estimate {
    fn new() -> Self {
        let position_variance = MEASUREMENT_NOISE * MEASUREMENT_NOISE;
        let drift_variance = CRYSTAL_TOLERANCE * CRYSTAL_TOLERANCE;
        Self { time: 0.0, position: 0.0, drift: 0.0, position_variance, covariance: 0.0, drift_variance }
    }

    fn at(&self, time: f64) -> f64 {
        self.position + (time - self.time) * (1.0 + self.drift)
    }

    /// The standard deviation of `drift`.
    fn drift_deviation(&self) -> f64 {
        self.drift_variance.sqrt()
    }

    /// Forgets the position, and keeps what is known of the drift.
    fn move_to(&mut self, time: f64, position: f64) {
        *self = Self { time, position, drift: self.drift, drift_variance: self.drift_variance, ..Self::new() };
    }

    fn observe(&mut self, time: f64, position: f64) {
        let expected = self.at(time);
        let step = time - self.time;
        self.position_variance += step * (2.0 * self.covariance + step * self.drift_variance);
        self.covariance += step * self.drift_variance;
        self.drift_variance += step * DRIFT_WANDER * DRIFT_WANDER;

        let innovation = position - expected;
        let variance = self.position_variance + MEASUREMENT_NOISE * MEASUREMENT_NOISE;
        let position_gain = self.position_variance / variance;
        let drift_gain = self.covariance / variance;
        self.time = time;
        self.position = expected + position_gain * innovation;
        self.drift += drift_gain * innovation;
        self.drift_variance -= drift_gain * self.covariance;
        self.covariance *= 1.0 - position_gain;
        self.position_variance *= 1.0 - position_gain;
    }
}
