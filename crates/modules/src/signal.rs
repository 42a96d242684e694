//! A block of samples that knows whether it is steady.

use std::cell::Cell;
use std::ops::Range;

use tonewire_dsp::{Lanes, Mask, Stored};

/// The most frames that are rendered at once. Half as many cost 15% more in calls; twice as many outgrow the cache.
pub const BLOCK: usize = 128;

const MOVING: usize = BLOCK - 1;
const STEADY: usize = 0;

/// A steady signal is stored in the first frame alone, and its index mask sends every read there.
#[repr(C)]
pub struct Buffer<T> {
    mask: Cell<usize>,
    frames: [Cell<T>; BLOCK],
}

impl<T: Stored> Buffer<T> {
    pub fn steady(value: f32) -> Self {
        Self { mask: Cell::new(STEADY), frames: std::array::from_fn(|_| Cell::new(T::splat(value))) }
    }

    #[inline(always)]
    pub fn read<V: Lanes<Stored = T>>(&self) -> Signal<'_, V> {
        Signal { frames: &self.frames, mask: self.mask.get() & MOVING }
    }

    /// Every frame must then be set, unless the signal is held.
    #[inline(always)]
    pub fn write<V: Lanes<Stored = T>>(&self) -> Output<'_, V> {
        self.mask.set(MOVING);
        Output { buffer: self }
    }
}

/// An input, or a parameter with its cables added in and held to its range.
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

    /// Whether what was derived from the frame before must be derived again. Always true for frame 0.
    #[inline(always)]
    pub fn changes_at(self, frame: usize) -> bool {
        frame <= self.mask
    }

    /// Whether every lane is `value` throughout the block, for skipping work that would change nothing.
    #[inline(always)]
    pub fn stays_at(self, value: f32) -> bool {
        !self.moves() && self.at(0).eq(value).all()
    }
}

#[derive(Clone, Copy)]
pub struct Output<'a, V: Lanes> {
    buffer: &'a Buffer<V::Stored>,
}

impl<V: Lanes> Output<'_, V> {
    #[inline(always)]
    pub fn set(self, frame: usize, value: V) {
        self.buffer.frames[frame & MOVING].set(value.store());
    }

    /// Makes the whole block `value`, which spares the modules downstream their per-sample work.
    #[inline(always)]
    pub fn hold(self, value: V) {
        self.set(0, value);
        self.buffer.mask.set(STEADY);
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
        let steady = factor.at(0);
        if let Some(factor) = factor.moving() {
            for frame in 0..frames {
                self.set(frame, input.at(frame) * factor.at(frame));
            }
        } else {
            for frame in 0..frames {
                self.set(frame, input.at(frame) * steady);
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
