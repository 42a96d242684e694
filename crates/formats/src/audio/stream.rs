//! Decodes a file block by block, from anything that can be read once.

use std::io::{Cursor, Read};
use std::ops::RangeInclusive;

use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder};
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSourceStream, ReadOnlySource};
use symphonia::core::packet::Packet;
use symphonia::core::units::{Duration, Timestamp};
use symphonia::default::formats::FlacReader;
use tonewire_protocol::{Code, Problem};

use super::chunks::{ByteOrder, Chunks};
use super::layout::{Encoding, Layout, Pcm, unreadable};
use super::{aiff, flac, wav};

const SAMPLE_RATES: RangeInclusive<u32> = 1000..=768_000;
/// Some programs write floats on the scale of 24-bit integers. Beyond that, sums could overflow.
const MAX_AMPLITUDE: f32 = 16_777_216.0;
/// How much is read in search of the sound's start: what nearly any file needs, and then room for cover art.
const HEADER_SEARCH_BYTES: [u64; 2] = [64 << 10, 64 << 20];
const BLOCK_SAMPLES: usize = 16_384;

/// A streaming decoder for a WAV, FLAC or AIFF file of any length. It blocks, so keep it off the audio thread.
///
/// Problems call the file "it", for the caller to name.
pub struct Stream {
    packets: Packets,
    decoder: Box<dyn AudioDecoder>,
    sample_rate: u32,
    channels: usize,
    /// In frames: what the header says, what that and the file's size allow, and what has been decoded.
    stated: Option<u64>,
    expected: Option<u64>,
    decoded: u64,
    block: Vec<f32>,
}

enum Packets {
    Pcm { sound: Box<dyn Read>, frame_bytes: usize },
    Flac(Box<FlacReader<'static>>),
}

fn decode_error(error: impl std::fmt::Display) -> Problem {
    unreadable(format!("it cannot be decoded ({error})"))
}

fn read_error(error: std::io::Error) -> Problem {
    Problem::new(Code::File, format!("it cannot be read ({error})")).hint("check the file and its disk")
}

impl Stream {
    /// `size` is the file's, in bytes. A pipe has none.
    pub fn open(mut file: impl Read + Send + Sync + 'static, size: Option<u64>) -> Result<Self, Problem> {
        let mut head = Vec::new();
        let mut read_head = |bytes: u64| {
            file.by_ref().take(bytes - head.len() as u64).read_to_end(&mut head).map_err(read_error)?;
            read_layout(&head)
        };
        let layout = read_head(HEADER_SEARCH_BYTES[0]).or_else(|_| read_head(HEADER_SEARCH_BYTES[1]))?;
        Self::start(&layout, head, file, size)
    }

    /// `head` is the start of the file, in which `layout` was found, and `rest` is what follows it.
    pub(super) fn start(
        layout: &Layout,
        head: Vec<u8>,
        rest: impl Read + Send + Sync + 'static,
        size: Option<u64>,
    ) -> Result<Self, Problem> {
        let mut head = Cursor::new(head);
        head.set_position(layout.start as u64);
        let sound = head.chain(rest);
        let (packets, format, channels, stated, expected) = match layout.encoding {
            Encoding::Pcm(Pcm { codec, width, channels, sample_rate, bytes }) => {
                let frame_bytes = usize::from(channels) * usize::from(width);
                let frames = |bytes: u64| bytes / frame_bytes as u64;
                let max_bytes = bytes.unwrap_or(u64::MAX);
                let present = size.map(|size| size.saturating_sub(layout.start as u64).min(max_bytes));
                // Read as one channel, the samples come out interleaved as they lie, however many channels there are.
                let mut format = AudioCodecParameters::new();
                format.for_codec(codec).with_sample_rate(sample_rate).with_channels(Channels::Discrete(1));
                let packets = Packets::Pcm { sound: Box::new(sound.take(max_bytes)), frame_bytes };
                (packets, format, channels.into(), bytes.map(frames), present.map(frames))
            }
            Encoding::Flac { ref header } => {
                let source = Box::new(ReadOnlySource::new(Cursor::new(header.clone()).chain(sound)));
                let reader = FlacReader::try_new(MediaSourceStream::new(source, <_>::default()), <_>::default());
                let reader = Box::new(reader.map_err(decode_error)?);
                let track = reader.default_track(TrackType::Audio);
                let format = track.and_then(|track| track.codec_params.as_ref()?.audio().cloned()).unwrap_or_default();
                let frames = track.and_then(|track| track.num_frames);
                let channels = format.channels.as_ref().map_or(1, Channels::count);
                (Packets::Flac(reader), format, channels, frames, frames)
            }
        };
        let sample_rate = format.sample_rate.unwrap_or(0);
        if !SAMPLE_RATES.contains(&sample_rate) {
            let (low, high) = SAMPLE_RATES.into_inner();
            return Err(unreadable(format!("its sample rate is {sample_rate} Hz, where {low} to {high} can be read")));
        }
        let decoder =
            symphonia::default::get_codecs().make_audio_decoder(&format, &<_>::default()).map_err(decode_error)?;
        Ok(Self { packets, decoder, sample_rate, channels, stated, expected, decoded: 0, block: Vec::new() })
    }

