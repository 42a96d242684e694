//! Cuts a wavetable file into its cycles.

use tonewire_protocol::{Code, Problem};

use crate::audio::{self, sanitize_sample};

/// In samples.
pub const MAX_CYCLE_SIZE: usize = 16_384;
const MIN_CYCLE_SIZE: usize = 2;
/// As many as Surge allows. With 2,048 samples in each they take about 100 MiB.
const MAX_CYCLES: usize = 512;
/// What nearly all wavetable editors write.
const DEFAULT_CYCLE_SIZE: usize = 2048;

const SURGE_INTEGERS: u16 = 4;
const SURGE_FULL_SCALE: u16 = 8;

/// The single-cycle waves of a wavetable file.
pub struct Cycles {
    /// One cycle after another: one at least. What follows the last whole cycle means nothing.
    pub samples: Vec<f32>,
    /// The samples in each cycle.
    pub size: usize,
}

/// Reads a Surge table or an audio file. `size` is the samples in a cycle, if the user has given it.
pub fn read(bytes: Vec<u8>, size: Option<usize>) -> Result<Cycles, Problem> {
    let (samples, tagged_size) = match bytes.strip_prefix(b"vawt") {
        Some(content) => surge(content)?,
        None => audio::decode(bytes).map(|mut audio| (audio.channels.swap_remove(0), audio.tags.cycle))?,
    };
    let length = samples.len();
    let refuse = |code, why: String| Err(Problem::new(code, why).hint("set `frame_size` to the samples in one wave"));
    let size = match size.or(tagged_size) {
        Some(size) => size,
        None if length.is_multiple_of(DEFAULT_CYCLE_SIZE) => DEFAULT_CYCLE_SIZE,
        None if length <= MAX_CYCLE_SIZE => length,
        None => return refuse(Code::File, format!("it does not say how its {length} samples divide into waves")),
    };
    let max_size = MAX_CYCLE_SIZE.min(length);
    if !(MIN_CYCLE_SIZE..=max_size).contains(&size) {
        return refuse(
            Code::File,
            format!("a wave in it cannot be {size} samples long, only {MIN_CYCLE_SIZE} to {max_size}"),
        );
    }
    if length / size > MAX_CYCLES {
        let message = format!("it has {} waves of {size} samples, over the limit of {MAX_CYCLES}", length / size);
        return refuse(Code::Limit, message);
    }
    Ok(Cycles { samples, size })
}

/// `content` follows the signature. Returns the samples, and how many are in a cycle.
fn surge(content: &[u8]) -> Result<(Vec<f32>, Option<usize>), Problem> {
    let truncated = || Problem::new(Code::File, "it is shorter than its header says").hint("export or copy it again");
    let (&[a, b, c, d, e, f, g, h], data) = content.split_first_chunk().ok_or_else(truncated)?;
    let size = u32::from_le_bytes([a, b, c, d]) as usize;
    let cycles = usize::from(u16::from_le_bytes([e, f]));
    let count = size.saturating_mul(cycles);
    let flags = u16::from_le_bytes([g, h]);
    let samples = if flags & SURGE_INTEGERS == 0 {
        let words = data.as_chunks().0.get(..count).ok_or_else(truncated)?;
        words.iter().map(|&word| sanitize_sample(f32::from_le_bytes(word))).collect()
    } else {
        let scale = if flags & SURGE_FULL_SCALE == 0 { 16_384.0 } else { 32_768.0 };
        let words = data.as_chunks().0.get(..count).ok_or_else(truncated)?;
        words.iter().map(|&word| f32::from(i16::from_le_bytes(word)) / scale).collect()
    };
    Ok((samples, Some(size)))
}
