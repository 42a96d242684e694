//! Writes stereo WAV files as a stream. One that outgrows 4 GiB becomes RF64.

#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use tonewire_dsp::State;
use tonewire_dsp::random::White;
use tonewire_engine::Frame;
use tonewire_protocol::{Code, Problem, quote};

use super::atomic_write::create_starting_with;
use super::io::file_problem;

/// Keeps a mistake in a render's length from filling the disk.
const MAX_RENDER_GIB: u64 = 64;
/// Bytes that are gathered for one write.
const BATCH_BYTES: usize = 1 << 18;

const INTEGER: u16 = 1;
const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xfffe;
const FRONT_LEFT_AND_RIGHT: u32 = 3;
/// What follows the encoding's number in its GUID.
const GUID_TAIL: [u8; 14] = [0, 0, 0, 0, 0x10, 0, 0x80, 0, 0, 0xaa, 0, 0x38, 0x9b, 0x71];
/// Three 64-bit sizes, and the length of an empty table.
const DS64_BYTES: u32 = 28;

/// The sample format of a WAV file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// 16-bit integers, dithered
    S16 = 16,
    /// 24-bit integers
    S24 = 24,
    /// 32-bit floats, which keep peaks over full scale
    F32 = 32,
}

impl Format {
    pub const ALL: [Self; 3] = [Self::S16, Self::S24, Self::F32];

    pub fn name(self) -> &'static str {
        match self {
            Format::S16 => "s16",
            Format::S24 => "s24",
            Format::F32 => "f32",
        }
    }

    pub fn bits(self) -> u16 {
        self as u16
    }

    fn frame_bytes(self) -> u64 {
        u64::from(self.bits() / 4)
    }

    /// For a render, whose length is known beforehand.
    pub fn check_length(self, frames: u64, sample_rate: u32) -> Result<(), Problem> {
        let max_frames = (MAX_RENDER_GIB << 30) / self.frame_bytes();
        if frames <= max_frames {
            return Ok(());
        }
        let hours = max_frames / u64::from(sample_rate) / 3600;
        let message =
            format!("a render is limited to {MAX_RENDER_GIB} GiB, which is {hours} hours at this rate and format");
        Err(Problem::new(Code::Limit, message).hint("make it shorter, or use a lower rate or fewer bits"))
    }
}

/// A stereo WAV file that is being written. Never use it on the audio thread.
pub struct WavFile {
    file: File,
    pub(crate) path: PathBuf,
    pub(crate) format: Format,
    pub(crate) sample_rate: u32,
    dither: White<f32>,
    batch: Vec<u8>,
    /// Frames that have reached the file.
    frames: u64,
    /// Samples that an integer format could not hold.
    pub clipped: u64,
}

impl WavFile {
    pub fn create(path: &Path, format: Format, sample_rate: u32) -> Result<Self, Problem> {
        let file = File::create(path).map_err(|error| file_problem("write", path, &error))?;
        Self::begin(file, path, format, sample_rate)
    }

