//! A block of samples that knows whether it is steady, a straight line, or neither.

use std::cell::Cell;
use std::ops::Range;

use tonewire_dsp::{LANES, Lanes, Mask, Row, Stored};

/// The most frames that are rendered at once. Half as many cost 6% more in calls; more would free voices too late.
pub const BLOCK: usize = 512;

const MOVING: usize = BLOCK - 1;
const STEADY: usize = 0;
/// In place of a mask: this times the frames of a ramp, whose count, slope and origin are in the first three.
const RAMP: usize = BLOCK;

/// One block of a signal, which the audio thread and its workers read and write.
///
/// A steady signal is stored in the first frame alone, and its index mask sends every read there.
#[repr(C)]
pub struct Buffer<T> {
    mask: Cell<usize>,
    frames: [Cell<T>; BLOCK],
    /// Keeps buffers a multiple of 16 frames apart. A load waits for a recent store to the same offset in another page,
    /// so a loop whose output lies just ahead of its input runs at half speed.
    spacing: [T; 15],
}

impl<T: Stored> Buffer<T> {
    pub fn steady(value: f32) -> Self {
        let frames = std::array::from_fn(|_| Cell::new(T::splat(value)));
        Self { mask: Cell::new(STEADY), frames, spacing: Default::default() }
    }

    #[inline(always)]
    pub fn read<V: Lanes<Stored = T>>(&self) -> Signal<'_, V> {
        Signal { frames: &self.frames, mask: self.mask.get() & MOVING }
    }

    /// As [`Self::read`], for a buffer that may hold a ramp: its frames are filled in first.
    #[inline(always)]
    pub fn read_expanded<V: Lanes<Stored = T>>(&self) -> Signal<'_, V> {
        if self.mask.get() >= RAMP {
            expand::<V>(self);
        }
        self.read()
    }

    /// Stores a steady signal in its first frame.
    #[inline(always)]
    pub(crate) fn set_steady<V: Lanes<Stored = T>>(&self, value: V) -> Signal<'_, V> {
        self.frames[0].set(value.store());
        Signal { frames: &self.frames, mask: STEADY }
    }

    #[inline(always)]
    pub(crate) fn steady_value<V: Lanes<Stored = T>>(&self) -> Option<V> {
        if self.mask.get() == STEADY { Some(V::load(self.frames[0].get())) } else { None }
    }

    /// The signal as a straight line, if it is that or steady.
    #[inline(always)]
    pub fn ramp<V: Lanes<Stored = T>>(&self) -> Option<Ramp<V>> {
        let [first, slope, origin, ..] = &self.frames;
        match self.mask.get() {
            STEADY => Some(Ramp::level(V::load(first.get()))),
            MOVING => None,
            _ => Some(Ramp { count: V::load(first.get()), slope: V::load(slope.get()), origin: V::load(origin.get()) }),
        }
    }

    /// Puts silence in place of one lane's NaN and infinity.
    pub(crate) fn make_finite(&self, lane: usize, frames: usize) {
        for cell in self.frames.iter().take(frames) {
            let mut row = cell.get();
            row.lanes_mut()[lane] = row.lanes()[lane].finite_or_zero();
            cell.set(row);
        }
    }

    /// Every frame must then be set, unless the signal is held.
    #[inline(always)]
    pub fn write<V: Lanes<Stored = T>>(&self) -> Output<'_, V> {
        self.mask.set(MOVING);
        Output { buffer: self }
    }
}

#[inline(never)]
#[cold]
fn expand<V: Lanes>(buffer: &Buffer<V::Stored>) {
    V::vectorize(
        #[inline(always)]
        || {
            let frames = buffer.mask.get() / RAMP;
            if let Some(ramp) = buffer.ramp::<V>() {
                buffer.write().write_ramp(ramp, 0..frames);
            }
        },
    );
}

/// A straight line, which costs the steps that understand it one multiplication a frame and no memory.
///
/// Frame n is `(count + n) × slope + origin`. The count is a whole number, so the line has the same bits wherever
/// a block begins, and whether or not it is written out.
#[derive(Clone, Copy)]
pub struct Ramp<V> {
    pub(crate) count: V,
    pub(crate) slope: V,
    pub(crate) origin: V,
}

impl<V: Lanes> Ramp<V> {
    #[inline(always)]
    pub fn level(value: V) -> Self {
        Self { count: V::zero(), slope: V::zero(), origin: value }
    }

    /// This frame's value. The ramp moves on to the next.
    #[inline(always)]
    pub fn step(&mut self) -> V {
        let value = self.at(0);
        self.count += V::one();
        value
    }

    #[inline(always)]
    pub fn at(&self, frame: usize) -> V {
        if frame == 0 { self.count } else { self.count + frame as f32 }.mul_add(self.slope, self.origin)
    }
}

/// An input, or a parameter with its cables added in and clamped to its range.
#[derive(Clone, Copy)]
pub struct Signal<'a, V: Lanes> {
    frames: &'a [Cell<V::Stored>; BLOCK],
    mask: usize,
}

