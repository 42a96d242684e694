//! The AIFF and AIFF-C containers.

use tonewire_protocol::Problem;

use super::chunks::{Chunks, Order::Big};
use super::{Tags, check_channels, unreadable};

/// `bytes` are what follows the `form` type. Returns a file with only the sound in it, and the tags.
pub(super) fn take_apart(form: &[u8], bytes: &[u8]) -> Result<(Vec<u8>, Tags), Problem> {
    let chunks = Chunks { bytes, order: Big };
    // AIFF-C adds a code for the encoding, and then a name for it, which is replaced with an empty one.
    let (length, name): (usize, &[u8]) = if form == b"AIFC" { (22, &[0; 2]) } else { (18, &[]) };
    let common = chunks.body(b"COMM").and_then(|common| common.get(..length));
    let common = common.ok_or_else(|| unreadable("its `COMM` chunk is missing or cut short"))?;
    check_channels(Big.u16(common, 0).unwrap_or(0))?;
    let sound = chunks.body(b"SSND").and_then(|sound| sound.get(8..)?.get(Big.u32(sound, 0)? as usize..));
    let sound = sound.ok_or_else(|| unreadable("its `SSND` chunk is missing or cut short"))?;
    Ok((Big.assemble(b"FORM", form, [(b"COMM", &[common, name]), (b"SSND", &[&[0; 8], sound])]), tags(bytes)))
}

pub(super) fn tags(bytes: &[u8]) -> Tags {
    let chunks = Chunks { bytes, order: Big };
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
