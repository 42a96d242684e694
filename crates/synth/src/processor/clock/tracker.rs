//! The audio thread's end of the clock.
//!
//! A callback can be late but never early, so the truth is the upper edge of the points (time, last frame rendered).
//! Only the highest point of each window is believed. The map bends towards those without a step, and jumps only
//! when the device has really lost or gained time.

use std::time::Instant;

use super::estimate::Estimate;
use super::{Clock, Map};

/// A window has at least this many seconds of sound, and this many callbacks.
const WINDOW_SECONDS: f64 = 0.5;
const WINDOW_CALLBACKS: u32 = 8;
/// Seconds of error beyond which the map jumps, unless half a callback is more.
const SLIP: f64 = 0.001;
/// Seconds without a callback after which the map stops.
const LONGEST_LEAD: f64 = 0.3;
/// The time constant, in seconds, with which the map closes on the estimate.
const APPROACH: f64 = 10.0;
/// The change of speed in a second, once the drift is known. It moves a frame 2 s ahead by 0.4 at 48 kHz.
const SLEW: f64 = 4e-6;
/// The same in the first seconds. It moves a frame 0.5 s ahead by 0.9 at the end of a window.
const FASTEST_SLEW: f64 = 75e-6;

#[derive(Clone, Copy, PartialEq)]
enum Lock {
    Lost,
    /// In the first window, each higher point moves the map at once.
    Seeking,
    Held,
}

#[derive(Default)]
struct Window {
    seconds: f64,
    callbacks: u32,
    /// The highest point: how far above the line it is, and its time.
    best: Option<(f64, f64)>,
}

pub(crate) struct Tracker {
    clock: Clock,
    map: Map,
    estimate: Estimate,
    lock: Lock,
    window: Window,
}

impl Tracker {
    pub(crate) fn new(clock: Clock) -> Self {
        Self { map: clock.shared.read(), clock, estimate: Estimate::new(), lock: Lock::Lost, window: Window::default() }
    }

    /// The next callback is of another clock.
    pub(crate) fn restart(&mut self) {
        (self.lock, self.estimate) = (Lock::Lost, Estimate::new());
    }

    /// `frame` is the next that will be rendered.
    pub(crate) fn change_sample_rate(&mut self, sample_rate: u32, frame: u64) {
        self.map = self.clock.stop_at(frame, sample_rate);
        self.restart();
    }

    /// A callback at `time` is about to render `frames`, from the frame `first`.
    pub(crate) fn tick(&mut self, time: Instant, first: u64, frames: usize) {
        let (time, rate) = (self.clock.seconds(time), self.map.sample_rate);
        let (seconds, end) = (frames as f64 / rate, (first + frames as u64) as f64 / rate);
        let (error, slip) = (end - self.map.line(time), SLIP.max(seconds / 2.0));
        if self.lock == Lock::Lost || error > slip || error < -LONGEST_LEAD - seconds {
            self.jump(time, end);
            (self.lock, self.window) = (Lock::Seeking, Window::default());
        } else if self.lock == Lock::Seeking && error > 0.0 {
            self.jump(time, end);
        } else if self.window.best.is_none_or(|(best, _)| error > best) {
            self.window.best = Some((error, time));
        }
        self.window.seconds += seconds;
        self.window.callbacks += 1;
        if self.window.seconds >= WINDOW_SECONDS && self.window.callbacks >= WINDOW_CALLBACKS {
            self.close_window(time, slip);
        }
        self.map.horizon = end + seconds + LONGEST_LEAD;
        self.clock.shared.write(&self.map);
    }

    fn close_window(&mut self, now: f64, slip: f64) {
        let window = std::mem::take(&mut self.window);
        let (Lock::Held, Some((error, time))) = (std::mem::replace(&mut self.lock, Lock::Held), window.best) else {
            return;
        };
        let position = self.map.line(now);
        if error < -slip {
            return self.jump(now, position + error);
        }
        self.estimate.observe(time, self.map.line(time) + error);
        let wanted = self.estimate.drift + (self.estimate.at(now) - position) / APPROACH;
        let most = (SLEW + 2.0 * self.estimate.doubt()).min(FASTEST_SLEW) * window.seconds;
        let drift = self.map.drift + (wanted - self.map.drift).clamp(-most, most);
        self.map = Map { time: now, position, drift, ..self.map };
    }

    fn jump(&mut self, time: f64, position: f64) {
        self.estimate.move_to(time, position);
        let (jump_position, drift) = (self.map.at(time, time), self.estimate.drift);
        self.map = Map { time, position, drift, jump_time: time, jump_position, ..self.map };
    }
}
