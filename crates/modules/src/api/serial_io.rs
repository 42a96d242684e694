//! How a serial module reaches one voice's signals.

use std::ops::Range;

use tonewire_dsp::{LANES, Lanes, Mask, Row};

use super::port_check::PortCheck;
use crate::runtime::scope::{SILENCE, Scope};
use crate::runtime::signal::{BLOCK, Output, Signal};

const CHUNKS: usize = BLOCK / LANES;

/// Sixteen successive frames.
pub(crate) trait Frames: Lanes<Stored = Row> {}

impl<V: Lanes<Stored = Row>> Frames for V {}

/// Up to sixteen frames of a block. The lanes beyond them may be computed, but must not reach the state.
#[derive(Clone, Copy)]
pub(crate) struct Chunk {
    index: usize,
    pub(crate) frames: usize,
}

impl Chunk {
    #[inline(always)]
    pub(crate) fn all(frames: usize) -> impl Iterator<Item = Self> {
        let chunk = move |index: usize| Self { index, frames: (frames - index * LANES).min(LANES) };
        (0..frames.min(BLOCK).div_ceil(LANES)).map(chunk)
    }

    /// The lanes that are frames.
    #[inline(always)]
    pub(crate) fn lanes(self) -> Range<usize> {
        0..self.frames.min(LANES)
    }

    /// The first frame, within the block.
    #[inline(always)]
    pub(crate) fn start(self) -> usize {
        self.index % CHUNKS * LANES
    }

    /// Whether what was derived from `serial_signals` for the chunk before must be derived again.
    #[inline(always)]
    pub(crate) fn changes<V: Frames>(self, serial_signals: &[SerialSignal<'_, V>]) -> bool {
        self.index == 0 || serial_signals.iter().any(|serial_signal| serial_signal.steady().is_none())
    }
}

/// One voice's signal for a block.
#[derive(Clone, Copy)]
pub(crate) enum SerialSignal<'a, V: Frames> {
    Steady(f32),
    /// A shared module's signal, which moves.
    Shared(Signal<'a, f32>),
    /// A group's signal after transposition, and the voice's lane.
    Transposed(Signal<'a, V>, usize),
}

impl<V: Frames> SerialSignal<'_, V> {
    #[inline(always)]
    pub(crate) fn at(&self, chunk: Chunk) -> V {
        let frames = match *self {
            Self::Steady(value) => return V::splat(value),
            Self::Shared(signal) => V::load(signal.row_from(chunk.start())),
            Self::Transposed(signal, lane) => signal.moving_at(chunk.start() + lane),
        };
        if chunk.frames == LANES {
            return frames;
        }
        // Beyond the block's end, another signal may have left anything.
        V::load(Row::LANE_INDICES).lt(chunk.frames as u32 as f32).select(frames, frames.store().0[0])
    }

    #[inline(always)]
    pub(crate) fn steady(&self) -> Option<f32> {
        if let Self::Steady(value) = *self { Some(value) } else { None }
    }
}

/// Where a voice's output goes: the counterparts of the [`SerialSignal`]s that move.
#[derive(Clone, Copy)]
pub(crate) enum SerialOutput<'a, V: Frames> {
    Shared(Output<'a, f32>),
    Transposed(Output<'a, V>, usize),
}

impl<V: Frames> SerialOutput<'_, V> {
    #[inline(always)]
    pub(crate) fn set(self, chunk: Chunk, frames: V) {
        match self {
            Self::Shared(out) => out.set_row_from(chunk.start(), frames.store()),
            Self::Transposed(out, lane) => out.set(chunk.start() + lane, frames),
        }
    }
}

/// One of a module's outputs, for [`SerialIo::set`].
#[derive(Clone, Copy)]
pub(crate) struct OutputIndex(usize);

/// One voice's signals for one call, on the audio thread. The rules of [`Io`](super::io::Io) hold here too.
pub(crate) struct SerialIo<'a, V: Frames> {
    pub(crate) frames: usize,
    pub(crate) now: u64,
    pub(crate) channel: usize,
    sources: &'a [SerialSignal<'a, V>],
    serial_outputs: &'a [SerialOutput<'a, V>],
    check: PortCheck,
    memory: &'a mut [f32],
    pub(crate) has_output: bool,
    /// For each lane, the frame of this block by which its sound will have come out; or 0.
    pub(crate) alive_until: V,
}

impl<'a, V: Frames> SerialIo<'a, V> {
    #[inline(always)]
    pub(crate) fn new<T>(
        &Scope { frames, now, .. }: &Scope<'_, T>,
        channel: usize,
        sources: &'a [SerialSignal<'a, V>],
        input_count: usize,
        serial_outputs: &'a [SerialOutput<'a, V>],
        memory: &'a mut [f32],
    ) -> Self {
        let check = PortCheck::new(input_count, sources.len(), serial_outputs.len());
        Self { frames, now, channel, sources, serial_outputs, check, memory, has_output: false, alive_until: V::zero() }
    }

    #[inline(always)]
    pub(crate) fn chunks(&self) -> impl Iterator<Item = Chunk> + use<V> {
        Chunk::all(self.frames)
    }

    #[inline(always)]
    #[track_caller]
    pub(crate) fn inputs<const N: usize>(&mut self) -> [SerialSignal<'a, V>; N] {
        self.check.take_inputs(N);
        std::array::from_fn(|index| self.sources[index])
    }

    #[inline(always)]
    #[track_caller]
    pub(crate) fn knobs<const N: usize>(&mut self) -> [SerialSignal<'a, V>; N] {
        self.check.take_knobs(N);
        std::array::from_fn(|index| self.sources[self.sources.len() - N + index])
    }

    #[inline(always)]
    #[track_caller]
    pub(crate) fn outputs<const N: usize>(&self) -> [OutputIndex; N] {
        self.check.take_outputs(N);
        std::array::from_fn(OutputIndex)
    }

    /// Called by the kernel, after `process`.
    #[inline(always)]
    pub(crate) fn finish(&self) {
        self.check.finish();
    }

    /// Either every chunk of every output is set, or none is, and the voice is silent.
    #[inline(always)]
    pub(crate) fn set(&mut self, output: OutputIndex, chunk: Chunk, frames: V) {
        self.serial_outputs[output.0].set(chunk, frames);
        self.has_output = true;
    }

    /// Bulk storage, once per call. It is not cleared for a new voice.
    #[inline(always)]
    pub(crate) fn memory(&mut self) -> &'a mut [f32] {
        std::mem::take(&mut self.memory)
    }

    #[inline(always)]
    pub(crate) fn is_silent(&self, serial_signal: SerialSignal<'_, V>) -> bool {
        let mut is_silent = true;
        for chunk in self.chunks() {
            is_silent &= serial_signal.at(chunk).eq(0.0).all();
        }
        is_silent
    }

    /// Keeps a released voice from being freed for `frames` after each frame in which `sound` can be heard.
    #[inline(always)]
    pub(crate) fn keep_alive_for(&mut self, chunk: Chunk, sound: V, frames: V) {
        let lane = V::load(Row::LANE_INDICES);
        let counts = sound.abs().gt(SILENCE) & lane.lt(chunk.frames as u32 as f32);
        let alive_until = frames.floor() + lane + (chunk.start() + 2) as u32 as f32;
        self.alive_until = counts.select(alive_until, 0.0).max(self.alive_until);
    }
}
