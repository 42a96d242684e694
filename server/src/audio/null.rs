//! The output that makes no sound: a thread that keeps real time.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tonewire_protocol::Problem;

use super::output::{DEFAULT_BUFFER, Driver, Health, Output, Setting, Wings};

/// A shorter delay is made up for, and a longer one is let go.
const LONGEST_DELAY: Duration = Duration::from_millis(250);

struct Timekeeper(Arc<Health>);

impl Driver for Timekeeper {}

impl Drop for Timekeeper {
    fn drop(&mut self) {
        self.0.failed.store(true, Relaxed);
    }
}

pub(super) fn open(sample_rate: u32, buffer: Option<u32>) -> Result<Output, Problem> {
    let buffer = buffer.unwrap_or(DEFAULT_BUFFER);
    Output::start(|wings| {
        let driver = Timekeeper(wings.health.clone());
        crate::system::spawn("audio", move || keep_time(wings, sample_rate, buffer))?;
        Ok((driver, Setting { host: None, name: "no sound".into(), sample_rate, buffer }))
    })
}

fn keep_time(mut wings: Wings, sample_rate: u32, buffer: u32) {
    let mut samples = vec![0.0f32; 2 * buffer as usize];
    // Due times are counted in frames, so that no rounding adds up.
    let (mut start, mut frames) = (Instant::now(), 0);
    while !wings.health.failed.load(Relaxed) {
        let due = start + Duration::from_secs_f64(frames as f64 / f64::from(sample_rate));
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        frames += u64::from(buffer);
        match wings.enter() {
            Some(stage) if due.elapsed() <= LONGEST_DELAY => stage.fill(due, &mut samples, 2),
            Some(stage) => {
                stage.count_xruns(1);
                stage.restart_clock();
                (start, frames) = (Instant::now(), 0);
            }
            None => (start, frames) = (Instant::now(), buffer.min(DEFAULT_BUFFER).into()),
        }
    }
}
