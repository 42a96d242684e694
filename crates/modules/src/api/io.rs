//! How a module reaches its signals.

use tonewire_dsp::Lanes;

use super::port_check::PortCheck;
use crate::runtime::blend::Blend;
use crate::runtime::notes::{Notes, Transport};
use crate::runtime::scope::{Call, Scope, Source};
use crate::runtime::signal::{BLOCK, Output, Signal};

/// A loop that is spelled out, since the compiler would keep it, and with it the signals in memory.
macro_rules! for_each_index {
    ($count:ident, |$index:ident| $work:expr) => {
        const { assert!($count <= 16) };
        for_each_index!($count, $index, $work, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
    };
    ($count:ident, $index:ident, $work:expr, $($number:literal)*) => {$(
        if let Some($index) = Some($number).filter(|&index| index < $count) {
            $work;
        }
    )*};
}

/// A module's signals for one call, on the audio thread.
///
/// Ports and knobs come in the order of the description, and a stereo port gives left, then right. Taking more or fewer
/// than were described is a panic, which the conformance suite reports.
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
    input_count: usize,
    check: PortCheck,
    memory: &'a mut [V::Stored],
    /// Until it has been done.
    pub(crate) blend: Option<&'a Blend>,
    /// NaN in the lanes for which [`Self::finite`] has met NaN or infinity, and else 0.
    pub(crate) nan_mask: V,
}

impl<'a, V: Lanes> Io<'a, V> {
    #[inline(always)]
    pub(crate) fn new(
        call: &'a mut Call<'_, V::Stored>,
        input_count: usize,
        blend: Option<&'a Blend>,
    ) -> (Self, &'a mut [V::Stored]) {
        let Call { scope, sources, outputs, state, memory, channel } = call;
        // The engine lists a blend's buffer after the module's own outputs.
        let has_blend_output = blend.is_some_and(|blend| outputs.last() == Some(&blend.out));
        let output_count = outputs.len() - usize::from(has_blend_output);
        (
            Self {
                frames: scope.frames.min(BLOCK),
                now: scope.now,
                channel: *channel,
                scope,
                sources,
                outputs,
                input_count,
                check: PortCheck::new(input_count, sources.len(), output_count),
                memory,
                blend,
                nan_mask: V::zero(),
            },
            state,
        )
    }

    /// All the inputs.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn inputs<const N: usize>(&mut self) -> [Signal<'a, V>; N] {
        self.check.take_inputs(N);
        self.signals(0)
    }

    /// All the knobs, each in its own unit and with its cables added in.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn knobs<const N: usize>(&mut self) -> [Signal<'a, V>; N] {
        self.first_knobs::<N, N>()
    }

    /// The first `N` of all `TOTAL` knobs, for a path that does not need the others.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn first_knobs<const N: usize, const TOTAL: usize>(&mut self) -> [Signal<'a, V>; N] {
        const { assert!(N <= TOTAL) };
        self.check.take_knobs(TOTAL);
        self.signals(self.input_count)
    }

    /// The values of all the inputs and of all the knobs, if every one is steady.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn steady<const I: usize, const K: usize>(&mut self) -> Option<([V; I], [V; K])> {
        self.check.take_inputs(I);
        self.check.take_knobs(K);
        let mut inputs = [V::zero(); I];
        let mut knobs = [V::zero(); K];
        for_each_index!(I, |index| inputs[index] = self.scope.steady(self.sources[index])?);
        for_each_index!(K, |index| knobs[index] = self.scope.steady(self.sources[I + index])?);
        Some((inputs, knobs))
    }

    /// Called by the kernel, after `process`.
    #[inline(always)]
    pub(crate) fn finish(&self) {
        self.check.finish();
    }

    #[inline(always)]
    fn signals<const N: usize>(&self, first: usize) -> [Signal<'a, V>; N] {
        let mut signals = [self.scope.adapters[0].read(); N];
        let sources = &self.sources[first..][..N];
        for_each_index!(N, |index| signals[index] = self.scope.signal(sources[index], first + index));
        signals
    }

    /// All the outputs. Every frame of each must be set.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn outputs<const N: usize>(&self) -> [Output<'a, V>; N] {
        self.check.take_outputs(N);
        std::array::from_fn(|index| self.scope.own[self.outputs[index] as usize].write())
    }

    /// Sets the only output to `sample` of each frame in turn. Where the module
    /// [blends](crate::api::module::Module::blends), this also does the work of the cable that leaves it.
    #[inline(always)]
    pub(crate) fn produce(&mut self, mut sample: impl FnMut(usize) -> V) {
        if let Some(blend) = self.blend
            && blend.apply(self.scope, &mut sample)
        {
            self.blend = None;
            return;
        }
        let [out] = self.outputs();
        for i in 0..self.frames {
            out.set(i, sample(i));
        }
    }

    /// Silence in place of NaN and infinity, for which the module is named in the status.
    #[inline(always)]
    pub(crate) fn finite(&mut self, value: V) -> V {
        self.nan_mask = value.nan_mask(self.nan_mask);
        value.finite_or_zero()
    }

    #[inline(always)]
    pub(crate) fn nan_mask_of_last_frame(&self) -> V {
        let mut nan_mask = V::zero();
        for out in self.outputs {
            nan_mask = self.scope.own[*out as usize].read_expanded::<V>().at(self.frames - 1).nan_mask(nan_mask);
        }
        nan_mask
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