impl<V: Lanes> Signal<'_, V> {
    #[inline(always)]
    pub fn at(self, frame: usize) -> V {
        V::load(self.frames[frame & self.mask].get())
    }

    /// False if every frame of this block is the same.
    #[inline(always)]
    pub fn moves(self) -> bool {
        self.mask != STEADY
    }

    /// The same signal if it moves, in a form that the compiler can read without masking each index.
    #[inline(always)]
    pub fn moving(self) -> Option<Self> {
        self.moves().then_some(Self { mask: MOVING, ..self })
    }

    /// Any frame of a signal that [`Self::moves`], in fewer steps than [`Self::at`] takes.
    #[inline(always)]
    pub fn moving_at(self, frame: usize) -> V {
        V::load(self.frames[frame & MOVING].get())
    }

    /// Whether what was derived from the frame before must be derived again. Always true for frame 0.
    #[inline(always)]
    pub fn changes_at(self, frame: usize) -> bool {
        frame <= self.mask
    }

    /// 0 for a steady signal, and else a mask that keeps every frame number as it is.
    #[inline(always)]
    pub(crate) fn frame_mask(self) -> usize {
        self.mask
    }

    /// The lanes in which the signal rises above `threshold` at `frame`, or None where it cannot have.
    /// `previous` is state that holds its value one frame ago.
    #[inline(always)]
    pub(crate) fn rising_edge(self, frame: usize, threshold: f32, previous: &mut V) -> Option<V::Mask> {
        if !self.changes_at(frame) {
            return None;
        }
        let rises = self.at(frame).gt(threshold) & previous.le(threshold);
        *previous = self.at(frame);
        Some(rises)
    }

    /// Whether every lane is `value` throughout the block, for skipping work that would change nothing.
    #[inline(always)]
    pub fn stays_at(self, value: f32) -> bool {
        !self.moves() && self.at(0).eq(value).all()
    }
}

impl Signal<'_, f32> {
    /// Sixteen frames of a signal that moves.
    #[inline(always)]
    pub(crate) fn row_from(self, first: usize) -> Row {
        let frames = &self.frames[first..first + LANES];
        Row(std::array::from_fn(|lane| frames[lane].get()))
    }
}

/// Where a module writes one output for a block.
#[derive(Clone, Copy)]
pub struct Output<'a, V: Lanes> {
    buffer: &'a Buffer<V::Stored>,
}

impl Output<'_, f32> {
    #[inline(always)]
    pub(crate) fn set_row_from(self, first: usize, row: Row) {
        for (frame, value) in self.buffer.frames[first..first + LANES].iter().zip(row.0) {
            frame.set(value);
        }
    }
}

impl<V: Lanes> Output<'_, V> {
    #[inline(always)]
    pub fn set(self, frame: usize, value: V) {
        self.buffer.frames[frame & MOVING].set(value.store());
    }

    /// What has been set.
    #[inline(always)]
    pub(crate) fn at(self, frame: usize) -> V {
        V::load(self.buffer.frames[frame & MOVING].get())
    }

    /// Makes the whole block `value`, which saves the modules downstream their per-sample work.
    #[inline(always)]
    pub fn hold(self, value: V) {
        self.set(0, value);
        self.buffer.mask.set(STEADY);
    }

    /// Makes the whole block a straight line.
    #[inline(always)]
    pub(crate) fn ramp(self, ramp: Ramp<V>, frames: usize) {
        // A shared signal is read by several threads at once, none of which may fill it in.
        if size_of::<V>() == size_of::<f32>() || frames < 3 {
            return self.write_ramp(ramp, 0..frames);
        }
        self.set(0, ramp.count);
        self.set(1, ramp.slope);
        self.set(2, ramp.origin);
        self.buffer.mask.set(RAMP * frames);
    }

    /// Writes out a line that begins with the first of `frames`.
    #[inline(always)]
    pub(crate) fn write_ramp(self, mut ramp: Ramp<V>, frames: Range<usize>) {
        for frame in frames.start..frames.end.min(BLOCK) {
            self.set(frame, ramp.step());
        }
    }

    /// The frames to set for an output that depends on `inputs` alone: just the first, if they are all steady.
    #[inline(always)]
    pub fn following(self, inputs: &[Signal<'_, V>], frames: usize) -> Range<usize> {
        let mask = inputs.iter().fold(STEADY, |mask, input| mask | input.mask);
        self.buffer.mask.set(mask);
        0..frames.min(mask + 1)
    }

    #[inline(always)]
    pub fn copy(self, input: Signal<'_, V>, frames: usize) {
        for frame in self.following(&[input], frames) {
            self.set(frame, input.at(frame));
        }
    }

    /// Sets every frame to `input` times `factor`.
    #[inline(always)]
    pub fn product(self, input: Signal<'_, V>, factor: Signal<'_, V>, frames: usize) {
        for frame in self.following(&[input, factor], frames) {
            self.set(frame, input.at(frame) * factor.at(frame));
        }
    }

    /// Adds `input` times `gain` to every frame that has been set.
    #[inline(always)]
    pub(crate) fn add_product(self, input: Signal<'_, V>, gain: Signal<'_, V>, frames: usize) {
        if !input.stays_at(0.0) {
            for frame in 0..frames {
                self.set(frame, input.at(frame).mul_add(gain.at(frame), self.at(frame)));
            }
        }
    }

    /// Multiplies every frame that has been set by `gain`.
    #[inline(always)]
    pub(crate) fn scale(self, gain: Signal<'_, V>, frames: usize) {
        if !gain.stays_at(1.0) {
            for frame in 0..frames {
                self.set(frame, self.at(frame) * gain.at(frame));
            }
        }
    }

    /// Keeps the value at `last` for the rest of the block, and notices if that makes the block steady.
    #[inline(always)]
    pub fn settle(self, last: usize, frames: usize) {
        let signal = Signal::<V> { frames: &self.buffer.frames, mask: MOVING };
        let value = signal.at(last);
        let mut steady = true;
        for frame in 0..last {
            steady &= signal.at(frame).eq(value).all();
        }
        if steady {
            return self.hold(value);
        }
        for frame in last + 1..frames {
            self.set(frame, value);
        }
    }
}
