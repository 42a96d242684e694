//! What one connection has waiting and unsent, and how long it may stay. Its limits slow a client and lose nothing.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio::time::Instant;

use super::held_keys::HeldKeys;
use super::odd_ids;
use crate::system::lock;

/// With this much in calls that wait, the connection is not read.
const WAITING_BYTES: usize = 64 << 20;
/// With this much unsent, it is not read and its calls wait.
const UNSENT_BYTES: usize = 8 << 20;
/// While all connections together hold this much, each has [`RATION_BYTES`] in place of those two limits.
const POOL_BYTES: usize = 128 << 20;
const RATION_BYTES: usize = 64 << 10;
/// With this much unsent, subscriptions wait. A reply has this and a frame of each ahead of it.
pub(super) const BACKLOG_BYTES: usize = 4 << 10;
/// 20,000 calls or requests a second.
const CALL_INTERVAL: Duration = Duration::from_micros(50);
/// How far ahead of that rate a burst may run.
const BURST: Duration = Duration::from_secs(1);

#[derive(Default)]
struct Load {
    waiting: usize,
    unsent: usize,
}

/// The bytes that wait or are unsent over all connections.
pub(super) type Pool = Arc<AtomicUsize>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stay {
    Open,
    Until(Instant),
    Over,
}

/// Whole messages for the socket. None ends them.
pub(super) type Outgoing = Option<Vec<u8>>;

pub(super) struct Line {
    pub(super) peer: SocketAddr,
    pub(super) keys: HeldKeys,
    pub(super) stay: watch::Sender<Stay>,
    /// When the client last sent anything. None once it has hung up.
    pub(super) heard: watch::Sender<Option<Instant>>,
    load: watch::Sender<Load>,
    pool: Pool,
    outgoing: mpsc::UnboundedSender<Outgoing>,
    /// When the calls so far would have been over, had they kept to the rate.
    paced_until: Mutex<Instant>,
    is_websocket: AtomicBool,
    /// It is a WebSocket to JSON-RPC.
    carries_calls: AtomicBool,
    has_odd_ids: AtomicBool,
}

/// Counts as waiting until it is dropped.
pub(super) struct Waiting(Arc<Line>, usize);

impl Drop for Waiting {
    fn drop(&mut self) {
        self.0.change_load(|load| load.waiting -= self.1);
    }
}

impl Line {
    pub(super) fn new(peer: SocketAddr, outgoing: mpsc::UnboundedSender<Outgoing>, pool: Pool) -> Self {
        Self {
            peer,
            keys: HeldKeys::default(),
            stay: watch::Sender::new(Stay::Open),
            heard: watch::Sender::new(Some(Instant::now())),
            load: watch::Sender::default(),
            pool,
            outgoing,
            paced_until: Mutex::new(Instant::now()),
            is_websocket: AtomicBool::new(false),
            carries_calls: AtomicBool::new(false),
            has_odd_ids: AtomicBool::new(false),
        }
    }

    /// Waits until the next call or request may start.
    pub(super) async fn pace(&self) {
        self.wait_for(|load| load.unsent < self.allowed(UNSENT_BYTES)).await;
        let now = Instant::now();
        let ahead = {
            let mut until = lock(&self.paced_until);
            *until = now.max(*until) + CALL_INTERVAL;
            *until - now
        };
        if ahead > BURST {
            tokio::time::sleep(ahead - BURST).await;
        }
    }

    /// Waits until what is sent next would not queue for long.
    pub(super) async fn drained(&self) {
        self.wait_for(|load| load.unsent < BACKLOG_BYTES).await;
    }

    pub(super) async fn room_to_read(&self) {
        self.wait_for(|load| load.waiting < self.allowed(WAITING_BYTES) && load.unsent < self.allowed(UNSENT_BYTES))
            .await;
    }

    pub(super) async fn calls_done(&self) {
        self.wait_for(|load| load.waiting == 0).await;
    }

    async fn wait_for(&self, holds: impl FnMut(&Load) -> bool) {
        let _ = self.load.subscribe().wait_for(holds).await;
    }

    fn allowed(&self, usual: usize) -> usize {
        if self.pool.load(Ordering::Relaxed) < POOL_BYTES { usual } else { RATION_BYTES }
    }

    fn change_load(&self, change: impl FnOnce(&mut Load)) {
        self.load.send_modify(|load| {
            self.pool.fetch_sub(load.waiting + load.unsent, Ordering::Relaxed);
            change(load);
            self.pool.fetch_add(load.waiting + load.unsent, Ordering::Relaxed);
        });
    }

    pub(super) fn count_waiting(self: &Arc<Self>, bytes: usize) -> Waiting {
        self.change_load(|load| load.waiting += bytes);
        Waiting(self.clone(), bytes)
    }

    /// A call or a batch, as jsonrpsee is to see it.
    pub(super) fn prepare(&self, message: Vec<u8>) -> Vec<u8> {
        odd_ids::disguise(&message).inspect(|_| self.has_odd_ids.store(true, Ordering::Relaxed)).unwrap_or(message)
    }

    pub(super) fn send(&self, mut message: Outgoing) {
        if self.has_odd_ids.load(Ordering::Relaxed) {
            odd_ids::reveal(message.as_deref_mut().unwrap_or_default());
        }
        let bytes = message.as_ref().map_or(0, Vec::len);
        if self.outgoing.send(message).is_ok() {
            self.change_load(|load| load.unsent += bytes);
        }
    }

    pub(super) fn count_sent(&self, bytes: usize) {
        self.change_load(|load| load.unsent = load.unsent.saturating_sub(bytes));
    }

    pub(super) fn set_stay(&self, next: Stay) {
        self.stay.send_if_modified(|stay| *stay != Stay::Over && std::mem::replace(stay, next) != next);
    }

    pub(super) fn close_after(&self, time: Duration) {
        self.set_stay(Stay::Until(Instant::now() + time));
    }

    pub(super) fn is_over(&self) -> bool {
        *self.stay.borrow() == Stay::Over
    }

    pub(super) fn become_websocket(&self, carries_calls: bool) {
        self.carries_calls.store(carries_calls, Ordering::Relaxed);
        self.is_websocket.store(true, Ordering::Relaxed);
        self.set_stay(Stay::Open);
    }

    pub(super) fn carries_calls(&self) -> bool {
        self.carries_calls.load(Ordering::Relaxed)
    }

    pub(super) fn is_websocket(&self) -> bool {
        self.is_websocket.load(Ordering::Relaxed)
    }
}

#[cfg(test)]
#[test]
fn while_others_hold_the_pool_a_connection_is_read_a_little_at_a_time() {
    use futures_util::FutureExt;
    let (pool, (outgoing, _queue)) = (Pool::default(), mpsc::unbounded_channel());
    let [first, second, player] =
        [(); 3].map(|()| Arc::new(Line::new(([127, 0, 0, 1], 1).into(), outgoing.clone(), pool.clone())));
    let is_read_with = |bytes| (player.count_waiting(bytes), player.room_to_read().now_or_never()).1.is_some();
    let held = [&first, &second].map(|line| line.count_waiting(60 << 20));
    assert!(is_read_with(1 << 20));
    first.send(Some(vec![0; 8 << 20]));
    assert!(is_read_with(1 << 10) && !is_read_with(1 << 20));
    first.count_sent(usize::MAX);
    assert!(is_read_with(1 << 20));
    drop(held);
    assert_eq!(pool.load(Ordering::Relaxed), 0);
}
