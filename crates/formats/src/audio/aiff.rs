//! The AIFF and AIFF-C containers.

use symphonia::core::codecs::audio::well_known::*;
use tonewire_protocol::{Problem, quote};

use super::chunks::{ByteOrder::Big, Chunks};
use super::layout::{Encoding, Layout, Pcm, Tags, unreadable};

/// AIFF-C `is_aifc`, where plain AIFF has only integers.
pub(super) fn layout(chunks: Chunks<'_>, is_aifc: bool) -> Result<Layout, Problem> {
    let common = chunks.body(b"COMM").and_then(|common| common.get(..if is_aifc { 22 } else { 18 }));
    let common = common.ok_or_else(|| unreadable("its `COMM` chunk is missing or cut short"))?;
    // An offset and a block size come first, and then as many bytes as the offset says.
    let sound = chunks.chunk(b"SSND").and_then(|sound| {
        let offset = Big.u32(sound.body, 0)? as usize;
        sound.body.get(8..)?.get(offset..).map(|_| (sound, 8 + offset))
    });
    let (sound, skipped) = sound.ok_or_else(|| unreadable("its `SSND` chunk is missing or cut short"))?;

    let field = |at| Big.u16(common, at).unwrap_or(0);
    let (codec, width) = match (&common[18..].to_ascii_lowercase()[..], field(6).div_ceil(8)) {
        (b"" | b"none" | b"twos" | b"sowt", 1) => (CODEC_ID_PCM_S8, 1),
        (b"" | b"none" | b"twos", 2) => (CODEC_ID_PCM_S16BE, 2),
        (b"" | b"none" | b"twos" | b"in24", 3) => (CODEC_ID_PCM_S24BE, 3),
        (b"" | b"none" | b"twos" | b"in32", 4) => (CODEC_ID_PCM_S32BE, 4),
        (b"sowt", 2) => (CODEC_ID_PCM_S16LE, 2),
        (b"sowt" | b"42ni", 3) => (CODEC_ID_PCM_S24LE, 3),
        (b"sowt" | b"23ni", 4) => (CODEC_ID_PCM_S32LE, 4),
        (b"raw ", 1) => (CODEC_ID_PCM_U8, 1),
        (b"fl32", _) => (CODEC_ID_PCM_F32BE, 4),
        (b"fl64", _) => (CODEC_ID_PCM_F64BE, 8),
        (b"alaw", _) => (CODEC_ID_PCM_ALAW, 1),
        (b"ulaw", _) => (CODEC_ID_PCM_MULAW, 1),
        (name, _) => {
            let name = if name.is_empty() { "integers".into() } else { quote(String::from_utf8_lossy(name)) };
            return Err(unreadable(format!("its encoding ({name}, with {} bits) cannot be read", field(6))));
        }
    };
    // A float of 80 bits: a biased exponent, and then a mantissa whose upper half holds any whole rate.
    let sample_rate = f64::from(Big.u32(common, 10).unwrap_or(0)) * 2f64.powi(i32::from(field(8)) - 16_383 - 31);
    let bytes = sound.length.map(|length| length - skipped as u64);
    let pcm = Pcm { codec, width, channels: field(0), sample_rate: sample_rate as u32, bytes };
    Ok(Layout { start: sound.start + skipped, encoding: Encoding::Pcm(pcm), tags: tags(chunks) })
}

pub(super) fn tags(chunks: Chunks<'_>) -> Tags {
    let Some(instrument @ [key, cents, ..]) = chunks.body(b"INST") else { return Tags::default() };
    let marker = |at| marker(chunks.body(b"MARK")?, Big.u16(instrument, at)?);
    let looped = Big.u16(instrument, 8).is_some_and(|mode| mode != 0);
    Tags {
        // The cents say how to retune the recording, not where it lies.
        root: Some(f32::from(*key) - f32::from(*cents as i8) / 100.0),
        sustain_loop: marker(10).zip(marker(12)).filter(|_| looped).map(|(start, end)| start..end),
        cycle: None,
    }
}

/// After a count, each marker is an id, a frame, and a name whose length comes first and which is padded to even.
fn marker(markers: &[u8], id: u16) -> Option<usize> {
    let mut at = 2;
    while Big.u16(markers, at)? != id {
        at += 6 + (1 + usize::from(*markers.get(at + 6)?)).next_multiple_of(2);
    }
    Some(Big.u32(markers, at + 2)? as usize)
}
