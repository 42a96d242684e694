//! The output that makes no sound: a thread that keeps real time.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, TryRecvError};
use std::time::{Duration, Instant};

use tonewire_protocol::Problem;
use tonewire_synth::internal::spawn;

use super::output::{CallbackContext, DEFAULT_BUFFER, Driver, Output, OutputConfig};

/// A shorter delay is made up for, and a longer one counts as an xrun.
const MAX_DELAY: Duration = Duration::from_millis(250);

/// Dropping the sender ends the thread.
impl Driver for mpsc::Sender<()> {}

pub(super) fn open(sample_rate: u32, buffer: Option<u32>) -> Result<Output, Problem> {
    let buffer = buffer.unwrap_or(DEFAULT_BUFFER);
    Output::start(|context| {
        let (driver, stopped) = mpsc::channel();
        spawn("audio", move || keep_time(context, &stopped, sample_rate, buffer))?;
        Ok((driver, OutputConfig { host: None, name: "no sound".into(), sample_rate, buffer }))
    })
}

fn keep_time(mut context: CallbackContext, stopped: &mpsc::Receiver<()>, sample_rate: u32, buffer: u32) {
    let mut samples = vec![0.0f32; 2 * buffer as usize];
    // Due times are counted in frames, so that no rounding adds up.
    let mut start = Instant::now();
    let mut frames = 0;
    while stopped.try_recv() == Err(TryRecvError::Empty) {
        let due = start + Duration::from_secs_f64(frames as f64 / f64::from(sample_rate));
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        frames += u64::from(buffer);
        match context.enter() {
            Some(callback) if due.elapsed() <= MAX_DELAY => callback.fill(due, &mut samples, 2),
            Some(callback) => {
                callback.state.xruns.fetch_add(1, Relaxed);
                callback.processor.restart_clock();
                start = Instant::now();
                frames = 0;
            }
            None => {
                start = Instant::now();
                frames = buffer.min(DEFAULT_BUFFER).into();
            }
        }
    }
}
