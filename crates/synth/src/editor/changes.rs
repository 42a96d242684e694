//! Tells subscribers of each change. One that has stalled holds a bounded amount of memory, and is told that it lagged.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, Weak};

use tokio::sync::broadcast;
use tokio::sync::broadcast::error::RecvError;
use tonewire_protocol::rpc::PatchChange;

use crate::system::lock;

/// What a subscriber may fall behind by: so many changes, and so much of their text.
const MAX_UNREAD_CHANGES: usize = 1024;
const MAX_UNREAD_BYTES: usize = 8 << 20;

/// Emptied if it has waited too long.
type Slot = Mutex<Option<Arc<PatchChange>>>;

/// The editor thread's end of the stream of changes.
pub(super) struct ChangeSender {
    sender: broadcast::Sender<Arc<Slot>>,
    /// Oldest first, each with its size. A slot is freed when every subscriber has had it.
    unread: VecDeque<(Weak<Slot>, usize)>,
    unread_bytes: usize,
}

/// One subscriber's changes to the patch.
pub struct Changes(broadcast::Receiver<Arc<Slot>>);

impl ChangeSender {
    pub(super) fn new() -> Self {
        Self { sender: broadcast::channel(MAX_UNREAD_CHANGES).0, unread: VecDeque::new(), unread_bytes: 0 }
    }

    pub(super) fn subscribe(&self) -> Changes {
        Changes(self.sender.subscribe())
    }

    pub(super) fn has_subscribers(&self) -> bool {
        self.sender.receiver_count() > 0
    }

    pub(super) fn send(&mut self, change: PatchChange) {
        let bytes = serde_json::to_vec(&change).map_or(0, |text| text.len());
        self.unread_bytes += bytes;
        while let Some((oldest, size)) = self.unread.front()
            && (oldest.strong_count() == 0 || self.unread_bytes > MAX_UNREAD_BYTES)
        {
            if let Some(slot) = oldest.upgrade() {
                *lock(&slot) = None;
            }
            self.unread_bytes -= size;
            self.unread.pop_front();
        }
        let slot = Arc::new(Mutex::new(Some(Arc::new(change))));
        self.unread.push_back((Arc::downgrade(&slot), bytes));
        let _ = self.sender.send(slot);
    }
}

impl Changes {
    pub async fn recv(&mut self) -> Result<Arc<PatchChange>, RecvError> {
        let slot = self.0.recv().await?;
        lock(&slot).clone().ok_or(RecvError::Lagged(1))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

#[cfg(test)]
#[test]
fn a_stalled_subscriber_holds_only_the_newest_large_changes_and_a_prompt_one_misses_none() {
    use futures_util::FutureExt;
    let next = |changes: &mut Changes| changes.recv().now_or_never().unwrap().ok().map(|change| change.revision);
    let mut sender = ChangeSender::new();
    let mut stalled = sender.subscribe();
    let mut prompt = sender.subscribe();
    for revision in 0..5 {
        let patch = Some("x".repeat(3 << 20).into());
        sender.send(PatchChange { revision, cause: "load".into(), edits: None, patch, missed: None });
        assert_eq!(next(&mut prompt), Some(revision));
    }
    assert_eq!([(); 5].map(|()| next(&mut stalled)), [None, None, None, Some(3), Some(4)]);
}
