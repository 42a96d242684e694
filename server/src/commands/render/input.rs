//! The recording that `--input` names, streamed as stereo at the render's rate.

use std::collections::VecDeque;
use std::fs::File;
use std::path::{Path, PathBuf};

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler};
use tonewire_engine::Frame;
use tonewire_formats::audio::Stream;
use tonewire_protocol::{Code, Problem, quote};
use tonewire_synth::internal::files::file_problem;

/// Frames of the file that are resampled at once.
const CHUNK: usize = 2048;

/// An audio file that is decoded and resampled as the render reads it.
pub(super) struct Input {
    stream: Stream,
    path: PathBuf,
    /// The render's, in Hz.
    sample_rate: u32,
    resampler: Option<Fft<f32>>,
    /// Frames of the resampler's delay that are still to be dropped.
    delay: usize,
    /// At the file's rate, and at the render's.
    decoded: VecDeque<Frame>,
    ready: VecDeque<Frame>,
    has_ended: bool,
}

fn with_path(path: &Path, problem: Problem) -> Problem {
    Problem { message: format!("cannot use {}: {}", quote(path.display()), problem.message), ..problem }
}

fn not_resampled(error: impl std::fmt::Display) -> Problem {
    Problem::new(Code::File, format!("it cannot be resampled ({error})")).hint("save it at the render's rate")
}

impl Input {
    pub(super) fn open(path: &Path, sample_rate: u32) -> Result<Self, Problem> {
        let file = File::open(path).map_err(|error| file_problem("read", path, &error))?;
        let size = file.metadata().ok().filter(|file| file.is_file()).map(|file| file.len());
        let stream = Stream::open(file, size).map_err(|problem| with_path(path, problem))?;
        let resample =
            || tonewire_fft::resampler(stream.sample_rate() as usize, sample_rate as usize, CHUNK, 2, FixedSync::Input);
        let resampler = (stream.sample_rate() != sample_rate).then(resample).transpose();
        let resampler = resampler.map_err(|error| with_path(path, not_resampled(error)))?;
        Ok(Self {
            stream,
            path: path.into(),
            sample_rate,
            delay: resampler.as_ref().map_or(0, Fft::output_delay),
            resampler,
            decoded: VecDeque::new(),
            ready: VecDeque::new(),
            has_ended: false,
        })
    }

    /// The length at the render's rate. A pipe's grows as it is read.
    pub(super) fn frames(&self) -> u64 {
        self.stream.frames() * u64::from(self.sample_rate) / u64::from(self.stream.sample_rate())
    }

    /// Silence follows the end of the file.
    pub(super) fn read(&mut self, left: &mut [f32], right: &mut [f32]) -> Result<(), Problem> {
        let count = left.len();
        while self.ready.len() < count {
            let chunk = self.next_chunk().map_err(|problem| with_path(&self.path, problem))?;
            let dropped = self.delay.min(chunk.len());
            self.delay -= dropped;
            self.ready.extend(&chunk[dropped..]);
        }
        for (frame, (left, right)) in self.ready.drain(..count).zip(left.iter_mut().zip(right)) {
            [*left, *right] = frame;
        }
        Ok(())
    }

    fn next_chunk(&mut self) -> Result<Vec<Frame>, Problem> {
        while self.decoded.len() < CHUNK && !self.has_ended {
            self.decode()?;
        }
        let chunk: Vec<Frame> = (0..CHUNK).map(|_| self.decoded.pop_front().unwrap_or_default()).collect();
        let Some(resampler) = &mut self.resampler else { return Ok(chunk) };
        let input = InterleavedSlice::new(chunk.as_flattened(), 2, CHUNK).map_err(not_resampled)?;
        Ok(resampler.process(&input, None).map_err(not_resampled)?.take_data().as_chunks().0.to_vec())
    }

    /// Mono goes to both sides; channels after the second are left out.
    fn decode(&mut self) -> Result<(), Problem> {
        let channels = self.stream.channels();
        match self.stream.next_block()? {
            Some(block) => self.decoded.extend(block.chunks_exact(channels).map(|all| [all[0], all[1 % channels]])),
            None => self.has_ended = true,
        }
        if self.has_ended && self.stream.was_cut_short() {
            let warning = Problem::new(Code::File, "the file ends before its header says it should");
            log::warn!("{}", warning.hint("what it has is played").in_file(self.path.display()));
        }
        Ok(())
    }
}
