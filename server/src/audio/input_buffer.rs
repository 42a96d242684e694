//! Carries sound from the input device's clock to the output's, through a ring and a resampler.
//!
//! The ring's fill level controls the resampler's ratio. The level is a sawtooth, whose beat with the output's
//! callbacks would be heard as wow, so it is estimated as if the input arrived steadily.

#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use rtrb::{Consumer, Producer, RingBuffer};
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Adjustable, Async, FixedAsync, Resampler, SincInterpolationParameters, WindowFunction};
use tonewire_engine::Frame;
use tonewire_protocol::Problem;
use tonewire_synth::internal::{AtomicF64, system_problem};

use super::state::AudioState;

/// Frames that are resampled at a time.
const CHUNK: usize = 32;
const SINC_TAPS: usize = 128;
const RING_SECONDS: usize = 8;
/// Seconds buffered for late callbacks, or half a callback if that is more. They grow by half at each underrun.
const INITIAL_RESERVE: f64 = 0.005;
const MAX_RESERVE: f64 = 0.25;
/// Seconds of excess, as after an xrun of the output, that are skipped rather than played faster.
const MAX_EXCESS: f64 = 0.02;
/// The time constant of the level, in seconds.
const SMOOTHING: f64 = 1.0;
/// The loop's natural frequency, in radians a second. It is critically damped; 500 ppm move the level by 1.5 ms.
const LOOP_SPEED: f64 = 0.15;
/// 3.5 cents.
const MAX_CORRECTION: f64 = 0.002;
/// What a fade covers in each frame.
const FADE_STEP: f32 = 1.0 / 256.0;

struct Shared {
    epoch: Instant,
    rate: f64,
    /// The frames that a steady input would have given by the epoch.
    origin: AtomicF64,
    max_callback: AtomicUsize,
}

impl Shared {
    fn frames_since_epoch(&self, time: Instant) -> f64 {
        time.saturating_duration_since(self.epoch).as_secs_f64() * self.rate
    }
}

/// The end of the ring that the input device's callback writes to.
pub(super) struct InputWriter {
    ring: Producer<Frame>,
    written: u64,
    shared: Arc<Shared>,
}

impl InputWriter {
    pub(super) fn write(&mut self, time: Instant, frames: impl ExactSizeIterator<Item = Frame>) {
        self.shared.max_callback.fetch_max(frames.len(), Relaxed);
        if let Ok(room) = self.ring.write_chunk_uninit(frames.len().min(self.ring.slots())) {
            // One NaN would otherwise stay in the fade for good.
            let finite = |frame: Frame| frame.map(|side| if side.is_finite() { side } else { 0.0 });
            self.written += room.fill_from_iter(frames.map(finite)) as u64;
        }
        self.shared.origin.set(self.written as f64 - self.shared.frames_since_epoch(time));
    }
}

/// The end of the ring that the audio thread reads, through the resampler.
pub(super) struct InputReader {
    ring: Consumer<Frame>,
    consumed: u64,
    shared: Arc<Shared>,
    state: Arc<AudioState>,
    output_rate: f64,
    resampler: Async<f32>,
    raw: Vec<Frame>,
    chunk: [Frame; CHUNK],
    /// Frames of `chunk` that have been read.
    used: usize,
    /// The level to keep, while the sound flows. This and the next three are in seconds.
    target: Option<f64>,
    reserve: f64,
    max_callback: f64,
    excess: f64,
    /// How much faster the input's clock has been found to run.
    drift: f64,
    /// The last frame before a dropout, which decays while `gain` brings in what follows.
    tail: Frame,
    gain: f32,
    last: Frame,
}

pub(super) fn input_buffer(
    input_rate: u32,
    output_rate: u32,
    state: Arc<AudioState>,
) -> Result<(InputWriter, InputReader), Problem> {
    let rate = f64::from(input_rate);
    let output_rate = f64::from(output_rate);
    let sinc = SincInterpolationParameters::new(SINC_TAPS, WindowFunction::BlackmanHarris2);
    let resampler =
        Async::new_sinc(output_rate / rate, 1.0 + 2.0 * MAX_CORRECTION, &sinc, CHUNK, 2, FixedAsync::Output)
            .map_err(|error| system_problem("resample the audio input", error))?;
    let (producer, ring) = RingBuffer::new(RING_SECONDS * input_rate as usize);
    let shared = Arc::new(Shared { epoch: Instant::now(), rate, origin: AtomicF64::default(), max_callback: 0.into() });
    let reader = InputReader {
        ring,
        consumed: 0,
        shared: shared.clone(),
        state,
        output_rate,
        raw: vec![[0.0; 2]; resampler.input_frames_max()],
        resampler,
        chunk: [[0.0; 2]; CHUNK],
        used: CHUNK,
        target: None,
        reserve: INITIAL_RESERVE,
        max_callback: 0.0,
        excess: 0.0,
        drift: 0.0,
        tail: [0.0; 2],
        gain: 0.0,
        last: [0.0; 2],
    };
    Ok((InputWriter { ring: producer, written: 0, shared }, reader))
}

