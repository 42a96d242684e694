//! Sixteen delay lines that feed one another through a Hadamard matrix.
//!
//! The matrix and the interpolation lose nothing, so each line's shelving filter alone sets the decay. Every line
//! loses the same dB in a second, so no mode outlasts the others, and the lengths drift so that none stands still.

use std::f32::consts::PI;

use tonewire_dsp::delay_line::DriftingDelay;
use tonewire_dsp::wave::Phase;
use tonewire_dsp::{Row, matrix};

use crate::api::prelude::*;
use crate::api::serial_delay::SerialDelayLine;
use crate::api::serial_io::Chunk;

const LINES: usize = 16;

/// In units of `LENGTH_SECONDS` at full size. Roughly even in ratio, and primes so that their echoes seldom coincide.
const LENGTHS: [u16; LINES] = [577, 631, 683, 751, 809, 881, 953, 1039, 1123, 1223, 1327, 1447, 1571, 1709, 1861, 2027];
const LENGTH_SECONDS: f32 = 8e-5;
/// How many times the lines halve in length from the largest size to the smallest. Any shorter, and the modes of a
/// long decay lie so far apart that they are heard one by one.
const SIZE_OCTAVES: f32 = 2.0;
/// Each moves four lines, a quarter of a cycle apart.
const MODULATION_HERTZ: [f32; 4] = [0.37, 0.53, 0.71, 0.89];
/// Either way, as a fraction of a line's length: about 2 cents on each trip at the middle size.
const MODULATION_DEPTH: f32 = 0.006;
/// Where `damping` begins to act.
const CROSSOVER_HERTZ: f32 = 5000.0;
/// How the lines are fed and heard. It is equally unlike every row of the matrix, so no one path stands out.
const SIGNS: [f32; LINES] = [1., 1., 1., 1., 1., -1., 1., -1., 1., 1., -1., -1., 1., -1., -1., 1.];

/// The constants that depend on the sample rate.
pub(super) struct NetworkLayout {
    sample_rate: f32,
    /// At full size.
    frames: [f32; LINES],
    /// At full size and full drift.
    pub(super) max_frames: [f32; LINES],
    /// The gain of a trapezoidal one-pole low-pass at the crossover.
    crossover: f32,
}

/// The values that depend on the knobs.
pub(super) struct Design<V> {
    frames: [V; LINES],
    bass_gains: [V; LINES],
    treble_gains: [V; LINES],
    /// Keeps a long decay from being louder than a short one.
    input_gain: V,
}

state! {
    pub(crate) struct Network<V> {
        lfos: [Phase<V>; 4],
        crossovers: [V; LINES],
    }
}

impl NetworkLayout {
    pub(super) fn new(sample_rate: f32) -> Self {
        let warped = (PI * (CROSSOVER_HERTZ / sample_rate).min(0.45)).tan();
        let frames = LENGTHS.map(|length| f32::from(length) * LENGTH_SECONDS * sample_rate);
        let max_frames = frames.map(|frames| frames * (1.0 + MODULATION_DEPTH));
        Self { sample_rate, frames, max_frames, crossover: warped / (1.0 + warped) }
    }

    #[inline(always)]
    pub(super) fn design<V: Lanes>(&self, design: &mut Design<V>, size: V, decay: V, damping: V) {
        let scale = math::exp2((size - 1.0) * SIZE_OCTAVES);
        let bass_decibels = V::splat(-60.0 / self.sample_rate) / decay;
        let treble_decibels = bass_decibels / damping.mul_add(-0.9, 1.0);
        let mut power_kept = V::zero();
        for n in 0..LINES {
            let frames = scale * self.frames[n];
            design.frames[n] = frames;
            design.bass_gains[n] = math::decibels_to_gain(frames * bass_decibels);
            design.treble_gains[n] = math::decibels_to_gain(frames * treble_decibels);
            power_kept += design.bass_gains[n] * design.bass_gains[n];
        }
        design.input_gain = power_kept.mul_add(-1.0 / LINES as f32, 1.0).sqrt();
    }
}

