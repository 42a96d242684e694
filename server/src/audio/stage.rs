//! All that happens in a device's callback.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use assert_no_alloc::{assert_no_alloc, violation_count};
use cpal::{FromSample, Sample};
use tonewire_engine::{Frame, Renderer};

use super::clock::Tracker;
use super::hatch::Hatch;
use super::inlet::Inlet;
use super::midi_port::MidiPort;
use super::take::Tape;
use super::{State, formats, take_audio_priority};
use crate::containment::contain;

/// A longer callback is rendered in pieces.
pub(super) const PIECE: usize = 512;

pub(super) struct Stage {
    renderer: Renderer,
    sample_rate: f64,
    inlet: Hatch<Inlet>,
    tape: Hatch<Tape>,
    tracker: Tracker,
    midi: MidiPort,
    pub(super) state: Arc<State>,
    output: [Frame; PIECE],
}

impl Stage {
    pub(super) fn new(
        renderer: Renderer,
        sample_rate: u32,
        inlet: Hatch<Inlet>,
        tape: Hatch<Tape>,
        tracker: Tracker,
        midi: MidiPort,
        state: Arc<State>,
    ) -> Self {
        Self { renderer, sample_rate: sample_rate.into(), inlet, tape, tracker, midi, state, output: [[0.0; 2]; PIECE] }
    }

    /// The next callback does not follow on from the last.
    pub(super) fn restart_clock(&mut self) {
        self.tracker.restart();
    }

    pub(super) fn count_xruns(&self, xruns: u64) {
        self.state.xruns.fetch_add(xruns, Relaxed);
    }

    /// A message of the JACK MIDI port, `delay` frames into the callback.
    pub(super) fn hear(&mut self, delay: u32, bytes: &[u8]) {
        self.midi.hear(&mut self.renderer, delay, bytes);
    }

    /// Ends the notes that came through the JACK MIDI port.
    pub(super) fn unplug_midi(&mut self) {
        self.midi.let_go(&mut self.renderer);
    }

    /// One callback, for interleaved `samples` that were due at `time`.
    pub(super) fn fill<T: Sample + FromSample<f32>>(&mut self, time: Instant, samples: &mut [T], channels: usize) {
        let frames = samples.len() / channels;
        self.state.realtime.store(take_audio_priority(), Relaxed);
        self.callback(time, frames, |stage| {
            stage.inlet.get().into_iter().for_each(|inlet| inlet.pace(time, frames));
            let mut input = [[0.0; 2]; PIECE];
            for piece in samples.chunks_mut(PIECE * channels) {
                let frames = piece.len() / channels;
                let input = stage.inlet.get().map(|inlet| inlet.read(&mut input[..frames])).unwrap_or_default();
                formats::spread(stage.render(input, frames), piece, channels);
            }
        });
    }

    /// Times and guards `work`, which is to [render](Self::render) `frames` in all.
    pub(super) fn callback(&mut self, time: Instant, frames: usize, work: impl FnOnce(&mut Self)) {
        if frames == 0 {
            return;
        }
        let (start, violations) = (Instant::now(), violation_count());
        self.state.buffer.store(frames as u32, Relaxed);
        assert_no_alloc(|| {
            self.tracker.tick(time, self.renderer.now(), frames);
            work(self);
        });
        let seconds = frames as f64 / self.sample_rate;
        let load = start.elapsed().as_secs_f64() / seconds;
        assert_no_alloc(|| self.renderer.tell_load(load as f32, frames));
        self.state.timing.count(start.elapsed().as_secs_f64(), seconds);
        self.state.allocations.fetch_add((violation_count() - violations).into(), Relaxed);
    }

    /// At most [`PIECE`] frames.
    pub(super) fn render(&mut self, input: &[Frame], frames: usize) -> &[Frame] {
        let (first, output) = (self.renderer.now(), &mut self.output[..frames]);
        let rendered = contain(|| {
            #[cfg(all(test, unix))]
            crate::containment::tests::spring_audio_trap();
            self.renderer.render(input, output);
        });
        // A bug costs this piece, where it would have cost the device's thread.
        if rendered.is_err() {
            output.fill([0.0; 2]);
        }
        self.tape.get().into_iter().for_each(|tape| tape.write(first, output));
        output
    }
}
