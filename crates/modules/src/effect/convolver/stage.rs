//! A stretch of a response in partitions of one size, convolved by overlap-save.
//!
//! A spectrum is stored as its real parts and then its imaginary parts, which lets the products vectorise.
//! A stage's memory is its output, the sum that is being made, and a ring of the input's spectra.

use std::sync::Arc;

use tonewire_dsp::{Lanes, Mask, Stored};
use tonewire_fft::{Complex32, ComplexToReal, FftPlanner32, RealToComplex};

/// The frames from one slice of the work to the next, and the taps that are applied directly.
pub(super) const TICK: usize = 64;
/// The frames in a partition of each stage.
pub(super) const PARTITIONS: [usize; 3] = [TICK, 512, 4096];
/// The frames of input that are kept: enough for the longest FFT to be made late.
pub(super) const HISTORY: usize = 3 * PARTITIONS[2];

pub(super) struct Stage {
    /// The frames in a partition.
    frames: usize,
    partitions: usize,
    spectra: Vec<f32>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
}

impl Stage {
    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.spectra[..])
    }

    /// The first tap that partitions of `frames` can serve: they take that long to fill, and as long to work on.
    pub(super) fn lag(frames: usize) -> usize {
        if frames == TICK { frames } else { 2 * frames }
    }

    pub(super) fn new(frames: usize, taps: &[f32], planner: &mut FftPlanner32) -> Self {
        let forward = planner.forward(2 * frames);
        let inverse = planner.inverse(2 * frames);
        assert!(forward.get_scratch_len().max(inverse.get_scratch_len()) <= 2 * frames, "the FFT needs more scratch");
        let mut spectra = Vec::new();
        let mut bins = forward.make_output_vec();
        for partition in taps.chunks(frames) {
            let mut padded: Vec<f32> = partition.iter().map(|tap| tap / (2 * frames) as f32).collect();
            padded.resize(2 * frames, 0.0);
            forward.process(&mut padded, &mut bins).expect("the lengths fit");
            spectra.extend(bins.iter().map(|bin| bin.re).chain(bins.iter().map(|bin| bin.im)));
        }
        Self { frames, partitions: taps.len().div_ceil(frames), spectra, forward, inverse }
    }

    fn spectrum_rows(&self) -> usize {
        2 * (self.frames + 1)
    }

    /// The rows before the ring, which a new voice must clear. The ring is too long for that, and is counted instead.
    pub(super) fn working_rows(&self) -> usize {
        self.frames + self.spectrum_rows()
    }

    pub(super) fn rows(&self) -> usize {
        self.working_rows() + self.partitions * self.spectrum_rows()
    }

    /// From `now` to the next tick at least.
    pub(super) fn output<'a, T>(&self, now: u64, memory: &'a [T]) -> &'a [T] {
        &memory[(now % self.frames as u64) as usize..self.frames]
    }

    /// Does the slice of the work that falls on `now`. A long partition has one tick for the inverse FFT, the
    /// next for the forward one, and all the others for the products. `stored` counts each lane's own spectra.
    #[inline(always)]
    pub(super) fn tick<V: Lanes>(&self, now: u64, history: &[V::Stored], memory: &mut [V::Stored], stored: &mut V) {
        let (output, memory) = memory.split_at_mut(self.frames);
        let (sum, ring) = memory.split_at_mut(self.spectrum_rows());
        let round = now / self.frames as u64;
        let tick = (now % self.frames as u64) as usize / TICK;
        let ticks = self.frames / TICK;
        let bins = self.frames + 1;
        let newest = (round % self.partitions as u64) as usize;

        if ticks == 1 || tick == 1 {
            let end = (round * self.frames as u64 % HISTORY as u64) as usize;
            self.transform(Transform::Forward { history, end, spectrum: &mut ring[newest * 2 * bins..][..2 * bins] });
            *stored = (*stored + 1.0).min(self.partitions as f32);
        }
        let partition_range = match tick {
            _ if ticks == 1 => 0..self.partitions,
            0 | 1 => 0..0,
            _ => (tick - 2) * self.partitions / (ticks - 2)..(tick - 1) * self.partitions / (ticks - 2),
        };
        for age in partition_range {
            let slot = (newest + self.partitions - age) % self.partitions;
            let input = &ring[slot * 2 * bins..][..2 * bins];
            let taps = &self.spectra[age * 2 * bins..][..2 * bins];
            add_product::<V>(sum, input, taps, stored.gt(age as f32));
        }
        if tick == 0 {
            self.transform(Transform::Inverse { spectrum: sum, output });
            sum.fill(V::Stored::default());
        }
    }

    fn transform<T: Stored>(&self, work: Transform<'_, T>) {
        match self.frames {
            TICK => self.transform_within::<T, { 2 * TICK }>(work),
            frames if frames == PARTITIONS[1] => self.transform_within::<T, { 2 * PARTITIONS[1] }>(work),
            _ => self.transform_within::<T, { 2 * PARTITIONS[2] }>(work),
        }
    }

    /// Runs an FFT of `N` points for each lane. The kernel is shared and cannot hold buffers, so they are on the stack.
    #[inline(never)]
    fn transform_within<T: Stored, const N: usize>(&self, mut work: Transform<'_, T>) {
        let mut samples = [0.0; N];
        let mut bins = [Complex32::ZERO; N];
        let mut scratch = [Complex32::ZERO; N];
        let bins = &mut bins[..=N / 2];
        for lane in 0..T::default().lanes().len() {
            // The lengths fit, and the only other complaint, of an imaginary part at 0 Hz or Nyquist, does no harm.
            match &mut work {
                Transform::Forward { history, end, spectrum } => {
                    for (half, samples) in samples.chunks_mut(N / 2).enumerate() {
                        let rows = &history[(*end + HISTORY - N + half * N / 2) % HISTORY..];
                        for (sample, row) in samples.iter_mut().zip(rows) {
                            *sample = row.lanes()[lane];
                        }
                    }
                    let _ = self.forward.process_with_scratch(&mut samples, bins, &mut scratch);
                    let (real, imaginary) = spectrum.split_at_mut(bins.len());
                    for ((bin, real), imaginary) in bins.iter().zip(real).zip(imaginary) {
                        real.lanes_mut()[lane] = bin.re;
                        imaginary.lanes_mut()[lane] = bin.im;
                    }
                }
                Transform::Inverse { spectrum, output } => {
                    let (real, imaginary) = spectrum.split_at(bins.len());
                    for ((bin, real), imaginary) in bins.iter_mut().zip(real).zip(imaginary) {
                        *bin = Complex32::new(real.lanes()[lane], imaginary.lanes()[lane]);
                    }
                    let _ = self.inverse.process_with_scratch(bins, &mut samples, &mut scratch);
                    for (row, &sample) in output.iter_mut().zip(&samples[N / 2..]) {
                        row.lanes_mut()[lane] = sample;
                    }
                }
            }
        }
    }
}

enum Transform<'a, T> {
    /// From the two partitions of `history` before `end`.
    Forward {
        history: &'a [T],
        end: usize,
        spectrum: &'a mut [T],
    },
    Inverse {
        spectrum: &'a [T],
        output: &'a mut [T],
    },
}

#[inline(always)]
fn add_product<V: Lanes>(sum: &mut [V::Stored], input: &[V::Stored], taps: &[f32], lanes: V::Mask) {
    let bins = sum.len() / 2;
    let (sum_re, sum_im) = sum.split_at_mut(bins);
    let sum_im = &mut sum_im[..bins];
    let input_re = &input[..bins];
    let input_im = &input[bins..][..bins];
    let taps_re = &taps[..bins];
    let taps_im = &taps[bins..][..bins];
    for bin in 0..bins {
        let re = lanes.select(V::load(input_re[bin]), 0.0);
        let im = lanes.select(V::load(input_im[bin]), 0.0);
        sum_re[bin] = (V::load(sum_re[bin]) + (re * taps_re[bin] - im * taps_im[bin])).store();
        sum_im[bin] = (V::load(sum_im[bin]) + (re * taps_im[bin] + im * taps_re[bin])).store();
    }
}
