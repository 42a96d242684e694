//! What a file's header says: where the samples begin, how they are encoded, and its tags.

use std::ops::Range;

use symphonia::core::codecs::audio::AudioCodecId;
use tonewire_protocol::{Code, Problem};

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

/// What a file says about how to play it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tags {
    /// The recording's pitch as a MIDI key, with a fraction if it lies between two.
    pub root: Option<f32>,
    /// In frames: not empty, and within the sound.
    pub sustain_loop: Option<Range<usize>>,
    /// The frames in each cycle of a wavetable.
    pub cycle: Option<usize>,
}

pub(super) fn unreadable(why: impl Into<String>) -> Problem {
    Problem::new(Code::File, why).hint("export it again as uncompressed WAV or AIFF, or as FLAC")
}
