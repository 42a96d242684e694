//! Passes a value to the audio thread while it runs. The one that it replaces comes back, to be freed elsewhere.

use rtrb::{Consumer, Producer, RingBuffer};

/// Changes that may wait for an audio thread that has stalled.
const WAITING: usize = 8;

/// The audio thread's side.
pub struct RtSlot<T> {
    held: Option<T>,
    incoming: Consumer<Option<T>>,
    spent: Producer<Option<T>>,
}

pub struct RtSlotSender<T> {
    outgoing: Producer<Option<T>>,
    spent: Consumer<Option<T>>,
    waiting: usize,
}

pub fn rt_slot<T>() -> (RtSlotSender<T>, RtSlot<T>) {
    let ((outgoing, incoming), (returner, spent)) = (RingBuffer::new(WAITING), RingBuffer::new(WAITING));
    (RtSlotSender { outgoing, spent, waiting: 0 }, RtSlot { held: None, incoming, spent: returner })
}

impl<T> RtSlot<T> {
    pub fn get(&mut self) -> Option<&mut T> {
        while let Ok(next) = self.incoming.pop() {
            // There is room, since the sender counts what it has not had back.
            let _ = self.spent.push(std::mem::replace(&mut self.held, next));
        }
        self.held.as_mut()
    }
}

impl<T> RtSlotSender<T> {
    /// False if too many changes are waiting.
    pub fn put(&mut self, value: Option<T>) -> bool {
        self.is_taken();
        let is_sent = self.waiting < WAITING && self.outgoing.push(value).is_ok();
        self.waiting += usize::from(is_sent);
        is_sent
    }

    /// Whether the audio thread has the latest value, or has ended. This frees those that it has done with.
    pub fn is_taken(&mut self) -> bool {
        while self.spent.pop().is_ok() {
            self.waiting -= 1;
        }
        self.waiting == 0 || self.outgoing.is_abandoned()
    }
}
