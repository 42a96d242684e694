//! Decodes WAV, FLAC and AIFF files from their bytes.
//!
//! Files in the wild have wrong lengths, missing pad bytes and broken tags, for which a strict reader gives up.
//! So each container is taken apart leniently here, and the decoder gets a tidy one with only the sound in it.

mod aiff;
mod chunks;
mod flac;
mod resample;
mod wav;

use std::io::Cursor;
use std::ops::{Range, RangeInclusive};

use symphonia::core::errors::Error;
use symphonia::core::formats::{TrackType, probe::Hint};
use symphonia::core::io::MediaSourceStream;
use tonewire_protocol::{Code, Problem, quote};

pub(crate) use resample::resample_response;

use crate::Setup;

/// Over all channels: 128 MiB once decoded, or nearly six minutes of stereo at 48 kHz.
const MOST_SAMPLES: usize = 1 << 25;
const CHANNELS: RangeInclusive<u16> = 1..=8;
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

    pub(crate) fn mono_or_stereo(self) -> Result<Self, Problem> {
        match self.channels.len() {
            1 | 2 => Ok(self),
            count => {
                Err(Problem::new(Code::File, format!("it has {count} channels")).hint("save it as mono or stereo"))
            }
        }
    }
}

/// The format is told by the content. A problem's message calls the file "it", for the caller to name.
pub fn decode(bytes: Vec<u8>) -> Result<Audio, Problem> {
    let content = without_id3(&bytes);
    let (tidy, mut tags) = match (content.get(..4), content.get(8..12)) {
        (Some(b"RIFF" | b"RF64"), Some(b"WAVE")) => wav::take_apart(&content[12..])?,
        (Some(b"FORM"), Some(form @ (b"AIFF" | b"AIFC"))) => aiff::take_apart(form, &content[12..])?,
        (Some(b"fLaC"), _) => flac::take_apart(&content[4..])?,
        _ => return Err(unreadable("it is not a WAV, FLAC or AIFF file")),
    };
    drop(bytes);
    let (sample_rate, channels) = samples(tidy)?;
    let frames = channels[0].len();
    tags.root = tags.root.filter(|key| (0.0..128.0).contains(key));
    tags.sustain_loop = tags.sustain_loop.map(|span| span.start..span.end.min(frames)).filter(|span| !span.is_empty());
    Ok(Audio { sample_rate, channels, tags })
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

fn check_channels(count: u16) -> Result<(), Problem> {
    if CHANNELS.contains(&count) {
        return Ok(());
    }
    Err(unreadable(format!("it has {count} channels, where 1 to {} can be read", CHANNELS.end())))
}

/// Taggers put an ID3 block in front of any format. Its length is in four digits of seven bits.
fn without_id3(bytes: &[u8]) -> &[u8] {
    let [b'I', b'D', b'3', _, _, _, a, b, c, d, rest @ ..] = bytes else { return bytes };
    let length = [a, b, c, d].into_iter().fold(0, |length, digit| length << 7 | usize::from(digit & 0x7f));
    rest.get(length..).unwrap_or_default()
}

fn samples(tidy: Vec<u8>) -> Result<(u32, Vec<Vec<f32>>), Problem> {
    let damaged = |error: Error| unreadable(format!("it cannot be decoded ({error})"));
    let empty = || unreadable("it holds no sound");
    let stream = MediaSourceStream::new(Box::new(Cursor::new(tidy)), Default::default());
    let probe = symphonia::default::get_probe();
    let mut reader = probe.probe(&Hint::new(), stream, Default::default(), Default::default()).map_err(damaged)?;
    let track = reader.default_track(TrackType::Audio).ok_or_else(empty)?;
    let format = track.codec_params.as_ref().and_then(|params| params.audio()).ok_or_else(empty)?;
    let (sample_rate, promised) = (format.sample_rate.unwrap_or(0), track.num_frames.unwrap_or(0));
    if !SAMPLE_RATES.contains(&sample_rate) {
        let (low, high) = SAMPLE_RATES.into_inner();
        return Err(unreadable(format!("its sample rate is {sample_rate} Hz, where {low} to {high} can be read")));
    }
    let mut decoder =
        symphonia::default::get_codecs().make_audio_decoder(format, &Default::default()).map_err(damaged)?;

    let (mut channels, mut piece) = (Vec::<Vec<f32>>::new(), Vec::<Vec<f32>>::new());
    let mut frames = 0;
    while let Some(packet) = reader.next_packet().map_err(damaged)? {
        let decoded = decoder.decode(&packet).map_err(damaged)?;
        decoded.copy_to_vecs_planar(&mut piece);
        frames += decoded.frames();
        if promised.max(frames as u64).saturating_mul(piece.len() as u64) > MOST_SAMPLES as u64 {
            let seconds = MOST_SAMPLES / piece.len() / sample_rate as usize;
            let message = format!("it is over the limit of {MOST_SAMPLES} samples, which is {seconds} s in its format");
            return Err(Problem::new(Code::Limit, message).hint("trim it"));
        }
        channels.resize(piece.len(), Vec::new());
        for (channel, piece) in channels.iter_mut().zip(&piece) {
            channel.extend(piece[..decoded.frames()].iter().copied().map(tame));
        }
    }
    // The decoder passes over damaged FLAC frames without a word.
    if (frames as u64) < promised {
        return Err(unreadable(format!("it is damaged: only {frames} of its {promised} frames can be decoded")));
    }
    if frames == 0 || channels.is_empty() { Err(empty()) } else { Ok((sample_rate, channels)) }
}
