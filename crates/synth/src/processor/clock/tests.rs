//! The clock against a simulated device.

use std::time::Duration;

use tonewire_dsp::State;
use tonewire_dsp::random::White;

use super::*;

const RATE: f64 = 48_000.0;

struct Device {
    clock: Clock,
    tracker: Tracker,
    /// Frames in a second of the system's clock.
    rate: f64,
    sizes: &'static [usize],
    /// Seconds by which a callback is commonly late. One in a hundred is ten times as late.
    jitter: f64,
    noise: White<f32>,
    /// When the next frame is played, and when the latest callback came.
    due: f64,
    now: f64,
    rendered: u64,
}

impl Device {
    fn new(ppm: f64, jitter: f64, sizes: &'static [usize]) -> Self {
        let clock = Clock::new(RATE as u32, true);
        let tracker = Tracker::new(clock.clone());
        let rate = RATE * (1.0 + ppm * 1e-6);
        Self { clock, tracker, rate, sizes, jitter, noise: White::fresh(), due: 1.0, now: 0.0, rendered: 0 }
    }

    fn instant(&self, seconds: f64) -> Instant {
        self.clock.epoch + Duration::from_secs_f64(seconds)
    }

    fn frame_at(&self, seconds: f64) -> f64 {
        self.clock.frame_seen_from(self.instant(seconds), self.instant(self.now))
    }

    /// Frames by which the map is ahead of a perfect one, margin aside.
    fn error(&self) -> f64 {
        self.frame_at(self.due) - self.rendered as f64 - MARGIN * RATE
    }

    /// Like a sound card, it asks for frames when it has room for them. The frame of the present must never fall.
    fn run(&mut self, seconds: f64, mut look: impl FnMut(&Self)) {
        let end = self.due + seconds;
        while self.due < end {
            let [size, late, rare] = [(); 3].map(|()| f64::from(self.noise.next(0)).abs());
            let frames = self.sizes[(size * 1000.0) as usize % self.sizes.len()];
            self.due += frames as f64 / self.rate;
            self.now = self.now.max(self.due + self.jitter * late * if rare < 0.01 { 10.0 } else { 1.0 });
            let before = self.frame_at(self.now);
            self.tracker.tick(self.instant(self.now), self.rendered, frames);
            self.rendered += frames as u64;
            assert!(self.frame_at(self.now) > before - 1e-3, "the present fell at {} s", self.now);
            look(self);
        }
    }
}

#[test]
fn callbacks_on_their_due_times_give_an_exact_map_from_the_first() {
    Device::new(0.0, 0.0, &[256]).run(60.0, |device| assert!(device.error().abs() < 0.001, "{}", device.error()));
}

#[test]
fn times_1000_frames_apart_stay_so_on_a_jittery_drifting_device() {
    for (ppm, sizes) in [(0.0, &[256][..]), (150.0, &[64]), (-300.0, &[256]), (300.0, &[1, 279, 480, 64])] {
        let mut device = Device::new(ppm, 0.002, sizes);
        device.run(1.0, |_| {});
        let mut worst_spacing = 0f64;
        let mut worst_error = 0f64;
        for round in 0..1200 {
            // The two are mapped a quarter of a second apart.
            let time = device.now + 0.5;
            let first = device.frame_at(time);
            device.run(0.25, |device| assert!(device.error().abs() < 48.0, "{ppm} ppm: {}", device.error()));
            let spacing = device.frame_at(time + 1000.0 / RATE) - first;
            worst_spacing = worst_spacing.max((spacing - 1000.0 * device.rate / RATE).abs());
            if round > 240 {
                worst_error = worst_error.max(device.error().abs());
            }
        }
        println!("{ppm} ppm: spacing within {worst_spacing:.3} frames, and the map within {worst_error:.1}");
        assert!(worst_spacing < 1.0 && worst_error < MARGIN * RATE, "{ppm} ppm: {worst_spacing}, {worst_error}");
    }
}

#[test]
fn a_stall_that_is_made_up_for_moves_nothing() {
    let mut device = Device::new(100.0, 0.001, &[256]);
    device.run(60.0, |_| {});
    let time = device.now + 1.0;
    let before = device.frame_at(time);
    device.now += 0.2;
    device.run(0.9, |_| {});
    assert!((device.frame_at(time) - before).abs() < 0.2);
}

#[test]
fn lost_time_is_followed_within_a_second_or_so() {
    for lost in [0.005, 0.1, 5.0] {
        let mut device = Device::new(-80.0, 0.001, &[256]);
        device.run(30.0, |_| {});
        device.due += lost;
        device.now = device.due;
        assert!(device.error() < 0.31 * RATE, "the map ran on without the device");
        device.run(1.2, |_| {});
        device.run(30.0, |device| assert!(device.error().abs() < MARGIN * RATE, "{lost} s: {}", device.error()));
    }
}

#[test]
fn another_device_is_followed_from_its_first_callbacks() {
    let mut device = Device::new(200.0, 0.001, &[256]);
    device.run(30.0, |_| {});
    device.tracker.restart();
    device.due += 0.05;
    device.rate = RATE * (1.0 - 200e-6);
    device.sizes = &[2048];
    device.run(0.2, |_| {});
    device.run(60.0, |device| assert!(device.error().abs() < 48.0, "{}", device.error()));
}
