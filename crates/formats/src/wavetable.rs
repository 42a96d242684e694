//! Cuts a wavetable file into its cycles.

use tonewire_protocol::{Code, Problem};

use crate::audio::{self, tame};

/// In samples.
pub const LONGEST_CYCLE: usize = 16_384;
const SHORTEST_CYCLE: usize = 2;
/// As many as Surge allows. With 2,048 samples in each they take about 100 MiB.
const MOST_CYCLES: usize = 512;
/// What nearly all wavetable editors write.
const USUAL_CYCLE: usize = 2048;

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
    let (samples, marked) = match bytes.strip_prefix(b"vawt") {
        Some(content) => surge(content)?,
        None => audio::decode(bytes).map(|mut audio| (audio.channels.swap_remove(0), audio.tags.cycle))?,
    };
    let length = samples.len();
    let refuse = |code, why: String| Err(Problem::new(code, why).hint("set `frame_size` to the samples in one wave"));
    let size = match size.or(marked) {
        Some(size) => size,
        None if length.is_multiple_of(USUAL_CYCLE) => USUAL_CYCLE,
        None if length <= LONGEST_CYCLE => length,
        None => return refuse(Code::File, format!("it does not say how its {length} samples divide into waves")),
    };
    let longest = LONGEST_CYCLE.min(length);
    if !(SHORTEST_CYCLE..=longest).contains(&size) {
        return refuse(
            Code::File,
            format!("a wave in it cannot be {size} samples long, only {SHORTEST_CYCLE} to {longest}"),
        );
    }
    if length / size > MOST_CYCLES {
        let message = format!("it has {} waves of {size} samples, over the limit of {MOST_CYCLES}", length / size);
        return refuse(Code::Limit, message);
    }
    Ok(Cycles { samples, size })
}

/// `content` follows the signature. Returns the samples, and how many are in a cycle.
fn surge(content: &[u8]) -> Result<(Vec<f32>, Option<usize>), Problem> {
    let cut_short = || Problem::new(Code::File, "it is shorter than its header says").hint("export or copy it again");
    let (&[a, b, c, d, e, f, g, h], data) = content.split_first_chunk().ok_or_else(cut_short)?;
    let (size, cycles) = (u32::from_le_bytes([a, b, c, d]) as usize, usize::from(u16::from_le_bytes([e, f])));
    let (count, flags) = (size.saturating_mul(cycles), u16::from_le_bytes([g, h]));
    let samples = if flags & SURGE_INTEGERS == 0 {
        let words = data.as_chunks().0.get(..count).ok_or_else(cut_short)?;
        words.iter().map(|&word| tame(f32::from_le_bytes(word))).collect()
    } else {
        let scale = if flags & SURGE_FULL_SCALE == 0 { 16_384.0 } else { 32_768.0 };
        let words = data.as_chunks().0.get(..count).ok_or_else(cut_short)?;
        words.iter().map(|&word| f32::from(i16::from_le_bytes(word)) / scale).collect()
    };
    Ok((samples, Some(size)))
}
