//! Decodes WAV, FLAC and AIFF files.
//!
//! Files in the wild have wrong lengths, missing pad bytes and broken tags, for which a strict reader gives up.
//! So each container is taken apart leniently here, and the decoder is given only the sound.

mod aiff;
mod chunks;
mod flac;
mod layout;
mod resample;
mod stream;
mod wav;

use std::ops::{Range, RangeInclusive};

use tonewire_protocol::{Code, Problem, quote};

pub(crate) use resample::resample_response;
pub use stream::Stream;

use crate::Setup;
use layout::Layout;

/// Over all channels: 128 MiB once decoded, or nearly six minutes of stereo at 48 kHz.
const MOST_SAMPLES: usize = 1 << 25;
const SAMPLE_RATES: RangeInclusive<u32> = 1000..=768_000;
/// Some programs write floats on the scale of 24-bit integers. Beyond that, sums could overflow.
const LOUDEST: f32 = 16_777_216.0;

pub struct Audio {
    /// In Hz.
    pub sample_rate: u32,
    /// One at least, all of the same length, which is not zero. Full scale is ±1, and every sample is finite.
    pub channels: Vec<Vec<f32>>,
    pub tags: Tags,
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

impl Audio {
    pub fn frames(&self) -> usize {
        self.channels.first().map_or(0, Vec::len)
    }

    /// Keeps the first two channels, which are left and right in every usual layout.
    pub(crate) fn mono_or_stereo(mut self) -> Self {
        self.channels.truncate(2);
        self
    }
}

/// The format is told by the content. A problem's message calls the file "it", for the caller to name.
pub fn decode(bytes: Vec<u8>) -> Result<Audio, Problem> {
    let (layout, size) = (Layout::of(&bytes)?, bytes.len() as u64);
    let mut stream = Stream::start(&layout, bytes, std::io::empty(), Some(size))?;
    let count = stream.channels();
    let mut channels = vec![Vec::new(); count];
    while let Some(piece) = stream.next_piece()? {
        for (first, channel) in channels.iter_mut().enumerate() {
            channel.extend(piece.iter().skip(first).step_by(count));
        }
        if stream.frames() > (MOST_SAMPLES / count) as u64 {
            let seconds = MOST_SAMPLES / count / stream.sample_rate() as usize;
            let message = format!("it is over the limit of {MOST_SAMPLES} samples, which is {seconds} s in its format");
            return Err(Problem::new(Code::Limit, message).hint("trim it"));
        }
    }
    let (frames, mut tags) = (channels[0].len(), layout.tags);
    if frames == 0 {
        return Err(unreadable("it holds no sound"));
    }
    tags.root = tags.root.filter(|key| (0.0..128.0).contains(key));
    tags.sustain_loop = tags.sustain_loop.map(|span| span.start..span.end.min(frames)).filter(|span| !span.is_empty());
    Ok(Audio { sample_rate: stream.sample_rate(), channels, tags })
}

/// Gives `read` the bytes of a module's `file`, if it has one, and names the file in any problem.
pub(crate) fn load<T>(
    setup: &Setup<'_>,
    read: impl FnOnce(Vec<u8>) -> Result<T, Problem>,
) -> Result<Option<T>, Problem> {
    let name = setup.value("file");
    let Some(name) = name.as_str().filter(|name| !name.is_empty()) else { return Ok(None) };
    let named =
        |problem: Problem| Problem { message: format!("cannot use {}: {}", quote(name), problem.message), ..problem };
    let loaded = setup.files.read(name).and_then(|bytes| read(bytes).map_err(named));
    loaded.map(Some).map_err(|problem| problem.within("file"))
}

/// Silence in place of NaN and infinity.
pub(crate) fn tame(sample: f32) -> f32 {
    if sample.is_finite() { sample.clamp(-LOUDEST, LOUDEST) } else { 0.0 }
}

fn unreadable(why: impl Into<String>) -> Problem {
    Problem::new(Code::File, why).hint("export it again as uncompressed WAV or AIFF, or as FLAC")
}
