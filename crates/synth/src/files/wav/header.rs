//! What comes before the samples. A `JUNK` chunk keeps the place of the `ds64` chunk, as EBU Tech 3306 lays out.

use super::Format;

const INTEGER: u16 = 1;
const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xfffe;
const FRONT_LEFT_AND_RIGHT: u32 = 3;
/// What follows the encoding's number in its GUID.
const GUID_TAIL: [u8; 14] = [0, 0, 0, 0, 0x10, 0, 0x80, 0, 0, 0xaa, 0, 0x38, 0x9b, 0x71];
/// Three 64-bit sizes, and the length of an empty table.
const DS64_BYTES: u32 = 28;

/// Its length does not depend on `frames`.
pub(super) fn header(format: Format, sample_rate: u32, frames: u64) -> Vec<u8> {
    let description = description(format, sample_rate);
    let data_bytes = frames * format.frame_bytes();
    let form_bytes = 4 + 3 * 8 + u64::from(DS64_BYTES) + description.len() as u64 + data_bytes;
    let (form, first_chunk, short_sizes, long_sizes) = match u32::try_from(form_bytes) {
        Ok(form_bytes) => (b"RIFF", b"JUNK", [form_bytes, data_bytes as u32], [0; 3]),
        Err(_) => (b"RF64", b"ds64", [u32::MAX; 2], [form_bytes, data_bytes, frames]),
    };
    let parts: [&[u8]; 12] = [
        form,
        &short_sizes[0].to_le_bytes(),
        b"WAVE",
        first_chunk,
        &DS64_BYTES.to_le_bytes(),
        &long_sizes.map(u64::to_le_bytes).concat(),
        &[0; 4],
        b"fmt ",
        &(description.len() as u32).to_le_bytes(),
        &description,
        b"data",
        &short_sizes[1].to_le_bytes(),
    ];
    parts.concat()
}

/// The body of the `fmt` chunk. More than 16 bits call for its extensible form.
fn description(format: Format, sample_rate: u32) -> Vec<u8> {
    let (bits, frame_bytes) = (format.bits(), format.frame_bytes() as u16);
    let tag = if format == Format::S16 { INTEGER } else { EXTENSIBLE };
    let mut body = [tag, 2].map(u16::to_le_bytes).concat();
    body.extend([sample_rate, sample_rate * u32::from(frame_bytes)].map(u32::to_le_bytes).concat());
    body.extend([frame_bytes, bits].map(u16::to_le_bytes).concat());
    if tag == EXTENSIBLE {
        let encoding = if format == Format::F32 { FLOAT } else { INTEGER };
        let extension =
            [&bits.to_le_bytes()[..], &FRONT_LEFT_AND_RIGHT.to_le_bytes(), &encoding.to_le_bytes(), &GUID_TAIL]
                .concat();
        body.extend((extension.len() as u16).to_le_bytes());
        body.extend(extension);
    }
    body
}