impl<V: Lanes> Design<V> {
    #[inline(always)]
    pub(super) fn zeroed() -> Self {
        let zeros = [V::zero(); LINES];
        Self { frames: zeros, bass_gains: zeros, treble_gains: zeros, input_gain: V::zero() }
    }

    /// In frames.
    #[inline(always)]
    pub(super) fn max_delay(&self) -> V {
        self.frames[LINES - 1]
    }
}

impl Network<f32> {
    /// How far each line is from its length, from −1 to 1.
    #[inline(always)]
    pub(super) fn modulate<V: Frames>(&mut self, layout: &NetworkLayout, chunk: Chunk) -> [V; LINES] {
        let mut lfos = [V::zero(); LINES];
        for (n, phase) in self.lfos.iter_mut().enumerate() {
            let cycles = phase.run(V::splat(MODULATION_HERTZ[n] / layout.sample_rate), chunk.frames).cycles();
            let sine = math::sine(cycles);
            let cosine = math::cosine(cycles);
            lfos[n] = sine;
            lfos[n + 4] = cosine;
            lfos[n + 8] = -sine;
            lfos[n + 12] = -cosine;
        }
        lfos
    }

    /// Takes left and right, and returns two unrelated tails whose sum and difference are left and right.
    /// Every line is longer than a chunk.
    #[inline(always)]
    pub(super) fn tick<V: Frames>(
        &mut self,
        input: [V; 2],
        lines: &mut [SerialDelayLine<'_>; LINES],
        layout: &NetworkLayout,
        design: &Design<V>,
        chunk: Chunk,
    ) -> (V, V) {
        // Each step has a loop of its own, so that the processor can work on several lines at once.
        let lfos = self.modulate::<V>(layout, chunk);
        let mut delays = [DriftingDelay::new(V::splat(3.0)); LINES];
        for n in 0..LINES {
            delays[n] = DriftingDelay::new(design.frames[n] * lfos[n].mul_add(MODULATION_DEPTH, 1.0));
        }
        let mut signals = [V::zero(); LINES];
        for (quarter, (delays, signals)) in delays.as_chunks::<4>().0.iter().zip(signals.as_chunks_mut().0).enumerate()
        {
            let mut taps = [[V::zero(); 9]; 4];
            for n in 0..4 {
                taps[n] = lines[4 * quarter + n].taps(delays[n].whole());
            }
            *signals = DriftingDelay::filter(delays, &taps);
        }
        let basses = self.low_pass(signals, layout, chunk);
        let mut tails = [V::zero(); 2];
        for (n, bass) in basses.into_iter().enumerate() {
            // A quarter is what makes the matrix, and the sum of sixteen lines, keep their power.
            signals[n] = bass.mul_add(design.bass_gains[n], (signals[n] - bass) * design.treble_gains[n]) * 0.25;
            tails[n % 2] += signals[n] * SIGNS[n];
        }

        hadamard(&mut signals);
        let input = [input[0] * design.input_gain, input[1] * design.input_gain];
        for n in 0..LINES {
            lines[n].write(input[n / 2 % 2].mul_add(SIGNS[LINES - 1 - n], signals[(n + 1) % LINES]));
            lines[n].advance(chunk);
        }
        (tails[0], tails[1])
    }

    /// The bass of each line. A frame needs the one before, so here the lanes hold the lines.
    #[inline(always)]
    fn low_pass<V: Frames>(&mut self, signals: [V; LINES], layout: &NetworkLayout, chunk: Chunk) -> [V; LINES] {
        let mut frames = matrix::transposed(signals);
        let mut held = V::load(Row(self.crossovers));
        for frame in &mut frames[chunk.lanes()] {
            let difference = *frame - held;
            *frame = difference.mul_add(layout.crossover, held);
            held = difference.mul_add(2.0 * layout.crossover, held);
        }
        self.crossovers = held.store().0;
        matrix::transposed(frames)
    }
}

#[inline(always)]
fn hadamard<V: Lanes>(signals: &mut [V; LINES]) {
    for _ in 0..LINES.ilog2() {
        let before = *signals;
        for n in 0..LINES / 2 {
            signals[n] = before[2 * n] + before[2 * n + 1];
            signals[n + LINES / 2] = before[2 * n] - before[2 * n + 1];
        }
    }
}
