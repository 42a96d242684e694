//! All that happens in a device's callback.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use assert_no_alloc::{assert_no_alloc, violation_count};
use cpal::{FromSample, Sample};
use tonewire_engine::{Frame, Renderer};

use super::capture::Inlet;
use super::{State, clock::Tracker, hatch::Hatch, take::Tape};

/// A longer callback is rendered in pieces.
const PIECE: usize = 512;
/// The time constant of the reported load, in seconds.
const LOAD_SMOOTHING: f32 = 0.5;

pub(super) struct Stage {
    renderer: Renderer,
    sample_rate: f32,
    inlet: Inlet,
    tape: Hatch<Tape>,
    tracker: Tracker,
    state: Arc<State>,
    load: f32,
    input: [Frame; PIECE],
    output: [Frame; PIECE],
}

impl Stage {
    pub(super) fn new(
        renderer: Renderer,
        sample_rate: u32,
        inlet: Inlet,
        tape: Hatch<Tape>,
        tracker: Tracker,
        state: Arc<State>,
    ) -> Self {
        let silence = [[0.0; 2]; PIECE];
        Self {
            renderer,
            sample_rate: sample_rate as f32,
            inlet,
            tape,
            tracker,
            state,
            load: 0.0,
            input: silence,
            output: silence,
        }
    }

    pub(super) fn restart_clock(&mut self) {
        self.tracker.restart();
    }

    pub(super) fn count_xruns(&self, xruns: u64) {
        self.state.xruns.fetch_add(xruns, Relaxed);
    }

    /// Fills interleaved `samples`. One channel gets the mean of the two; any after the second are silent.
    pub(super) fn fill<T: Sample + FromSample<f32>>(&mut self, due: Instant, samples: &mut [T], channels: usize) {
        let (start, violations, frames) = (Instant::now(), violation_count(), samples.len() / channels);
        if frames == 0 {
            return;
        }
        assert_no_alloc(|| {
            self.tracker.tick(due, self.renderer.now(), frames);
            self.inlet.pace(frames);
            samples.chunks_mut(PIECE * channels).for_each(|piece| self.fill_piece(piece, channels));
        });
        let seconds = frames as f32 / self.sample_rate;
        self.load += (start.elapsed().as_secs_f32() / seconds - self.load) * (seconds / LOAD_SMOOTHING).min(1.0);
        self.state.load.store(self.load.to_bits(), Relaxed);
        self.state.buffer.store(frames as u32, Relaxed);
        self.state.callbacks.fetch_add(1, Relaxed);
        self.state.allocations.fetch_add((violation_count() - violations).into(), Relaxed);
    }

    fn fill_piece<T: Sample + FromSample<f32>>(&mut self, samples: &mut [T], channels: usize) {
        let output = &mut self.output[..samples.len() / channels];
        self.renderer.render(self.inlet.read(&mut self.input[..output.len()]), output);
        if let Some(tape) = self.tape.get() {
            tape.write(self.renderer.now() - output.len() as u64, output);
        }
        samples.fill(T::EQUILIBRIUM);
        for (device_frame, &mut [left, right]) in samples.chunks_exact_mut(channels).zip(output) {
            let sides = if channels == 1 { [(left + right) / 2.0; 2] } else { [left, right] };
            // Just under 1, since some integer formats wrap round at 1 itself.
            device_frame
                .iter_mut()
                .zip(sides)
                .for_each(|(sample, side)| *sample = T::from_sample(side.clamp(-1.0, 0.999_999_9)));
        }
    }
}
