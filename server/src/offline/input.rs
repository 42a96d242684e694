//! The recording that `--input` names, streamed as stereo at the render's rate.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{BufReader, ErrorKind};
use std::path::{Path, PathBuf};

use hound::{SampleFormat, WavReader};
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler};
use tonewire_engine::Frame;
use tonewire_protocol::{Code, Problem};

use crate::files::file_problem;
use crate::terminal;

const CHUNK: usize = 2048;
const RATES: std::ops::RangeInclusive<u32> = 1000..=768_000;

pub(super) struct Input {
    reader: WavReader<BufReader<File>>,
    path: PathBuf,
    resampler: Option<Fft<f32>>,
    /// Frames of the resampler's delay that are still to be dropped.
    delay: usize,
    ready: VecDeque<Frame>,
    frames: u64,
    ended: bool,
}

fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Problem {
    Problem::new(Code::File, format!("this is not a WAV file that can be read: {cause}"))
        .hint("convert it to integer or 32-bit float PCM, for instance with `sox IN -b 24 OUT.wav`")
        .in_file(path.display())
}

impl Input {
    pub(super) fn open(path: &Path, sample_rate: u32) -> Result<Self, Problem> {
        let file = File::open(path).map_err(|error| file_problem("read", path, &error))?;
        let bytes = file.metadata().ok().filter(|file| file.is_file()).map_or(u64::MAX, |file| file.len());
        let reader = WavReader::new(BufReader::new(file)).map_err(|error| unreadable(path, error))?;
        let spec = reader.spec();
        if !RATES.contains(&spec.sample_rate) || !(8..=32).contains(&spec.bits_per_sample) {
            return Err(unreadable(path, format!("it has {} bits at {} Hz", spec.bits_per_sample, spec.sample_rate)));
        }
        let resample = || Fft::new(spec.sample_rate as usize, sample_rate as usize, CHUNK, 2, FixedSync::Input);
        let resampler =
            (spec.sample_rate != sample_rate).then(resample).transpose().map_err(|error| unreadable(path, error))?;
        // A header may claim more than the file holds.
        let length =
            u64::from(reader.duration()).min(bytes / (u64::from(spec.channels) * u64::from(spec.bits_per_sample / 8)));
        Ok(Self {
            frames: length * u64::from(sample_rate) / u64::from(spec.sample_rate),
            delay: resampler.as_ref().map_or(0, Fft::output_delay),
            reader,
            path: path.into(),
            resampler,
            ready: VecDeque::new(),
            ended: false,
        })
    }

    /// The length at the render's rate.
    pub(super) fn frames(&self) -> u64 {
        self.frames
    }

    /// Puts the next `count` frames in `frames`. Silence follows the end of the file.
    pub(super) fn read(&mut self, count: usize, frames: &mut Vec<Frame>) -> Result<(), Problem> {
        while self.ready.len() < count {
            let mut chunk = (0..CHUNK).map(|_| self.next_frame()).collect::<Result<Vec<_>, _>>()?;
            if let Some(resampler) = &mut self.resampler {
                let input = InterleavedSlice::new(chunk.as_flattened(), 2, CHUNK)
                    .map_err(|error| unreadable(&self.path, error))?;
                let output =
                    resampler.process(&input, None).map_err(|error| unreadable(&self.path, error))?.take_data();
                chunk = output.as_chunks().0.to_vec();
            }
            let dropped = self.delay.min(chunk.len());
            self.delay -= dropped;
            self.ready.extend(&chunk[dropped..]);
        }
        frames.clear();
        frames.extend(self.ready.drain(..count));
        Ok(())
    }

    /// Mono goes to both sides; channels after the second are left out.
    fn next_frame(&mut self) -> Result<Frame, Problem> {
        let mut frame = [0.0; 2];
        for channel in 0..usize::from(self.reader.spec().channels) {
            let sample = self.next_sample()?;
            frame.iter_mut().skip(channel).for_each(|side| *side = sample);
        }
        Ok(frame)
    }

    fn next_sample(&mut self) -> Result<f32, Problem> {
        let spec = self.reader.spec();
        let sample = match spec.sample_format {
            _ if self.ended => None,
            SampleFormat::Float => self.reader.samples::<f32>().next(),
            SampleFormat::Int => {
                let full_scale = (1u32 << (spec.bits_per_sample - 1)) as f32;
                self.reader.samples::<i32>().next().map(|sample| Ok(sample? as f32 / full_scale))
            }
        };
        self.ended = !matches!(sample, Some(Ok(_)));
        match sample.transpose() {
            Ok(sample) => Ok(sample.filter(|sample| sample.is_finite()).unwrap_or(0.0)),
            Err(hound::Error::IoError(error))
                if matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::Other) =>
            {
                let warning = Problem::new(Code::File, "the file ends before its header says it should");
                terminal::warn(&warning.hint("what it has is played").in_file(self.path.display()));
                Ok(0.0)
            }
            Err(error) => Err(unreadable(&self.path, error)),
        }
    }
}
