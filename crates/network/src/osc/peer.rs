//! Somewhere that replies go to. Each has its own outbox and writer, so a slow one holds up no other.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rosc::OscType;
use tokio::io::AsyncWriteExt;
use tokio::net::UdpSocket;
use tokio::net::tcp::OwnedWriteHalf;
use tokio::task::JoinHandle;
use tonewire_protocol::Problem;
use tonewire_synth::internal::{RateLimiter, lock};

use super::feedback::{Family, Update};
use super::framing::Framing;
use super::outbox::{Next, Outbox};
use super::packet::text;
use super::subscription::{Lease, StreamName};

/// A tablet may lie untouched through a whole set.
const FEEDBACK_LEASE: Duration = Duration::from_secs(3600);
const PACE_PAUSE: Duration = Duration::from_millis(4);
const ERRORS_PER_SECOND: u32 = 200;
const ERROR_BURST: u32 = 1000;
/// Of each of an `/error`'s two strings, which keeps it within a datagram.
const ERROR_BYTES: usize = 640;

pub(super) enum Link {
    /// The socket that the peer's packets came to.
    Udp(Arc<UdpSocket>),
    Tcp(tokio::sync::Mutex<OwnedWriteHalf>, Framing),
    /// The answers are collected by whoever brought the packet.
    Caller,
}

pub(super) struct Peer {
    pub(super) address: SocketAddr,
    pub(super) link: Link,
    state: Mutex<State>,
    pub(super) leases: Mutex<HashMap<StreamName, Lease>>,
}

struct State {
    outbox: Outbox,
    writer: Option<JoinHandle<()>>,
    is_closed: bool,
    heard: Instant,
    /// The feedback that it has asked for.
    families: Vec<Family>,
    errors: RateLimiter,
}

/// Where a packet came from, and where its replies go.
#[derive(Clone)]
pub(super) struct Origin {
    pub(super) from: SocketAddr,
    pub(super) peer: Arc<Peer>,
    /// Also gets the answers.
    pub(super) witness: Option<Arc<Peer>>,
}

impl Origin {
    pub(super) fn of(peer: Arc<Peer>) -> Self {
        Self { from: peer.address, peer, witness: None }
    }

    fn peers(&self) -> impl Iterator<Item = &Arc<Peer>> {
        [&self.peer].into_iter().chain(&self.witness)
    }

    pub(super) fn answer(&self, messages: &[(String, Vec<OscType>)]) {
        self.peers().for_each(|peer| peer.post(|outbox| outbox.answer(messages)));
    }

    pub(super) fn error(&self, address: &str, problem: &Problem) {
        if lock(&self.peer.state).errors.take() {
            let short = |whole: &str| text(&whole[..whole.floor_char_boundary(ERROR_BYTES)]);
            self.answer(&[("/error".into(), vec![short(address), short(&problem.sentence())])]);
        }
    }
}

impl Peer {
    pub(super) fn new(address: SocketAddr, link: Link) -> Arc<Self> {
        let state = State {
            outbox: Outbox::new(matches!(link, Link::Udp(_))),
            writer: None,
            is_closed: false,
            heard: Instant::now(),
            families: Vec::new(),
            errors: RateLimiter::new(ERRORS_PER_SECOND, ERROR_BURST),
        };
        Arc::new(Self { address, link, state: Mutex::new(state), leases: Mutex::default() })
    }

    pub(super) fn is_udp(&self) -> bool {
        matches!(self.link, Link::Udp(_))
    }

    pub(super) fn is_closed(&self) -> bool {
        lock(&self.state).is_closed
    }

    pub(super) fn last_heard(&self) -> Instant {
        lock(&self.state).heard
    }

    pub(super) fn has_lapsed(&self) -> bool {
        self.is_udp() && self.last_heard().elapsed() > FEEDBACK_LEASE
    }

    pub(super) fn mark_heard(&self) {
        lock(&self.state).heard = Instant::now();
    }

    pub(super) fn wants_feedback(&self) -> bool {
        !self.has_lapsed() && !lock(&self.state).families.is_empty()
    }

    /// An empty list ends the feedback.
    pub(super) fn set_families(&self, families: Vec<Family>) {
        let mut state = lock(&self.state);
        state.outbox.forget_values();
        state.families = if state.is_closed { Vec::new() } else { families };
    }

    /// An update that `is_own` only takes back the older value that may wait.
    pub(super) fn feed(self: &Arc<Self>, updates: &[Update], is_own: impl Fn(&Update) -> bool) {
        let families = lock(&self.state).families.clone();
        self.post(|outbox| {
            for update in updates.iter().filter(|update| families.contains(&update.family)) {
                outbox.value(&update.address, update.arguments.as_ref().filter(|_| !is_own(update)));
            }
        });
    }

    /// Puts something into the outbox, and sees that it is sent.
    pub(super) fn post(self: &Arc<Self>, fill: impl FnOnce(&mut Outbox)) {
        let mut state = lock(&self.state);
        if !state.is_closed {
            fill(&mut state.outbox);
            if state.writer.is_none() && !state.outbox.is_empty() && !matches!(self.link, Link::Caller) {
                state.writer = Some(tokio::spawn(self.clone().write()));
            }
        }
    }

    pub(super) fn take_answers(&self) -> Vec<Vec<u8>> {
        lock(&self.state).outbox.take_answers()
    }

    pub(super) fn is_writing(&self) -> bool {
        lock(&self.state).writer.is_some()
    }

    pub(super) fn end_subscriptions(&self) {
        self.set_families(Vec::new());
        lock(&self.leases).clear();
    }

    pub(super) fn close(&self) {
        self.end_subscriptions();
        let mut state = lock(&self.state);
        (state.is_closed, state.outbox) = (true, Outbox::new(false));
        state.writer.take().inspect(|writer| writer.abort());
    }

    async fn write(self: Arc<Self>) {
        loop {
            let next = {
                let mut state = lock(&self.state);
                let next = state.outbox.next();
                state.writer.take_if(|_| matches!(next, Next::Nothing));
                next
            };
            // A datagram that fails is lost like any other, and a connection that fails is closed by its reader.
            match (next, &self.link) {
                (Next::Packet(packet), Link::Udp(socket)) => _ = socket.send_to(&packet, self.address).await,
                (Next::Packet(packet), Link::Tcp(stream, framing)) => {
                    _ = stream.lock().await.write_all(&framing.wrap(&packet)).await;
                }
                (Next::Later, _) => tokio::time::sleep(PACE_PAUSE).await,
                _ => return,
            }
        }
    }
}