    /// In Hz.
    pub fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    /// One at least.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// The length as far as it is known: a pipe's grows as it is read.
    pub fn frames(&self) -> u64 {
        self.expected.unwrap_or(0).max(self.decoded)
    }

    /// Once it has ended, whether that was before its header said it would.
    pub fn was_cut_short(&self) -> bool {
        self.stated.is_some_and(|stated| self.decoded < stated)
    }

    /// Some whole frames, interleaved, or None at the end. Full scale is ±1, and every sample is finite.
    pub fn next_block(&mut self) -> Result<Option<&[f32]>, Problem> {
        let Some(packet) = self.next_packet()? else { return Ok(None) };
        self.decoder.decode(&packet).map_err(decode_error)?.copy_to_vec_interleaved(&mut self.block);
        for sample in &mut self.block {
            *sample = sanitize_sample(*sample);
        }
        self.decoded += (self.block.len() / self.channels) as u64;
        Ok(Some(&self.block))
    }

    fn next_packet(&mut self) -> Result<Option<Packet>, Problem> {
        match &mut self.packets {
            Packets::Pcm { sound, frame_bytes } => {
                let wanted = BLOCK_SAMPLES.div_ceil(self.channels) * *frame_bytes;
                let mut bytes = Vec::with_capacity(wanted);
                sound.take(wanted as u64).read_to_end(&mut bytes).map_err(read_error)?;
                bytes.truncate(bytes.len() - bytes.len() % *frame_bytes);
                Ok((!bytes.is_empty()).then(|| Packet::new(0, Timestamp::ZERO, Duration::ZERO, bytes)))
            }
            Packets::Flac(reader) => match (reader.next_packet().map_err(decode_error)?, self.stated) {
                // The reader passes over damaged frames without a word.
                (None, Some(stated)) if self.decoded < stated => Err(unreadable(format!(
                    "it is damaged: only {} of its {stated} frames can be decoded",
                    self.decoded
                ))),
                (packet, _) => Ok(packet),
            },
        }
    }
}

/// The format is detected from the content. `head` is the file, or enough of its start.
pub(super) fn read_layout(head: &[u8]) -> Result<Layout, Problem> {
    let start = id3_bytes(head);
    let chunks = |order| Chunks::new(head, order).starting_at(start + 12);
    let layout = match (head.get(start..start + 4), head.get(start + 8..start + 12)) {
        (Some(b"RIFF" | b"RF64" | b"BW64"), Some(b"WAVE")) => wav::layout(chunks(ByteOrder::Little)),
        (Some(b"RIFX"), Some(b"WAVE")) => wav::layout(chunks(ByteOrder::Big)),
        (Some(b"FORM"), Some(form @ (b"AIFF" | b"AIFC"))) => aiff::layout(chunks(ByteOrder::Big), form == b"AIFC"),
        (Some(b"fLaC"), _) => flac::layout(head, start + 4),
        _ => Err(unreadable("it is not a WAV, FLAC or AIFF file")),
    }?;
    match layout.encoding {
        Encoding::Pcm(Pcm { channels: 0, .. }) => Err(unreadable("it has 0 channels")),
        _ => Ok(layout),
    }
}

/// Taggers put an ID3 block in front of any format. Its length is in four digits of seven bits.
fn id3_bytes(head: &[u8]) -> usize {
    let [b'I', b'D', b'3', _, _, _, a, b, c, d, ..] = head else { return 0 };
    10 + [a, b, c, d].into_iter().fold(0, |length, digit| length << 7 | usize::from(digit & 0x7f))
}

/// Replaces NaN and infinity with silence, and limits the amplitude.
pub(crate) fn sanitize_sample(sample: f32) -> f32 {
    if sample.is_finite() { sample.clamp(-MAX_AMPLITUDE, MAX_AMPLITUDE) } else { 0.0 }
}
