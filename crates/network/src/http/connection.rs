//! One connection's queued bytes, call rate and deadline. Its limits slow a client down and lose nothing.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio::time::Instant;
use tonewire_synth::internal::lock;

use crate::access::is_loopback;

/// For the last bytes to be delivered, once either side has finished.
pub(super) const CLOSE_TIMEOUT: Duration = Duration::from_secs(10);
/// With this much in messages that wait to be handled, the connection is not read.
const MAX_RECEIVED_BYTES: usize = 64 << 20;
/// With this much unsent, it is not read and its calls wait.
const MAX_UNSENT_BYTES: usize = 8 << 20;
/// While all connections together hold this much, [`REDUCED_LIMIT_BYTES`] replaces those two limits.
const MAX_TOTAL_BYTES: usize = 128 << 20;
const REDUCED_LIMIT_BYTES: usize = 64 << 10;
/// With this much unsent, subscriptions wait. So a reply has only this and a frame of each ahead of it.
const MAX_BACKLOG_BYTES: usize = 4 << 10;
/// A received message is counted as its text and this much more.
const MESSAGE_OVERHEAD_BYTES: usize = 1024;
/// 20,000 calls or requests a second.
const CALL_INTERVAL: Duration = Duration::from_micros(50);
/// How far ahead of that rate a burst may run.
const MAX_BURST: Duration = Duration::from_secs(1);

/// The bytes that are queued in both directions, over all connections.
pub(super) type TotalBytes = Arc<AtomicUsize>;
/// Whole WebSocket frames for the socket. None ends them.
pub(super) type SendQueue = mpsc::UnboundedReceiver<Option<(Vec<u8>, Reservation)>>;

#[derive(Clone, Copy, Default)]
struct QueuedBytes {
    received: usize,
    unsent: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Deadline {
    Never,
    At(Instant),
    Closed,
}

/// The state of one TCP connection, shared by the tasks that serve it on the network's thread.
pub(super) struct Connection {
    pub(super) peer: SocketAddr,
    deadline: watch::Sender<Deadline>,
    queued: watch::Sender<QueuedBytes>,
    total_bytes: TotalBytes,
    send_queue: mpsc::UnboundedSender<Option<(Vec<u8>, Reservation)>>,
    /// When the calls so far would have ended, had they kept to the rate.
    rate_limit_time: Mutex<Instant>,
    last_received: Mutex<Instant>,
}

/// Bytes that count against a connection's limits until this is dropped.
pub(super) struct Reservation {
    connection: Arc<Connection>,
    bytes: QueuedBytes,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.connection.total_bytes.fetch_sub(self.bytes.received + self.bytes.unsent, Ordering::Relaxed);
        self.connection.queued.send_modify(|queued| {
            queued.received -= self.bytes.received;
            queued.unsent -= self.bytes.unsent;
        });
    }
}

impl Connection {
    pub(super) fn new(peer: SocketAddr, total_bytes: TotalBytes) -> (Arc<Self>, SendQueue) {
        let (sender, receiver) = mpsc::unbounded_channel();
        let connection = Self {
            peer,
            deadline: watch::Sender::new(Deadline::Never),
            queued: watch::Sender::default(),
            total_bytes,
            send_queue: sender,
            rate_limit_time: Mutex::new(Instant::now()),
            last_received: Mutex::new(Instant::now()),
        };
        (Arc::new(connection), receiver)
    }

    /// Waits until the next call or request may start.
    pub(super) async fn ready_for_call(&self) {
        self.wait_until(|queued| queued.unsent < self.limit(MAX_UNSENT_BYTES)).await;
        let now = Instant::now();
        let ahead = {
            let mut time = lock(&self.rate_limit_time);
            *time = now.max(*time) + CALL_INTERVAL;
            *time - now
        };
        if ahead > MAX_BURST {
            tokio::time::sleep(ahead - MAX_BURST).await;
        }
    }

    /// Waits until what is sent next would not queue for long.
    pub(super) async fn ready_for_notification(&self) {
        self.wait_until(|queued| queued.unsent < MAX_BACKLOG_BYTES).await;
    }

    pub(super) async fn ready_to_read(&self) {
        self.wait_until(|queued| {
            queued.received < self.limit(MAX_RECEIVED_BYTES) && queued.unsent < self.limit(MAX_UNSENT_BYTES)
        })
        .await;
    }

    async fn wait_until(&self, condition: impl FnMut(&QueuedBytes) -> bool) {
        let _ = self.queued.subscribe().wait_for(condition).await;
    }

    fn limit(&self, normal: usize) -> usize {
        if self.total_bytes.load(Ordering::Relaxed) < MAX_TOTAL_BYTES { normal } else { REDUCED_LIMIT_BYTES }
    }

    fn reserve(self: &Arc<Self>, bytes: QueuedBytes) -> Reservation {
        self.total_bytes.fetch_add(bytes.received + bytes.unsent, Ordering::Relaxed);
        self.queued.send_modify(|queued| {
            queued.received += bytes.received;
            queued.unsent += bytes.unsent;
        });
        Reservation { connection: self.clone(), bytes }
    }

    pub(super) fn reserve_received(self: &Arc<Self>, message_bytes: usize) -> Reservation {
        self.reserve(QueuedBytes { received: message_bytes + MESSAGE_OVERHEAD_BYTES, unsent: 0 })
    }

