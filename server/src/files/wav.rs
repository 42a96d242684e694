//! Writes stereo WAV files as a stream.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use tonewire_dsp::State;
use tonewire_dsp::random::White;
use tonewire_engine::Frame;
use tonewire_protocol::{Code, Problem};

use super::file_problem;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    /// 16-bit integers, dithered
    S16,
    /// 24-bit integers
    S24,
    /// 32-bit floats, which keep peaks over full scale
    F32,
}

impl Format {
    fn bits(self) -> u16 {
        match self {
            Format::S16 => 16,
            Format::S24 => 24,
            Format::F32 => 32,
        }
    }

    /// A WAV header counts bytes in 32 bits.
    pub(crate) fn check_length(self, frames: u64, sample_rate: u32) -> Result<(), Problem> {
        let most = (u64::from(u32::MAX) - 1024) / u64::from(self.bits() / 4);
        if frames <= most {
            return Ok(());
        }
        let minutes = most / u64::from(sample_rate) / 60;
        Err(Problem::new(
            Code::Limit,
            format!("a WAV file holds 4 GiB, which is {minutes} minutes at this rate and format"),
        )
        .hint("make it shorter, or use a lower rate or fewer bits"))
    }
}

pub(crate) struct WavFile {
    writer: hound::WavWriter<BufWriter<File>>,
    path: PathBuf,
    format: Format,
    dither: White<f32>,
    frames: u64,
    /// Samples that an integer format could not hold.
    pub(crate) clipped: u64,
}

impl WavFile {
    pub(crate) fn create(path: &Path, format: Format, sample_rate: u32) -> Result<Self, Problem> {
        let sample_format = if format == Format::F32 { hound::SampleFormat::Float } else { hound::SampleFormat::Int };
        let spec = hound::WavSpec { channels: 2, sample_rate, bits_per_sample: format.bits(), sample_format };
        let file = File::create(path).map_err(|error| file_problem("write", path, &error))?;
        let writer = hound::WavWriter::new(BufWriter::with_capacity(1 << 18, file), spec)
            .map_err(|error| problem(path, error))?;
        Ok(Self { writer, path: path.into(), format, dither: White::fresh(), frames: 0, clipped: 0 })
    }

    pub(crate) fn write(&mut self, frames: &[Frame]) -> Result<(), Problem> {
        self.frames += frames.len() as u64;
        self.format.check_length(self.frames, self.writer.spec().sample_rate)?;
        let mut samples = frames.as_flattened().iter();
        let written = match self.format {
            Format::F32 => samples.try_for_each(|&sample| self.writer.write_sample(sample)),
            _ => samples.try_for_each(|&sample| {
                let quantised = self.quantise(sample);
                self.writer.write_sample(quantised)
            }),
        };
        written.map_err(|error| problem(&self.path, error))
    }

    fn quantise(&mut self, sample: f32) -> i32 {
        let full_scale = f64::from(1 << (self.format.bits() - 1));
        let mut scaled = f64::from(sample) * full_scale;
        // Triangular dither of ±1 step makes the error independent of the signal. Digital silence is left silent.
        if self.format == Format::S16 && sample != 0.0 {
            scaled += f64::from(self.dither.next(0) + self.dither.next(0)) / 2.0;
        }
        self.clipped += u64::from(sample.abs() > 1.0);
        scaled.round().clamp(-full_scale, full_scale - 1.0) as i32
    }

    /// Brings the header up to date, so that the file is whole whatever happens next.
    pub(crate) fn flush(&mut self) -> Result<(), Problem> {
        self.writer.flush().map_err(|error| problem(&self.path, error))
    }
}

fn problem(path: &Path, error: hound::Error) -> Problem {
    match error {
        hound::Error::IoError(error) => file_problem("write", path, &error),
        other => file_problem("write", path, &io::Error::other(other)),
    }
}
