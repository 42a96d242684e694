//! Where a file's sound begins, and how it is stored.

use symphonia::core::codecs::audio::AudioCodecId;
use tonewire_protocol::Problem;

use super::chunks::{Chunks, Order};
use super::{Tags, aiff, flac, unreadable, wav};

pub(super) struct Layout {
    /// In bytes from the start of the file.
    pub(super) start: usize,
    pub(super) encoding: Encoding,
    pub(super) tags: Tags,
}

pub(super) enum Encoding {
    Pcm(Pcm),
    /// `header` has only what a decoder needs before the frames.
    Flac {
        header: Vec<u8>,
    },
}

pub(super) struct Pcm {
    pub(super) codec: AudioCodecId,
    /// The bytes in a sample.
    pub(super) width: u16,
    pub(super) channels: u16,
    /// In Hz.
    pub(super) sample_rate: u32,
    /// None if the sound runs to the end of the file.
    pub(super) bytes: Option<u64>,
}

impl Layout {
    /// The format is told by the content. `head` is the file, or enough of its start.
    pub(super) fn of(head: &[u8]) -> Result<Self, Problem> {
        let start = id3_bytes(head);
        let chunks = |order| Chunks::new(head, order).starting_at(start + 12);
        let layout = match (head.get(start..start + 4), head.get(start + 8..start + 12)) {
            (Some(b"RIFF" | b"RF64" | b"BW64"), Some(b"WAVE")) => wav::layout(chunks(Order::Little)),
            (Some(b"RIFX"), Some(b"WAVE")) => wav::layout(chunks(Order::Big)),
            (Some(b"FORM"), Some(form @ (b"AIFF" | b"AIFC"))) => aiff::layout(chunks(Order::Big), form == b"AIFC"),
            (Some(b"fLaC"), _) => flac::layout(head, start + 4),
            _ => Err(unreadable("it is not a WAV, FLAC or AIFF file")),
        }?;
        match layout.encoding {
            Encoding::Pcm(Pcm { channels: 0, .. }) => Err(unreadable("it has 0 channels")),
            _ => Ok(layout),
        }
    }
}

/// Taggers put an ID3 block in front of any format. Its length is in four digits of seven bits.
fn id3_bytes(head: &[u8]) -> usize {
    let [b'I', b'D', b'3', _, _, _, a, b, c, d, ..] = head else { return 0 };
    10 + [a, b, c, d].into_iter().fold(0, |length, digit| length << 7 | usize::from(digit & 0x7f))
}
