//! A delay line that never has to be cleared.
//!
//! Wiping seconds of memory for each new note would stall the audio thread. Each lane counts what it has
//! written instead, and reads anything older as silence.

mod interpolators;

use std::hint::black_box;

pub use interpolators::{DriftingDelay, FlatDelay, cubic};

use crate::{Bits, Lanes, Mask, Stored, state};

#[allow(deprecated)]
pub use crate::compat::{SHORTEST, SHORTEST_FINE};

state! {
    /// The state of a delay line. Its samples are kept apart, in the rows that [`Self::open`] is given.
    pub struct DelayLine<V> {
        /// Frames written since the voice began, up to the line's length.
        filled: V,
    }
}

/// A delay line together with its memory, for the length of one block.
pub struct OpenLine<'a, V: Lanes> {
    line: &'a mut DelayLine<V>,
    rows: &'a mut [V::Stored],
    /// Where the next frame goes.
    cursor: usize,
}

/// The shortest delay that [`OpenLine::read`] gives, in frames.
pub const MIN_DELAY: f32 = 2.0;

/// The same for [`OpenLine::read_fine`].
pub const MIN_FINE_DELAY: f32 = 4.0;
/// The frames by which the readers other than [`OpenLine::read`] need a line to be longer than its delay.
pub const MARGIN: f32 = 8.0;

/// The rows of memory that a delay of up to `frames` needs.
pub fn rows_for(frames: f32) -> usize {
    frames.max(MIN_DELAY) as usize + 4
}

impl<V: Lanes> DelayLine<V> {
    /// `now` is the block's first frame on the engine's clock.
    #[inline(always)]
    pub fn open<'a>(&'a mut self, rows: &'a mut [V::Stored], now: u64) -> OpenLine<'a, V> {
        OpenLine { line: self, cursor: (now % rows.len() as u64) as usize, rows }
    }
}

impl<V: Lanes> OpenLine<'_, V> {
    /// The lanes that have written nothing yet.
    #[inline(always)]
    pub fn is_new(&self) -> V::Mask {
        self.line.filled.eq(0.0)
    }

    #[inline(always)]
    pub fn write(&mut self, value: V) {
        self.rows[self.cursor] = value.finite_or_zero().store();
        self.cursor = if self.cursor + 1 == self.rows.len() { 0 } else { self.cursor + 1 };
        self.line.filled = (self.line.filled + 1.0).min(self.rows.len() as f32);
    }

    /// What was written `frames` before the coming write, through a four-point Lagrange interpolator.
    #[inline(always)]
    pub fn read(&self, frames: V) -> V {
        Reader::default().read(self, frames)
    }

    /// As [`Self::read`] with eight points, which keeps the treble: at most 0.02 dB is lost at a sixth of the sample
    /// rate.
    #[inline(always)]
    pub fn read_fine(&self, frames: V) -> V {
        Reader::default().read_fine(self, frames)
    }

    /// Reads through a first-order all-pass, which loses no treble at all but delays it a little wrongly.
    ///
    /// The all-pass's past is computed from scratch from `N` taps, so a delay that moves leaves no transient.
    /// Each further tap makes the gain four times flatter.
    #[inline(always)]
    pub fn read_flat<const N: usize>(&self, delay: FlatDelay<V>) -> V {
        Reader::<V, N>::default().read_flat(self, delay)
    }

    /// As [`Self::read_flat`], for a delay that keeps moving.
    #[inline(always)]
    pub fn read_drifting(&self, delay: DriftingDelay<V>) -> V {
        DriftingDelay::filter(&[delay], &[self.taps(delay.whole())])[0]
    }

    /// [`Self::read_drifting`] for many lines.
    #[inline(always)]
    pub fn read_all_drifting<const N: usize>(lines: &[Self; N], delays: &[DriftingDelay<V>; N]) -> [V; N] {
        std::array::from_fn(|n| lines[n].read_drifting(delays[n]))
    }

    /// `N` successive frames, the newest of them written a whole number of `frames` ago (1 at least).
    #[inline(always)]
    pub fn taps<const N: usize>(&self, frames: V) -> [V; N] {
        let first = frames.store().lanes()[0];
        let mut rows = [V::Stored::default(); N];
        if frames.eq(first).all() {
            let newest = self.index(first as u32 as usize);
            // Unless they wrap round, the rows lie together.
            match self.rows[..=newest].last_chunk::<N>() {
                Some(oldest_first) => {
                    for tap in 0..N {
                        rows[tap] = oldest_first[N - 1 - tap];
                    }
                }
                None => {
                    for (tap, row) in rows.iter_mut().enumerate() {
                        *row = self.rows[self.index(first as u32 as usize + tap)];
                    }
                }
            }
        } else {
            let length = self.rows.len() as u32 as f32;
            for (tap, row) in rows.iter_mut().enumerate() {
                let position =
                    V::splat(self.cursor as u32 as f32) - (frames + tap as f32).finite_or_zero().clamp(1.0, length);
                let positions = position.lt(0.0).select(position + length, position).to_int().as_float().store();
                // Reading the indices back from memory is faster than picking them out of a register.
                let positions = black_box(&positions);
                for (lane, value) in row.lanes_mut().iter_mut().enumerate() {
                    *value = self.rows[positions.lanes()[lane].to_bits() as usize].lanes()[lane];
                }
            }
        }
        let mut taps = [V::zero(); N];
        for (tap, row) in rows.into_iter().enumerate() {
            taps[tap] = V::load(row);
        }
        if !(frames + (N - 1) as f32).le(self.line.filled).all() {
            for (tap, value) in taps.iter_mut().enumerate() {
                *value = (frames + tap as f32).le(self.line.filled).select(*value, 0.0);
            }
        }
        taps
    }

    #[inline(always)]
    fn index(&self, age: usize) -> usize {
        let age = age.min(self.rows.len());
        if age > self.cursor { self.cursor + self.rows.len() - age } else { self.cursor - age }
    }
}