    /// Queues whole frames and never waits. They are discarded if the socket has closed.
    pub(super) fn send_bytes(self: &Arc<Self>, frames: Vec<u8>) {
        let reservation = self.reserve(QueuedBytes { received: 0, unsent: frames.len() });
        let _ = self.send_queue.send(Some((frames, reservation)));
    }

    /// What is queued is still sent, and nothing after it.
    pub(super) fn finish_sending(&self) {
        let _ = self.send_queue.send(None);
        self.close_after(CLOSE_TIMEOUT);
    }

    pub(super) fn mark_received(&self) {
        *lock(&self.last_received) = Instant::now();
    }

    /// The time since the client last sent anything on its WebSocket.
    pub(super) fn silence(&self) -> Duration {
        lock(&self.last_received).elapsed()
    }

    pub(super) fn keep_open(&self) {
        self.set_deadline(Deadline::Never);
    }

    pub(super) fn close_after(&self, timeout: Duration) {
        self.set_deadline(Deadline::At(Instant::now() + timeout));
    }

    pub(super) fn close(&self) {
        self.set_deadline(Deadline::Closed);
    }

    pub(super) fn is_closed(&self) -> bool {
        *self.deadline.borrow() == Deadline::Closed
    }

    fn set_deadline(&self, deadline: Deadline) {
        self.deadline.send_modify(|current| {
            if *current != Deadline::Closed {
                *current = deadline;
            }
        });
    }

    /// Waits until the deadline has passed, or [`Self::close`] has been called.
    pub(super) async fn expired(&self) {
        let mut deadlines = self.deadline.subscribe();
        loop {
            let deadline = *deadlines.borrow_and_update();
            match deadline {
                Deadline::Never if deadlines.changed().await.is_ok() => {}
                Deadline::At(time) if tokio::time::timeout_at(time, deadlines.changed()).await.is_ok() => {}
                _ => return,
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum AccessLevel {
    Unauthenticated,
    /// The client's address may send OSC.
    AllowedAddress,
    /// The client has the token, or needs none.
    Trusted,
}

impl AccessLevel {
    fn max_connections(self) -> usize {
        match self {
            Self::Unauthenticated | Self::AllowedAddress => 64,
            Self::Trusted => 256,
        }
    }
}

type Entry = (Arc<Connection>, AccessLevel);

/// The open connections, oldest first. It is used on the network's thread. Each access level has its own limit, so
/// that unauthenticated clients cannot lock out the others.
#[derive(Default)]
pub(super) struct ConnectionLimits(Mutex<Vec<Entry>>);

impl ConnectionLimits {
    /// There is always room: if need be, the address with the most unauthenticated connections loses its oldest.
    pub(super) fn add(&self, connection: &Arc<Connection>) {
        let mut entries = lock(&self.0);
        entries.retain(|(connection, _)| !connection.is_closed());
        if !has_room(&entries, AccessLevel::Unauthenticated) {
            let candidates: Vec<_> = open_at(&entries, AccessLevel::Unauthenticated).collect();
            let count_from = |address| candidates.iter().filter(|other| other.peer.ip() == address).count();
            if let Some(oldest) = candidates.iter().rev().max_by_key(|candidate| count_from(candidate.peer.ip())) {
                oldest.close();
            }
        }
        let is_trusted = is_loopback(connection.peer.ip()) && has_room(&entries, AccessLevel::Trusted);
        let level = if is_trusted { AccessLevel::Trusted } else { AccessLevel::Unauthenticated };
        entries.push((connection.clone(), level));
    }

    /// Raises `connection` to `level`, unless it is that high already. False if that level is full.
    pub(super) fn promote(&self, connection: &Arc<Connection>, level: AccessLevel) -> bool {
        let mut entries = lock(&self.0);
        let Some(index) = entries.iter().position(|(known, _)| Arc::ptr_eq(known, connection)) else { return false };
        if entries[index].1 < level && has_room(&entries, level) {
            entries[index].1 = level;
        }
        entries[index].1 >= level
    }
}

fn open_at(entries: &[Entry], level: AccessLevel) -> impl Iterator<Item = &Arc<Connection>> {
    let open = entries.iter().filter(move |(connection, own)| *own == level && !connection.is_closed());
    open.map(|(connection, _)| connection)
}

fn has_room(entries: &[Entry], level: AccessLevel) -> bool {
    open_at(entries, level).count() < level.max_connections()
}

#[cfg(test)]
#[test]
fn while_others_hold_the_total_a_connection_is_read_a_little_at_a_time() {
    use futures_util::FutureExt;
    let total_bytes = TotalBytes::default();
    let connect = || Connection::new(([127, 0, 0, 1], 1).into(), total_bytes.clone());
    let (first, first_queue) = connect();
    let (second, _) = connect();
    let (third, _) = connect();
    let is_read_with = |received| {
        let _reservation = third.reserve(QueuedBytes { received, unsent: 0 });
        third.ready_to_read().now_or_never().is_some()
    };
    let held = [&first, &second].map(|connection| connection.reserve(QueuedBytes { received: 60 << 20, unsent: 0 }));
    assert!(is_read_with(1 << 20));
    first.send_bytes(vec![0; 8 << 20]);
    assert!(is_read_with(1 << 10) && !is_read_with(1 << 20));
    drop(first_queue);
    assert!(is_read_with(1 << 20));
    drop(held);
    assert_eq!(total_bytes.load(Ordering::Relaxed), 0);
}
