//! The map from the system's steady clock to the engine's frames.

mod estimate;
#[cfg(test)]
mod tests;
pub(crate) mod tracker;

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64, fence};
use std::time::{Duration, Instant};

/// Seconds added to the map, for what it has not learnt yet and for an event's way to the renderer.
const MARGIN: f64 = 0.000_25;

/// Tells any thread which frame belongs to a time. The audio thread keeps it true, through a [`tracker::Tracker`].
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
