//! Keeps a voice alive while its sound is inside a delay line.

use crate::api::prelude::*;

state! {
    pub(crate) struct Tail<V> {
        /// Frames until the last sound that was written comes out.
        pending: V,
    }
}

impl<V: Lanes> Tail<V> {
    /// Call once a frame, with what was `written` and the `frames` that it will take to be heard.
    #[inline(always)]
    pub(crate) fn keep_alive_for(&mut self, written: V, frames: V, io: &Io<'_, V>) {
        self.pending = written.abs().gt(SILENCE).select(frames, self.pending - 1.0).max(0.0);
        io.keep_alive(self.pending.gt(0.0));
    }
}
