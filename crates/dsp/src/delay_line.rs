//! A delay line that never has to be cleared.
//!
//! Wiping seconds of memory for each new note would stall the audio thread. Each lane counts what it has
//! written instead, and reads anything older as silence.

use std::hint::black_box;

use crate::math::quarter_sine;
use crate::{Bits, Lanes, Mask, Stored, state};

state! {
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
pub const SHORTEST: f32 = 2.0;

/// The same for [`OpenLine::read_fine`].
pub const SHORTEST_FINE: f32 = 4.0;
/// The frames by which the readers other than [`OpenLine::read`] need a line to be longer than its delay.
pub const MARGIN: f32 = 8.0;

/// The rows of memory that a delay of up to `frames` needs.
pub fn rows_for(frames: f32) -> usize {
    frames.max(SHORTEST) as usize + 4
}

impl<V: Lanes> DelayLine<V> {
    /// `now` is the block's first frame on the engine's clock.
    #[inline(always)]
    pub fn open<'a>(&'a mut self, rows: &'a mut [V::Stored], now: u64) -> OpenLine<'a, V> {
        OpenLine { line: self, cursor: (now % rows.len() as u64) as usize, rows }
    }
}

/// A delay of two frames or more, in the form that [`OpenLine::read_flat`] uses.
#[derive(Clone, Copy)]
pub struct FlatDelay<V> {
    whole: V,
    coefficient: V,
}

impl<V: Lanes> FlatDelay<V> {
    /// The all-pass takes between this and one frame more, the span in which its coefficient is smallest.
    const LEAST_PART: f32 = 0.618;

    /// Exact for the frequency whose period is `frames`, which must be 6 or more.
    #[inline(always)]
    pub fn period(frames: V) -> Self {
        let whole = (frames - Self::LEAST_PART).floor();
        let (part, scale) = (frames - whole, V::splat(2.0) / frames);
        Self { whole, coefficient: quarter_sine((V::one() - part) * scale) / quarter_sine((part + 1.0) * scale) }
    }
}

/// A delay of three frames or more, in the form that [`OpenLine::read_drifting`] uses: a second-order Thiran all-pass.
#[derive(Clone, Copy)]
pub struct DriftingDelay<V> {
    whole: V,
    coefficients: [V; 2],
}

impl<V: Lanes> DriftingDelay<V> {
    #[inline(always)]
    pub fn new(frames: V) -> Self {
        // From here to one frame more, the poles are within 0.3 of the origin.
        let whole = (frames - 1.7).floor();
        let part = frames - whole;
        let shared = (part - 2.0) / ((part + 1.0) * (part + 2.0));
        Self { whole, coefficients: [shared * (part + 2.0) * -2.0, shared * (part - 1.0)] }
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
        let frames = frames.clamp(SHORTEST, (self.rows.len() - 3) as f32);
        let whole = frames.floor();
        let x = frames - whole;
        let [newer, near, far, older] = self.taps(whole - 1.0);
        let bend = (newer + far).mul_add(0.5, -near);
        let twist = (older - newer).mul_add(1.0 / 6.0, (near - far) * 0.5);
        twist.mul_add(x, bend).mul_add(x, far - near - bend - twist).mul_add(x, near)
    }

    /// As [`Self::read`] with eight points, which keeps the treble: at most 0.02 dB is lost at a sixth of the sample rate.
    #[inline(always)]
    pub fn read_fine(&self, frames: V) -> V {
        let frames = frames.max(SHORTEST_FINE);
        let whole = frames.floor();
        let mut taps = self.taps::<8>(whole - 3.0);
        // Everett's form: the even central differences at the two middle points, each with its own weight.
        let shares = [V::one() - (frames - whole), frames - whole];
        let mut weights = shares;
        let mut sum = taps[3].mul_add(weights[0], taps[4] * weights[1]);
        for order in 1..4 {
            for n in 0..8 - 2 * order {
                taps[n] = taps[n + 1].mul_add(-2.0, taps[n] + taps[n + 2]);
            }
            let k = order as f32;
            for side in 0..2 {
                weights[side] *= shares[side].mul_add(shares[side], -k * k) * (1.0 / (2.0 * k * (2.0 * k + 1.0)));
                sum = taps[3 - order + side].mul_add(weights[side], sum);
            }
        }
        sum
    }

    /// Reads through a first-order all-pass, which loses no treble at all but delays it a little wrongly.
    ///
    /// The all-pass's past is worked out afresh from `N` taps, so a delay that moves leaves no transient.
    /// Each further tap makes the gain four times flatter.
    #[inline(always)]
    pub fn read_flat<const N: usize>(&self, delay: FlatDelay<V>) -> V {
        let taps = self.taps::<N>(delay.whole);
        let mut output = taps[N - 1];
        for n in (0..N - 1).rev() {
            output = (taps[n] - output).mul_add(delay.coefficient, taps[n + 1]);
        }
        output
    }

    /// As [`Self::read_flat`], for a delay that keeps moving. Where it passes from one frame to the next, the phase
    /// of 2 kHz steps 29 dB less.
    #[inline(always)]
    pub fn read_drifting(&self, delay: DriftingDelay<V>) -> V {
        Self::read_all_drifting(std::array::from_ref(self), &[delay])[0]
    }

    /// [`Self::read_drifting`] for many lines. Their all-passes run side by side, which a single lane needs
    /// if it is to be vectorised.
    #[inline(always)]
    pub fn read_all_drifting<const N: usize>(lines: &[Self; N], delays: &[DriftingDelay<V>; N]) -> [V; N] {
        let (mut taps, mut coefficients) = ([[V::zero(); N]; 9], [[V::zero(); N]; 2]);
        for n in 0..N {
            for (age, tap) in lines[n].taps::<9>(delays[n].whole).into_iter().enumerate() {
                taps[age][n] = tap;
            }
            [coefficients[0][n], coefficients[1][n]] = delays[n].coefficients;
        }
        let [first, second] = coefficients;
        let (mut inputs, mut outputs) = ([[V::zero(); N]; 2], [[V::zero(); N]; 2]);
        for input in taps.into_iter().rev() {
            let mut output = [V::zero(); N];
            for n in 0..N {
                let older = (input[n] - outputs[1][n]).mul_add(second[n], inputs[1][n]);
                output[n] = (inputs[0][n] - outputs[0][n]).mul_add(first[n], older);
            }
            (inputs, outputs) = ([input, inputs[0]], [output, outputs[0]]);
        }
        outputs[0]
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
                Some(oldest_first) => (0..N).for_each(|tap| rows[tap] = oldest_first[N - 1 - tap]),
                None => (0..N).for_each(|tap| rows[tap] = self.rows[self.index(first as u32 as usize + tap)]),
            }
        } else {
            let length = self.rows.len() as u32 as f32;
            for (tap, row) in rows.iter_mut().enumerate() {
                let place =
                    V::splat(self.cursor as u32 as f32) - (frames + tap as f32).finite_or_zero().clamp(1.0, length);
                let places = place.lt(0.0).select(place + length, place).to_int().as_float().store();
                // Reading the indices back from memory is faster than picking them out of a register.
                let places = black_box(&places);
                for (lane, value) in row.lanes_mut().iter_mut().enumerate() {
                    *value = self.rows[places.lanes()[lane].to_bits() as usize].lanes()[lane];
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
