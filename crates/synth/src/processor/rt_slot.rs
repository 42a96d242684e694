//! Passes a value to the audio thread while it runs. The one that it replaces comes back, to be freed elsewhere.

use rtrb::{Consumer, Producer, RingBuffer};

/// Changes that may wait for an audio thread that has stalled.
const CAPACITY: usize = 8;

/// The audio thread's side.
pub struct RtSlot<T> {
    current: Option<T>,
    incoming: Consumer<Option<T>>,
    retired: Producer<Option<T>>,
}

/// The other side, which frees the values that the audio thread has replaced.
pub struct RtSlotSender<T> {
    outgoing: Producer<Option<T>>,
    retired: Consumer<Option<T>>,
    waiting: usize,
}

pub fn rt_slot<T>() -> (RtSlotSender<T>, RtSlot<T>) {
    let (outgoing, incoming) = RingBuffer::new(CAPACITY);
    let (retirer, retired) = RingBuffer::new(CAPACITY);
    (RtSlotSender { outgoing, retired, waiting: 0 }, RtSlot { current: None, incoming, retired: retirer })
}

impl<T> RtSlot<T> {
    pub fn get(&mut self) -> Option<&mut T> {
        while let Ok(next) = self.incoming.pop() {
            // There is room, since the sender counts what it has not had back.
            let _ = self.retired.push(std::mem::replace(&mut self.current, next));
        }
        self.current.as_mut()
    }
}

impl<T> RtSlotSender<T> {
    /// False if too many changes are waiting.
    pub fn put(&mut self, value: Option<T>) -> bool {
        self.is_taken();
        let is_sent = self.waiting < CAPACITY && self.outgoing.push(value).is_ok();
        self.waiting += usize::from(is_sent);
        is_sent
    }

    /// Whether the audio thread has the latest value, or has ended. This frees those that it has done with.
    pub fn is_taken(&mut self) -> bool {
        while self.retired.pop().is_ok() {
            self.waiting -= 1;
        }
        self.waiting == 0 || self.outgoing.is_abandoned()
    }
}