    /// Overwrites nothing, which is a conflict. Whenever the program ends, the file is whole or not there.
    pub fn create_new(path: &Path, format: Format, sample_rate: u32) -> Result<Self, Problem> {
        let file = create_starting_with(path, &header(format, sample_rate, 0)).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => Problem::new(Code::Conflict, format!("{} exists", quote(path.display()))),
            _ => file_problem("write", path, &error),
        })?;
        Self::begin(file, path, format, sample_rate)
    }

    /// `file` has no sound in it.
    fn begin(file: File, path: &Path, format: Format, sample_rate: u32) -> Result<Self, Problem> {
        let dither = White::fresh();
        let batch = Vec::new();
        let mut wav = Self { file, path: path.into(), format, sample_rate, dither, batch, frames: 0, clipped: 0 };
        wav.flush().map(|()| wav)
    }

    /// Those that the header counts.
    pub fn frames(&self) -> u64 {
        self.frames
    }

    pub fn write(&mut self, frames: &[Frame]) -> Result<(), Problem> {
        let samples = frames.as_flattened();
        let Self { batch, dither, .. } = self;
        match self.format {
            Format::F32 => encode(samples, batch, f32::to_le_bytes),
            Format::S24 => encode(samples, batch, |sample| {
                let [low, middle, high, _] = nearest_24_bits(sample).to_le_bytes();
                [low, middle, high]
            }),
            Format::S16 => encode(samples, batch, |sample| dithered_16_bits(sample, dither).to_le_bytes()),
        }
        if self.format != Format::F32 {
            self.clipped += samples.iter().filter(|sample| sample.abs() > 1.0).count() as u64;
        }
        if self.batch.len() >= BATCH_BYTES { self.flush() } else { Ok(()) }
    }

    /// Writes the sound and then the header, so that the file is whole whatever happens next.
    /// After a failure too it is whole, and holds what there was room for.
    pub fn flush(&mut self) -> Result<(), Problem> {
        let appended = self.append();
        let header = header(self.format, self.sample_rate, self.frames);
        let counted = self.file.rewind().and_then(|()| self.file.write_all(&header));
        appended.and(counted).map_err(|error| file_problem("write", &self.path, &error))
    }

    fn append(&mut self) -> io::Result<()> {
        let frame_bytes = self.format.frame_bytes();
        let end = header(self.format, self.sample_rate, 0).len() as u64 + self.frames * frame_bytes;
        self.file.seek(SeekFrom::Start(end))?;
        let written = self.file.write_all(&self.batch);
        let mut bytes = self.batch.len() as u64;
        self.batch.clear();
        if written.is_err() {
            bytes = self.file.stream_position()?.saturating_sub(end) / frame_bytes * frame_bytes;
            let _ = self.file.set_len(end + bytes);
        }
        self.frames += bytes / frame_bytes;
        written
    }
}

fn encode<const WIDTH: usize>(samples: &[f32], batch: &mut Vec<u8>, mut convert: impl FnMut(f32) -> [u8; WIDTH]) {
    let start = batch.len();
    batch.resize(start + WIDTH * samples.len(), 0);
    batch[start..].as_chunks_mut().0.iter_mut().zip(samples).for_each(|(bytes, &sample)| *bytes = convert(sample));
}

fn nearest_24_bits(sample: f32) -> i32 {
    const FULL_SCALE: f32 = 8_388_608.0;
    let scaled = (sample * FULL_SCALE).clamp(-FULL_SCALE, FULL_SCALE - 1.0);
    // What `round` gives, without a call to the maths library.
    (scaled + 0.5f32.next_down().copysign(scaled)) as i32
}

/// Triangular dither of ±1 step makes the error independent of the signal. Digital silence is left silent.
fn dithered_16_bits(sample: f32, dither: &mut White<f32>) -> i16 {
    if sample == 0.0 {
        return 0;
    }
    let scaled = f64::from(sample) * 32_768.0 + f64::from(dither.next(0) + dither.next(0)) / 2.0;
    (scaled + 0.5f64.copysign(scaled)) as i16
}

/// What comes before the samples. Its length does not depend on `frames`: a `JUNK` chunk reserves the room of the
/// `ds64` chunk, as EBU Tech 3306 lays out.
fn header(format: Format, sample_rate: u32, frames: u64) -> Vec<u8> {
    let format_chunk = format_chunk(format, sample_rate);
    let data_bytes = frames * format.frame_bytes();
    let form_bytes = 4 + 3 * 8 + u64::from(DS64_BYTES) + format_chunk.len() as u64 + data_bytes;
    let (form, first_chunk, short_sizes, long_sizes) = match u32::try_from(form_bytes) {
        Ok(form_bytes) => (b"RIFF", b"JUNK", [form_bytes, data_bytes as u32], [0; 3]),
        Err(_) => (b"RF64", b"ds64", [u32::MAX; 2], [form_bytes, data_bytes, frames]),
    };
    let mut header = [*form, short_sizes[0].to_le_bytes(), *b"WAVE"].concat();
    let mut add_chunk =
        |id: &[u8; 4], size: u32, body: &[u8]| header.extend([&id[..], &size.to_le_bytes(), body].concat());
    add_chunk(first_chunk, DS64_BYTES, &[long_sizes.map(u64::to_le_bytes).as_flattened(), &[0; 4]].concat());
    add_chunk(b"fmt ", format_chunk.len() as u32, &format_chunk);
    add_chunk(b"data", short_sizes[1], &[]);
    header
}

/// The body of the `fmt` chunk. More than 16 bits call for its extensible form.
fn format_chunk(format: Format, sample_rate: u32) -> Vec<u8> {
    let bits = format.bits();
    let frame_bytes = format.frame_bytes() as u16;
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
