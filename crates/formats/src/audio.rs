//! Decodes WAV, FLAC and AIFF files.
//!
//! Real files often have wrong lengths, missing pad bytes and broken tags, for which a strict reader gives up.
//! So each container is parsed leniently here, and the decoder is given only the sample data.

mod aiff;
mod chunks;
mod flac;
mod layout;
mod stream;
mod wav;

use tonewire_protocol::{Code, Problem};

pub use self::layout::Tags;
use self::layout::unreadable;
pub use self::stream::Stream;
use self::stream::read_layout;
pub(crate) use self::stream::sanitize_sample;

/// Over all channels: 128 MiB once decoded, or nearly six minutes of stereo at 48 kHz.
const MAX_SAMPLES: usize = 1 << 25;

/// A decoded audio file.
pub struct Audio {
    /// In Hz.
    pub sample_rate: u32,
    /// One at least, all of the same length, which is not zero. Full scale is ±1, and every sample is finite.
    pub channels: Vec<Vec<f32>>,
    pub tags: Tags,
}

impl Audio {
    pub fn frames(&self) -> usize {
        self.channels.first().map_or(0, Vec::len)
    }

    /// Keeps the first two channels, which are left and right in every usual layout.
    pub fn mono_or_stereo(mut self) -> Self {
        self.channels.truncate(2);
        self
    }
}

/// Decodes a whole file, whose format is detected from its content.
///
/// A problem's message calls the file "it", for the caller to name.
pub fn decode(bytes: Vec<u8>) -> Result<Audio, Problem> {
    let layout = read_layout(&bytes)?;
    let size = bytes.len() as u64;
    let mut stream = Stream::start(&layout, bytes, std::io::empty(), Some(size))?;
    let count = stream.channels();
    let mut channels = vec![Vec::new(); count];
    while let Some(block) = stream.next_block()? {
        for (first, channel) in channels.iter_mut().enumerate() {
            channel.extend(block.iter().skip(first).step_by(count));
        }
        if stream.frames() > (MAX_SAMPLES / count) as u64 {
            let seconds = MAX_SAMPLES / count / stream.sample_rate() as usize;
            let message = format!("it is over the limit of {MAX_SAMPLES} samples, which is {seconds} s in its format");
            return Err(Problem::new(Code::Limit, message).hint("trim it"));
        }
    }
    let frames = channels[0].len();
    let mut tags = layout.tags;
    if frames == 0 {
        return Err(unreadable("it holds no sound"));
    }
    tags.root = tags.root.filter(|key| (0.0..128.0).contains(key));
    tags.sustain_loop = tags.sustain_loop.map(|span| span.start..span.end.min(frames)).filter(|span| !span.is_empty());
    Ok(Audio { sample_rate: stream.sample_rate(), channels, tags })
}
