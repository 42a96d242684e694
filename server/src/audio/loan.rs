//! Lends a value to a device's callback, which is made before the value and must give it back when it is dropped.

use std::sync::mpsc;
use std::time::Duration;

pub(super) struct Lender<T> {
    outgoing: rtrb::Producer<T>,
    returns: mpsc::Receiver<T>,
}

pub(super) struct Borrower<T> {
    held: Option<T>,
    incoming: rtrb::Consumer<T>,
    returns: mpsc::SyncSender<T>,
}

pub(super) fn loan<T>() -> (Lender<T>, Borrower<T>) {
    let ((outgoing, incoming), (returner, returns)) = (rtrb::RingBuffer::new(1), mpsc::sync_channel(1));
    (Lender { outgoing, returns }, Borrower { held: None, incoming, returns: returner })
}

impl<T> Lender<T> {
    /// Once only.
    pub(super) fn lend(&mut self, value: T) {
        let _ = self.outgoing.push(value);
    }

    /// Waits a while for the borrower to be dropped.
    pub(super) fn take_back(self) -> Option<T> {
        self.returns.recv_timeout(Duration::from_secs(5)).ok()
    }
}

impl<T> Borrower<T> {
    /// Never blocks. None until the value has been lent.
    pub(super) fn get(&mut self) -> Option<&mut T> {
        if self.held.is_none() {
            self.held = self.incoming.pop().ok();
        }
        self.held.as_mut()
    }
}

impl<T> Drop for Borrower<T> {
    fn drop(&mut self) {
        self.get();
        if let Some(value) = self.held.take() {
            let _ = self.returns.try_send(value);
        }
    }
}
