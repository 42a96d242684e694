//! How a module reaches its signals.

use std::cell::Cell;

use tonewire_dsp::{Lanes, Mask};

use crate::kernel::Call;
use crate::notes::{Notes, Transport};
use crate::signal::{BLOCK, Buffer, Output, Ramp, Signal};

/// −100 dB. A released voice that stays under this is freed.
pub const SILENCE: f32 = 1e-5;

/// Where a step reads a signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// One of the scope's own buffers.
    Own(u32),
    /// A buffer that all voices share. It spans the whole block, of which the scope may be a part.
    Shared(u32),
}

impl Source {
    /// The left and right of the sound card's input.
    pub const DEVICE_INPUT: [Source; 2] = [Source::Shared(0), Source::Shared(1)];
}

/// A stretch of frames, for the shared modules or for one group of voices.
#[derive(Clone, Copy)]
pub struct Scope<'a, T> {
    pub own: &'a [Buffer<T>],
    pub shared: &'a [Buffer<f32>],
    /// Where shared signals are spread over the lanes: one buffer for each input of the widest step, and two more.
    pub adapters: &'a [Buffer<T>],
    /// The scope's first frame, within the shared buffers.
    pub offset: usize,
    pub frames: usize,
    /// The scope's first frame, on the engine's clock.
    pub now: u64,
    pub notes: &'a Notes<T>,
    pub transport: &'a Transport,
    /// Each voice's peak, which decides when it has fallen silent.
    pub activity: &'a Cell<T>,
}

impl<'a, T: tonewire_dsp::Stored> Scope<'a, T> {
    /// Signals that are in use together need different `adapter`s.
    #[inline(always)]
    pub fn signal<V: Lanes<Stored = T>>(&self, source: Source, adapter: usize) -> Signal<'a, V> {
        match source {
            Source::Own(index) => self.own[index as usize].read_expanded(),
            Source::Shared(index) => {
                let (shared, adapter) = (&self.shared[index as usize], &self.adapters[adapter]);
                match shared.steady_value::<f32>() {
                    Some(value) => adapter.holding(V::splat(value)),
                    None => {
                        spread::<V>(shared.read(), self.offset, self.frames, adapter);
                        adapter.read()
                    }
                }
            }
        }
    }

    /// The signal's one value, if it is steady.
    #[inline(always)]
    pub fn steady<V: Lanes<Stored = T>>(&self, source: Source) -> Option<V> {
        match source {
            Source::Own(index) => self.own[index as usize].steady_value(),
            Source::Shared(index) => Some(V::splat(self.shared[index as usize].steady_value()?)),
        }
    }

    /// The signal as a straight line, if it is that or steady.
    #[inline(always)]
    pub fn ramp<V: Lanes<Stored = T>>(&self, source: Source) -> Option<Ramp<V>> {
        match source {
            Source::Own(index) => self.own[index as usize].ramp(),
            Source::Shared(index) => Some(Ramp::level(V::splat(self.shared[index as usize].steady_value()?))),
        }
    }

    /// Counts `voices` as sounding, though too faintly to save them from being stolen.
    #[inline(always)]
    pub fn keep_alive<V: Lanes<Stored = T>>(&self, voices: V::Mask) {
        self.activity.set(V::load(self.activity.get()).max(voices.select(10.0 * SILENCE, 0.0)).store());
    }
}

/// One copy for all modules, since every input of each would otherwise carry this loop.
#[inline(never)]
#[cold]
fn spread<V: Lanes>(shared: Signal<'_, f32>, offset: usize, frames: usize, adapter: &Buffer<V::Stored>) {
    V::vectorize(
        #[inline(always)]
        || match frames {
            1 => adapter.write().hold(V::splat(shared.at(offset))),
            _ => {
                let lanes = adapter.write();
                (0..frames).for_each(|frame| lanes.set(frame, V::splat(shared.at(offset + frame))));
            }
        },
    );
}

/// A module's signals for one call. Ports come in the order of the description; a stereo one gives left, then right.
pub(crate) struct Io<'a, V: Lanes> {
    /// From 1 to [`BLOCK`].
    pub(crate) frames: usize,
    /// The first frame, on the engine's clock.
    pub(crate) now: u64,
    /// 0, or 1 in the copy of a mono module that serves the right channel.
    pub(crate) channel: usize,
    scope: &'a Scope<'a, V::Stored>,
    sources: &'a [Source],
    outputs: &'a [u32],
    memory: &'a mut [V::Stored],
}

impl<'a, V: Lanes> Io<'a, V> {
    #[inline(always)]
    pub(crate) fn new(call: &'a mut Call<'_, V::Stored>) -> (Self, &'a mut [V::Stored]) {
        let Call { scope, sources, outputs, state, memory, channel } = call;
        (
            Self {
                frames: scope.frames.min(BLOCK),
                now: scope.now,
                channel: *channel,
                scope,
                sources,
                outputs,
                memory,
            },
            state,
        )
    }

    #[inline(always)]
    pub(crate) fn inputs<const N: usize>(&self) -> [Signal<'a, V>; N] {
        self.signals(0)
    }

    /// All the continuous parameters, each in its own unit.
    #[inline(always)]
    pub(crate) fn knobs<const N: usize>(&self) -> [Signal<'a, V>; N] {
        self.signals(self.sources.len() - N)
    }

    #[inline(always)]
    fn signals<const N: usize>(&self, first: usize) -> [Signal<'a, V>; N] {
        let (mut signals, sources) = ([self.scope.adapters[0].read(); N], &self.sources[first..][..N]);
        // Spelled out, since the compiler would keep a loop, and with it the signals in memory.
        macro_rules! fetch {
            ($($index:literal)*) => {$(
                if let Some(signal) = signals.get_mut($index) {
                    *signal = self.scope.signal(sources[$index], first + $index);
                }
            )*};
        }
        const { assert!(N <= 16) };
        fetch!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
        signals
    }

    #[inline(always)]
    pub(crate) fn outputs<const N: usize>(&self) -> [Output<'a, V>; N] {
        std::array::from_fn(|index| self.scope.own[self.outputs[index] as usize].write())
    }

    /// Bulk storage, once per call. It starts as zeros, but is not cleared for a new voice.
    #[inline(always)]
    pub(crate) fn memory(&mut self) -> &'a mut [V::Stored] {
        std::mem::take(&mut self.memory)
    }

    #[inline(always)]
    pub(crate) fn notes(&self) -> &'a Notes<V::Stored> {
        self.scope.notes
    }

    #[inline(always)]
    pub(crate) fn transport(&self) -> &'a Transport {
        self.scope.transport
    }

    /// A whole number that differs from note to note, whichever lane plays it. 0 in a shared module.
    #[inline(always)]
    pub(crate) fn voice(&self) -> V {
        V::load(self.scope.notes.strike)
    }

    /// Keeps released voices from being freed while they are silent now but hold sound that is still to come.
    #[inline(always)]
    pub(crate) fn keep_alive(&self, voices: V::Mask) {
        self.scope.keep_alive::<V>(voices);
    }

    #[inline(always)]
    pub(crate) fn device_input(&self) -> [Signal<'a, V>; 2] {
        let [left, right] = Source::DEVICE_INPUT;
        [self.scope.signal(left, self.sources.len()), self.scope.signal(right, self.sources.len() + 1)]
    }
}