impl InputReader {
    /// At the start of each callback, which is to read `frames`.
    pub(super) fn adjust_rate(&mut self, time: Instant, frames: usize) {
        let rate = self.shared.rate;
        let seconds = frames as f64 / self.output_rate;
        let waiting = self.ring.slots() as f64;
        let arrival = self.shared.max_callback.load(Relaxed) as f64;
        let steady = self.shared.origin.get() + self.shared.frames_since_epoch(time) - self.consumed as f64;
        let level = steady.min(waiting + 2.0 * arrival) / rate + (CHUNK - self.used) as f64 / self.output_rate;
        self.max_callback = self.max_callback.max(seconds);
        let Some(target) = self.target else {
            self.reserve = self.reserve.max(self.max_callback.max(arrival / rate) / 2.0);
            let target = arrival / rate + self.max_callback + self.reserve;
            if level >= target && waiting >= target * rate - arrival {
                self.resume(level, target);
            }
            return;
        };
        self.excess += (level - target - self.excess) * (seconds / SMOOTHING).min(1.0);
        if self.excess > MAX_EXCESS + target / 2.0 {
            return self.drop_out();
        }
        let limit = |correction: f64| correction.clamp(-MAX_CORRECTION, MAX_CORRECTION);
        self.drift = limit(self.drift + self.excess * LOOP_SPEED * LOOP_SPEED * seconds);
        let speed = 1.0 + limit(self.drift + self.excess * 2.0 * LOOP_SPEED);
        let _ = self.resampler.set_resample_ratio_relative(speed.recip(), false);
    }

    fn resume(&mut self, level: f64, target: f64) {
        let stale = (((level - target) * self.shared.rate) as usize).min(self.ring.slots());
        if let Ok(chunk) = self.ring.read_chunk(stale) {
            chunk.commit_all();
        }
        self.consumed += stale as u64;
        self.target = Some(target);
        self.excess = 0.0;
        // The resampler still holds sound from before the dropout, so the fade waits for that to pass.
        self.gain = -FADE_STEP * (2 * self.resampler.output_delay()) as f32;
        self.state.input_latency.set(target + self.resampler.output_delay() as f64 / self.output_rate);
    }

    fn drop_out(&mut self) {
        self.target = None;
        self.used = CHUNK;
        self.tail = self.last;
        self.state.input_dropouts.fetch_add(1, Relaxed);
    }

    pub(super) fn read(&mut self, left: &mut [f32], right: &mut [f32]) {
        for (left, right) in left.iter_mut().zip(right) {
            if self.used == CHUNK && self.target.is_some() && self.resample().is_none() {
                self.reserve = (self.reserve * 1.5).min(MAX_RESERVE);
                self.drop_out();
            }
            let mut fresh = [0.0; 2];
            if self.target.is_some() {
                fresh = self.chunk[self.used];
                self.used += 1;
                self.gain = (self.gain + FADE_STEP).min(1.0);
            }
            self.tail = self.tail.map(|side| if side.abs() > 1e-9 { side * (1.0 - 4.0 * FADE_STEP) } else { 0.0 });
            self.last = [0, 1].map(|side| fresh[side] * self.gain.max(0.0) + self.tail[side]);
            [*left, *right] = self.last;
        }
    }

    /// None if the ring has run dry.
    fn resample(&mut self) -> Option<()> {
        let needed = self.resampler.input_frames_next();
        let raw = self.raw.get_mut(..needed)?;
        self.ring.pop_entire_slice(raw).ok()?;
        self.consumed += needed as u64;
        let input = InterleavedSlice::new(raw.as_flattened(), 2, needed).ok()?;
        let mut output = InterleavedSlice::new_mut(self.chunk.as_flattened_mut(), 2, CHUNK).ok()?;
        self.resampler.process_into_buffer(&input, &mut output, None).ok()?;
        self.used = 0;
        Some(())
    }
}
