//! One voice's delay lines, written and read sixteen frames at a time.
//!
//! They are never cleared: what is older than the voice reads as silence. Faint sound is written as silence too, so
//! that tails end, and a module whose lines are empty can sleep with no change to any sample.

use tonewire_dsp::delay_line::{MIN_DELAY, cubic};
use tonewire_dsp::{Bits, LANES, Mask, Row, state};

use super::serial_io::{Chunk, Frames};

/// −200 dB.
const MIN_AMPLITUDE: f32 = 1e-10;
/// The first frames of a line are repeated after its end, so that no read has to wrap round.
const WRAP_FRAMES: usize = 2 * LANES;
/// What a line needs beyond its delay: the taps of an interpolator, and a chunk that is written before it is read.
const MARGIN_FRAMES: usize = 2 * LANES;

state! {
    /// What a module's lines have in common. They all move on together.
    pub(crate) struct SerialDelayState<V> {
        /// Frames written since they were empty. It stops rising at 2^24, which is past the longest line.
        filled: V,
        /// Frames until the last sound has left them.
        frames_until_empty: V,
    }
}

impl SerialDelayState<f32> {
    /// Whether they hold only silence. If so, they need not be written while no sound comes in.
    #[inline(always)]
    pub(crate) fn try_sleep(&mut self) -> bool {
        self.filled = if self.frames_until_empty == 0.0 { 0.0 } else { self.filled };
        self.frames_until_empty == 0.0
    }

    /// Opens lines for delays of up to `frames`, taking their memory from the front of `memory`.
    #[inline(always)]
    pub(crate) fn open<'a, const N: usize>(
        &self,
        frames: [f32; N],
        memory: &mut &'a mut [f32],
        now: u64,
    ) -> [SerialDelayLine<'a>; N] {
        frames.map(|frames| {
            let samples;
            (samples, *memory) = std::mem::take(memory).split_at_mut(SerialDelayLine::memory(frames));
            let length = samples.len() - WRAP_FRAMES;
            SerialDelayLine {
                samples,
                length,
                cursor: (now % length as u64) as usize,
                filled: self.filled,
                has_sound: false,
            }
        })
    }

    /// Ends a block of `frames`.
    #[inline(always)]
    pub(crate) fn close<'a>(&mut self, lines: impl IntoIterator<Item = &'a SerialDelayLine<'a>>, frames: usize) {
        self.filled = (self.filled + frames as f32).min(16_777_216.0);
        let longest = lines.into_iter().filter(|line| line.has_sound).map(|line| line.length).max();
        self.frames_until_empty =
            (self.frames_until_empty - frames as f32).max(longest.map_or(0.0, |length| (length + TAIL_FRAMES) as f32));
    }
}

/// Frames that are left for a module's filters to empty, after its lines have.
const TAIL_FRAMES: usize = 4096;

/// A line and its memory, for the length of one block.
pub(crate) struct SerialDelayLine<'a> {
    samples: &'a mut [f32],
    length: usize,
    /// Where the chunk's first frame goes.
    cursor: usize,
    filled: f32,
    has_sound: bool,
}

impl SerialDelayLine<'_> {
    /// The samples that a delay of up to `frames` needs.
    #[inline(always)]
    pub(crate) fn memory(frames: f32) -> usize {
        frames as u32 as usize + MARGIN_FRAMES + WRAP_FRAMES
    }

    /// Sets the current chunk, which may be done again. A delay of under sixteen frames is read after this.
    #[inline(always)]
    pub(crate) fn write<V: Frames>(&mut self, frames: V) {
        let is_sound = frames.abs().ge(MIN_AMPLITUDE) & frames.abs().le(f32::MAX);
        let row = is_sound.select(frames, 0.0).store();
        self.has_sound |= is_sound.any();
        if self.cursor >= WRAP_FRAMES && self.cursor + LANES <= self.length {
            self.samples[self.cursor..][..LANES].copy_from_slice(&row.0);
        } else {
            write_wrapped(self.samples, self.cursor, row);
        }
    }

    #[inline(always)]
    pub(crate) fn advance(&mut self, chunk: Chunk) {
        self.cursor += chunk.frames;
        self.cursor -= if self.cursor >= self.length { self.length } else { 0 };
        self.filled += chunk.frames as u32 as f32;
    }

    /// What was written `frames` before each frame, through a four-point Lagrange interpolator.
    #[inline(always)]
    pub(crate) fn read<V: Frames>(&self, frames: V) -> V {
        let frames = frames.max(MIN_DELAY);
        let whole = frames.floor();
        cubic(self.taps(whole - 1.0), frames - whole)
    }

    /// For each frame `N` successive ones, the newest of them a whole number of `frames` older.
    #[inline(always)]
    pub(crate) fn taps<V: Frames, const N: usize>(&self, frames: V) -> [V; N] {
        const { assert!(N <= 12) };
        let lane = V::load(Row::LANE_INDICES);
        let length = self.length as u32 as f32;
        // How long before the chunk's first frame each lane's oldest tap was written.
        let oldest_age = frames.finite_or_zero().clamp(0.0, length - (LANES + N) as f32) + (N - 1) as f32;
        let mut taps = [V::zero(); N];
        if oldest_age.eq(oldest_age.store().0[0]).all() {
            let age = oldest_age.to_int().as_float().store().0[0].to_bits() as usize;
            let oldest = if age > self.cursor { self.cursor + self.length - age } else { self.cursor - age };
            let samples = &self.samples[oldest..oldest + LANES + N - 1];
            for (tap, samples) in taps.iter_mut().rev().zip(samples.windows(LANES)) {
                *tap = V::load(Row(samples.try_into().unwrap_or_default()));
            }
        } else {
            let position = lane + self.cursor as u32 as f32 - oldest_age;
            let position = position.lt(0.0).select(position + length, position);
            for first in (0..N).step_by(4) {
                let points = V::gather4_at(self.samples, (position + first as f32).to_int());
                for (tap, point) in taps.iter_mut().rev().skip(first).zip(points) {
                    *tap = point;
                }
            }
        }
        if self.filled < length {
            for (index, tap) in taps.iter_mut().rev().enumerate() {
                *tap = (oldest_age - lane).le(self.filled + index as f32).select(*tap, 0.0);
            }
        }
        taps
    }
}

#[cold]
fn write_wrapped(samples: &mut [f32], cursor: usize, row: Row) {
    let length = samples.len() - WRAP_FRAMES;
    for (position, sample) in (cursor..).zip(row.0) {
        let position = if position >= length { position - length } else { position };
        samples[position] = sample;
        if position < WRAP_FRAMES {
            samples[length + position] = sample;
        }
    }
}
