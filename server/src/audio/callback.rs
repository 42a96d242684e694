//! What a device's callback does around the synth's processor.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use cpal::{FromSample, Sample};
use tonewire_synth::Processor;
use tonewire_synth::internal::RtSlot;

use super::formats;
use super::input_buffer::InputReader;
use super::priority::take_audio_priority;
use super::state::AudioState;

/// A longer callback is converted in blocks of this many frames.
const BLOCK: usize = 512;

/// The synth's processor and the audio input: all that the audio thread owns. It moves from one output to the next.
pub(super) struct Callback {
    pub(super) processor: Processor,
    pub(super) reader: RtSlot<InputReader>,
    pub(super) state: Arc<AudioState>,
}

impl Callback {
    /// One callback, for interleaved `samples` that were due at `time`.
    pub(super) fn fill<T: Sample + FromSample<f32>>(&mut self, time: Instant, samples: &mut [T], channels: usize) {
        let Self { processor, reader, state } = self;
        let frames = samples.len() / channels;
        state.realtime.store(take_audio_priority(), Relaxed);
        let render = |processor: &mut Processor| {
            let mut reader = reader.get();
            if let Some(reader) = &mut reader {
                reader.adjust_rate(time, frames);
            }
            let mut buffers = [[0.0; BLOCK]; 4];
            for block in samples.chunks_mut(BLOCK * channels) {
                let [in_left, in_right, left, right] =
                    buffers.each_mut().map(|buffer| &mut buffer[..block.len() / channels]);
                let inputs: &[&[f32]] = match &mut reader {
                    Some(reader) => {
                        reader.read(in_left, in_right);
                        &[in_left, in_right]
                    }
                    None => &[],
                };
                processor.render(inputs, &mut [left, right]);
                formats::interleave(left, right, block, channels);
            }
        };
        if frames > 0 {
            state.count_allocations(|| processor.callback(time, frames, render));
        }
    }
}
