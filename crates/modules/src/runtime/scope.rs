//! Where a step finds its signals.

use std::cell::Cell;

use tonewire_dsp::{Lanes, Mask};

use crate::runtime::notes::{Notes, Transport};
use crate::runtime::signal::{Buffer, Ramp, Signal};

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

/// The buffers for a range of frames, for the shared modules or for one group of voices.
///
/// It belongs to the audio thread, or to the worker that renders that group.
#[derive(Clone, Copy)]
pub struct Scope<'a, T> {
    pub own: &'a [Buffer<T>],
    pub shared: &'a [Buffer<f32>],
    /// Where shared signals are broadcast to the lanes: one buffer for each input of the widest step, and two more.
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

/// The arguments of one call of a kernel, on the audio thread or one of its workers.
pub struct Call<'a, T> {
    pub scope: &'a Scope<'a, T>,
    /// The inputs, then the continuous parameters.
    pub sources: &'a [Source],
    /// Buffers of the scope, none of them among `sources`.
    pub outputs: &'a [u32],
    pub state: &'a mut [T],
    pub memory: &'a mut [T],
    pub channel: usize,
}

impl<'a, T: tonewire_dsp::Stored> Scope<'a, T> {
    /// Signals that are in use together need different `adapter`s.
    #[inline(always)]
    pub fn signal<V: Lanes<Stored = T>>(&self, source: Source, adapter: usize) -> Signal<'a, V> {
        match source {
            Source::Own(index) => self.own[index as usize].read_expanded(),
            Source::Shared(index) => {
                let shared = &self.shared[index as usize];
                let adapter = &self.adapters[adapter];
                match shared.steady_value::<f32>() {
                    Some(value) => adapter.set_steady(V::splat(value)),
                    None => {
                        broadcast::<V>(shared.read(), self.offset, self.frames, adapter);
                        adapter.read()
                    }
                }
            }
        }
    }

    /// A steady signal, in the last adapter.
    #[inline(always)]
    pub(crate) fn constant<V: Lanes<Stored = T>>(&self, value: V) -> Signal<'a, V> {
        self.adapters[self.adapters.len() - 1].set_steady(value)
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

/// Copies a shared signal to every lane. There is one copy for all modules, since every input of each would otherwise
/// carry this loop.
#[inline(never)]
#[cold]
fn broadcast<V: Lanes>(shared: Signal<'_, f32>, offset: usize, frames: usize, adapter: &Buffer<V::Stored>) {
    V::vectorize(
        #[inline(always)]
        || match frames {
            1 => adapter.write().hold(V::splat(shared.at(offset))),
            _ => {
                let lanes = adapter.write();
                for frame in 0..frames {
                    lanes.set(frame, V::splat(shared.at(offset + frame)));
                }
            }
        },
    );
}