/// Reads one line once for each write, as the line's own methods do. While the delay stays within a frame, all taps
/// but the newest are those of the read before, which saves most of the work where each lane has its own delay.
pub struct Reader<V, const N: usize> {
    /// The age of the newest tap, once there has been a read.
    age: Option<V>,
    taps: [V; N],
}

impl<V: Lanes, const N: usize> Default for Reader<V, N> {
    #[inline(always)]
    fn default() -> Self {
        Self { age: None, taps: [V::zero(); N] }
    }
}

impl<V: Lanes, const N: usize> Reader<V, N> {
    #[inline(always)]
    pub fn taps(&mut self, line: &OpenLine<'_, V>, frames: V) -> [V; N] {
        match self.age.replace(frames) {
            Some(age) if age.eq(frames).all() => {
                for tap in (1..N).rev() {
                    self.taps[tap] = self.taps[tap - 1];
                }
                [self.taps[0]] = line.taps(frames);
            }
            _ => self.taps = line.taps(frames),
        }
        self.taps
    }

    #[inline(always)]
    pub fn read_flat(&mut self, line: &OpenLine<'_, V>, delay: FlatDelay<V>) -> V {
        delay.filter(self.taps(line, delay.whole))
    }
}

impl<V: Lanes> Reader<V, 4> {
    #[inline(always)]
    pub fn read(&mut self, line: &OpenLine<'_, V>, frames: V) -> V {
        let frames = frames.clamp(MIN_DELAY, (line.rows.len() - 3) as f32);
        let whole = frames.floor();
        cubic(self.taps(line, whole - 1.0), frames - whole)
    }
}

impl<V: Lanes> Reader<V, 8> {
    #[inline(always)]
    pub fn read_fine(&mut self, line: &OpenLine<'_, V>, frames: V) -> V {
        let frames = frames.max(MIN_FINE_DELAY);
        let whole = frames.floor();
        interpolators::septic(self.taps(line, whole - 3.0), frames - whole)
    }
}
