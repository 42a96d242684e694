//! A sender of transactions, for as long as it is connected.

use std::sync::Arc;

use tonewire_engine::SourceId;

use super::router::Router;

/// A keyboard, a connection or a part of a program that plays the synth.
///
/// The synth tracks the keys, pedals and wheels that it holds, and releases them when it is dropped.
pub struct Source {
    pub(super) router: Arc<Router>,
    id: SourceId,
}

impl Source {
    /// `kind` is [`SourceId::live`] or [`SourceId::midi_file`].
    pub(crate) fn open(router: &Arc<Router>, name: &str, kind: fn(u32) -> SourceId) -> Self {
        Self { router: router.clone(), id: router.open(name, kind) }
    }

    /// What a [`Transaction`](crate::Transaction) calls it.
    pub fn id(&self) -> SourceId {
        self.id
    }

    /// Releases the keys and pedals that no other source holds too, and centres the wheels that it moved last.
    pub fn release(&self) {
        self.router.release(self.id, 0);
    }

    #[doc(hidden)]
    pub fn is_holding(&self) -> bool {
        self.router.is_holding(self.id)
    }

    /// Leaves what it holds sounding, even when it is dropped.
    #[doc(hidden)]
    pub fn leave_held(&self) {
        self.router.forget(self.id);
    }

    /// Whether the editor's queue would refuse its next edit.
    #[doc(hidden)]
    pub fn is_queue_full(&self) -> bool {
        self.router.is_queue_full(self.id)
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        self.router.close(self.id);
    }
}
