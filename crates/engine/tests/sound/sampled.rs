//! Modules that read files.

mod convolver;
mod decoding;
mod sampler;
mod wavetable;

use serde_json::Value;
use tonewire_engine::Planner;
use tonewire_protocol::Problem;

use crate::harness::*;

type Chunk<'a> = (&'a [u8; 4], &'a [u8]);

/// A WAV file of these chunks, each padded to an even length.
fn riff(chunks: &[Chunk<'_>]) -> Vec<u8> {
    let mut body = b"WAVE".to_vec();
    for (id, bytes) in chunks {
        body.extend([&id[..], &(bytes.len() as u32).to_le_bytes(), bytes, &[0][..bytes.len() % 2]].concat());
    }
    [&b"RIFF"[..], &(body.len() as u32).to_le_bytes(), &body].concat()
}

fn format_chunk(encoding: u16, channels: u16, rate: u32, bits: u16) -> Vec<u8> {
    let stride = channels * bits.div_ceil(8);
    let pair = |low: u16, high: u16| u32::from(low) | u32::from(high) << 16;
    words(&[pair(encoding, channels), rate, rate * u32::from(stride), pair(stride, bits)])
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// A `smpl` chunk with one loop, which includes the frame `last`.
fn sampler_chunk(root: u32, fraction: u32, first: u32, last: u32) -> Vec<u8> {
    words(&[0, 0, 0, root, fraction, 0, 0, 1, 0, 0, 0, first, last, 0, 0])
}

/// A file of floats, with `extra` chunks after them.
fn wav(rate: u32, channels: &[&[f32]], extra: &[Chunk<'_>]) -> Vec<u8> {
    let frames = 0..channels[0].len();
    let data: Vec<u8> =
        frames.flat_map(|n| channels.iter().flat_map(move |channel| channel[n].to_le_bytes())).collect();
    riff(&[&[(b"fmt ", &format_chunk(3, channels.len() as u16, rate, 32)[..]), (b"data", &data[..])], extra].concat())
}

/// Holds one file, called `x.wav`.
fn one_file(file: Vec<u8>) -> MemoryFiles {
    MemoryFiles([("x.wav".into(), file)].into())
}

fn engine_with_file(patch: &Value, file: Vec<u8>) -> TestEngine {
    TestEngine::with(patch, config(RATE), one_file(file))
}

fn refusal(json: &Value, file: Vec<u8>) -> Problem {
    Planner::start(&patch(json), config(RATE), &one_file(file)).err().expect("the file was accepted")
}
