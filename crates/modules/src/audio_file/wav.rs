//! The WAV container.

use tonewire_protocol::Problem;

use super::chunks::{Chunks, Order::Little};
use super::{Tags, check_channels, unreadable};

const INTEGER: u16 = 1;
const FLOAT: u16 = 3;
const A_LAW: u16 = 6;
const MU_LAW: u16 = 7;
/// The true encoding is then further on in the chunk.
const EXTENSIBLE: u16 = 0xfffe;

/// `bytes` are what follows the form type. Returns a file with only the sound in it, and the tags.
pub(super) fn take_apart(bytes: &[u8]) -> Result<(Vec<u8>, Tags), Problem> {
    let chunks = Chunks { bytes, order: Little };
    let format = chunks.body(b"fmt ").filter(|format| format.len() >= 16);
    let format = format.ok_or_else(|| unreadable("its `fmt` chunk is missing or cut short"))?;
    let data = chunks.body(b"data").ok_or_else(|| unreadable("it has no `data` chunk"))?;

    let field = |at| Little.u16(format, at).unwrap_or(0);
    let encoding = if field(0) == EXTENSIBLE { field(24) } else { field(0) };
    // Samples of 12 or 20 bits fill whole bytes from the top.
    let (channels, width) = (field(2), field(14).div_ceil(8));
    check_channels(channels)?;
    if !matches!((encoding, width), (INTEGER, 1..=4) | (FLOAT, 4 | 8) | (A_LAW | MU_LAW, 1)) {
        return Err(unreadable(format!("its encoding (number {encoding}, with {} bits) cannot be read", field(14))));
    }
    let [encoding, stride, bits] = [encoding, channels * width, 8 * width].map(u16::to_le_bytes);
    let plain: [&[u8]; 5] = [&encoding, &format[2..12], &stride, &bits, &[0; 2]];
    Ok((Little.assemble(b"RIFF", b"WAVE", [(b"fmt ", &plain), (b"data", &[data])]), tags(bytes)))
}

pub(super) fn tags(bytes: &[u8]) -> Tags {
    let chunks = Chunks { bytes, order: Little };
    let sampler = chunks.body(b"smpl").unwrap_or_default();
    let word = |at| Little.u32(sampler, at);
    let root = word(12).zip(word(16)).map(|(key, fraction)| key as f32 + fraction as f32 / 2f32.powi(32));
    // Here the cents say how to retune the recording, not where it lies.
    let instrument_root = || match chunks.body(b"inst")? {
        [key, cents, ..] => Some(f32::from(*key) - f32::from(*cents as i8) / 100.0),
        _ => None,
    };
    // The file names the last frame that is played.
    let first_loop = word(28).filter(|&loops| loops > 0).and(word(44).zip(word(48)));
    Tags {
        root: root.or_else(instrument_root),
        sustain_loop: first_loop.map(|(first, last)| first as usize..(last as usize).saturating_add(1)),
        cycle: cycle(chunks).filter(|&frames| frames > 0),
    }
}

/// The marks of Serum, Surge and u-he.
fn cycle(chunks: Chunks<'_>) -> Option<usize> {
    let serum = || {
        let digits = chunks.body(b"clm ")?.strip_prefix(b"<!>")?.split(|byte| !byte.is_ascii_digit()).next()?;
        str::from_utf8(digits).ok()?.parse().ok()
    };
    let surge = || Some(Little.u32(chunks.body(b"srge")?, 4)? as usize);
    serum().or_else(surge).or_else(|| chunks.body(b"uhWT").map(|_| 2048))
}
