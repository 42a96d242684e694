//! The WAV container.

use symphonia::core::codecs::audio::well_known::*;
use tonewire_protocol::Problem;

use super::chunks::{ByteOrder, Chunks};
use super::layout::{Encoding, Layout, Pcm, Tags, unreadable};

const INTEGER: u16 = 1;
const FLOAT: u16 = 3;
const A_LAW: u16 = 6;
const MU_LAW: u16 = 7;
/// The true encoding is then further on in the chunk.
const EXTENSIBLE: u16 = 0xfffe;

pub(super) fn layout(chunks: Chunks<'_>) -> Result<Layout, Problem> {
    let format = chunks.body(b"fmt ").filter(|format| format.len() >= 16);
    let format = format.ok_or_else(|| unreadable("its `fmt` chunk is missing or cut short"))?;
    let data = chunks.chunk(b"data").ok_or_else(|| unreadable("it has no `data` chunk"))?;

    let field = |at| chunks.order.u16(format, at).unwrap_or(0);
    let encoding = if field(0) == EXTENSIBLE { field(24) } else { field(0) };
    // Samples of 12 or 20 bits fill whole bytes from the top.
    let width = field(14).div_ceil(8);
    let [little, big] = match (encoding, width) {
        (INTEGER, 1) => [CODEC_ID_PCM_U8; 2],
        (INTEGER, 2) => [CODEC_ID_PCM_S16LE, CODEC_ID_PCM_S16BE],
        (INTEGER, 3) => [CODEC_ID_PCM_S24LE, CODEC_ID_PCM_S24BE],
        (INTEGER, 4) => [CODEC_ID_PCM_S32LE, CODEC_ID_PCM_S32BE],
        (FLOAT, 4) => [CODEC_ID_PCM_F32LE, CODEC_ID_PCM_F32BE],
        (FLOAT, 8) => [CODEC_ID_PCM_F64LE, CODEC_ID_PCM_F64BE],
        (A_LAW, 1) => [CODEC_ID_PCM_ALAW; 2],
        (MU_LAW, 1) => [CODEC_ID_PCM_MULAW; 2],
        _ => {
            return Err(unreadable(format!(
                "its encoding (number {encoding}, with {} bits) cannot be read",
                field(14)
            )));
        }
    };
    // RF64 keeps the length in a chunk of its own, where a pipe leaves it at 0.
    let rf64_length =
        || Some(u64::from_le_bytes(*chunks.body(b"ds64")?.get(8..)?.first_chunk()?)).filter(|&bytes| bytes > 0);
    let pcm = Pcm {
        codec: if matches!(chunks.order, ByteOrder::Little) { little } else { big },
        width,
        channels: field(2),
        sample_rate: chunks.order.u32(format, 4).unwrap_or(0),
        bytes: data.length.or_else(rf64_length),
    };
    Ok(Layout { start: data.start, encoding: Encoding::Pcm(pcm), tags: tags(chunks) })
}

pub(super) fn tags(chunks: Chunks<'_>) -> Tags {
    let sampler = chunks.body(b"smpl").unwrap_or_default();
    let word = |at| chunks.order.u32(sampler, at);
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

/// The cycle size, from the chunks that Serum, Surge and u-he write.
fn cycle(chunks: Chunks<'_>) -> Option<usize> {
    let serum = || {
        let digits = chunks.body(b"clm ")?.strip_prefix(b"<!>")?.split(|byte| !byte.is_ascii_digit()).next()?;
        str::from_utf8(digits).ok()?.parse().ok()
    };
    let surge = || Some(chunks.order.u32(chunks.body(b"srge")?, 4)? as usize);
    serum().or_else(surge).or_else(|| chunks.body(b"uhWT").map(|_| 2048))
}
