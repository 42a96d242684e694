//! The peers that replies go to, and the port at which each listens.
//!
//! Each has its own outbox and writer, so a slow one holds up no other.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rosc::OscType;
use tokio::io::AsyncWriteExt;
use tokio::net::UdpSocket;
use tokio::net::tcp::OwnedWriteHalf;
use tokio::task::JoinHandle;
use tonewire_protocol::{Code, Problem};
use tonewire_synth::internal::{RateLimiter, lock};

use super::feedback::{Family, Update};
use super::outbox::{Next, Outbox};
use super::packet::{Framing, text};
use super::subscription::{Lease, StreamName};

/// A tablet may lie untouched through a whole set.
const FEEDBACK_LEASE: Duration = Duration::from_secs(3600);
const RATE_LIMIT_PAUSE: Duration = Duration::from_millis(4);
const ERRORS_PER_SECOND: u32 = 200;
const ERROR_BURST: u32 = 1000;
/// Of each of an `/error`'s two strings, which keeps it within a datagram.
const MAX_ERROR_BYTES: usize = 640;

/// How packets reach a peer.
pub(super) enum Transport {
    /// The socket that the peer's packets came to.
    Udp(Arc<UdpSocket>),
    Tcp(tokio::sync::Mutex<OwnedWriteHalf>, Framing),
    /// The answers are collected by whoever brought the packet.
    Caller,
}

/// One destination of replies, with its feedback and streams. It is used on the network thread.
pub(super) struct Peer {
    pub(super) address: SocketAddr,
    pub(super) transport: Transport,
    state: Mutex<State>,
    pub(super) leases: Mutex<HashMap<StreamName, Lease>>,
}

struct State {
    outbox: Outbox,
    writer: Option<JoinHandle<()>>,
    is_closed: bool,
    last_received: Instant,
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
    pub(super) copy_to: Option<Arc<Peer>>,
}

impl Origin {
    pub(super) fn of(peer: Arc<Peer>) -> Self {
        Self { from: peer.address, peer, copy_to: None }
    }

    fn peers(&self) -> impl Iterator<Item = &Arc<Peer>> {
        [&self.peer].into_iter().chain(&self.copy_to)
    }

    pub(super) fn answer(&self, messages: &[(String, Vec<OscType>)]) {
        for peer in self.peers() {
            peer.enqueue(|outbox| outbox.answer(messages));
        }
    }

    pub(super) fn error(&self, address: &str, problem: &Problem) {
        if lock(&self.peer.state).errors.take() {
            let short = |whole: &str| text(&whole[..whole.floor_char_boundary(MAX_ERROR_BYTES)]);
            self.answer(&[("/error".into(), vec![short(address), short(&problem.sentence())])]);
        }
    }
}

impl Peer {
    pub(super) fn new(address: SocketAddr, transport: Transport) -> Arc<Self> {
        let state = State {
            outbox: Outbox::new(matches!(transport, Transport::Udp(_))),
            writer: None,
            is_closed: false,
            last_received: Instant::now(),
            families: Vec::new(),
            errors: RateLimiter::new(ERRORS_PER_SECOND, ERROR_BURST),
        };
        Arc::new(Self { address, transport, state: Mutex::new(state), leases: Mutex::default() })
    }

    pub(super) fn is_udp(&self) -> bool {
        matches!(self.transport, Transport::Udp(_))
    }

    pub(super) fn is_closed(&self) -> bool {
        lock(&self.state).is_closed
    }

    pub(super) fn last_received(&self) -> Instant {
        lock(&self.state).last_received
    }

    pub(super) fn has_expired(&self) -> bool {
        self.is_udp() && self.last_received().elapsed() > FEEDBACK_LEASE
    }

    pub(super) fn wants_feedback(&self) -> bool {
        !self.has_expired() && !lock(&self.state).families.is_empty()
    }

    /// An empty list ends the feedback.
    pub(super) fn set_families(&self, families: Vec<Family>) {
        let mut state = lock(&self.state);
        state.outbox.forget_values();
        state.families = if state.is_closed { Vec::new() } else { families };
    }

    /// An update that `is_own` only removes the older value that may wait.
    pub(super) fn feed(self: &Arc<Self>, updates: &[Update], is_own: impl Fn(&Update) -> bool) {
        let families = lock(&self.state).families.clone();
        self.enqueue(|outbox| {
            for update in updates.iter().filter(|update| families.contains(&update.family)) {
                outbox.value(&update.address, update.arguments.as_ref().filter(|_| !is_own(update)));
            }
        });
    }

    /// Puts something into the outbox, and sees that it is sent.
    pub(super) fn enqueue(self: &Arc<Self>, fill: impl FnOnce(&mut Outbox)) {
        let mut state = lock(&self.state);
        if !state.is_closed {
            fill(&mut state.outbox);
            if state.writer.is_none() && !state.outbox.is_empty() && !matches!(self.transport, Transport::Caller) {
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
        state.is_closed = true;
        state.outbox = Outbox::new(false);
        if let Some(writer) = state.writer.take() {
            writer.abort();
        }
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
            let _ = match (next, &self.transport) {
                (Next::Packet(packet), Transport::Udp(socket)) => socket.send_to(&packet, self.address).await.map(drop),
                (Next::Packet(packet), Transport::Tcp(stream, framing)) => {
                    stream.lock().await.write_all(&framing.wrap(&packet)).await
                }
                (Next::Later, _) => {
                    tokio::time::sleep(RATE_LIMIT_PAUSE).await;
                    continue;
                }
                _ => return,
            };
        }
    }
}

/// Nothing is sent to the ports of a machine's own services.
pub const MIN_REPLY_PORT: u16 = 1024;
/// Peers that get feedback.
const MAX_CONTROLLERS: usize = 64;
/// Peers that are remembered. It is more than can have feedback and streams, so there is always an idle one to forget.
const MAX_UDP_PEERS: usize = 256;

/// The peers that have sent something, and the port at which each listens. It is used on the network thread.
#[derive(Default)]
pub(super) struct Peers {
    own_port: u16,
    reply_port: Option<u16>,
    /// By the address that replies go to.
    udp: HashMap<SocketAddr, Arc<Peer>>,
    /// From a socket that named a port in its `/hello` to the address with that port.
    redirections: HashMap<SocketAddr, SocketAddr>,
    /// For each host, the socket that last named a port, while it has sent nothing more. Such a sender is likely to
    /// use a new socket for each message, as `oscsend` does, so its host's answers are copied to that port.
    one_shot_hellos: HashMap<IpAddr, SocketAddr>,
    controllers: Vec<Arc<Peer>>,
}

fn with_port(mut address: SocketAddr, port: u16) -> SocketAddr {
    address.set_port(port);
    address
}

impl Peers {
    pub(super) fn new(own_port: u16, reply_port: Option<u16>) -> Self {
        Self { own_port, reply_port, ..Self::default() }
    }

    /// Where replies to `from` go, and whether that is a new peer that needs no `/hello`, thanks to `--osc-reply-port`.
    pub(super) fn origin_of(&mut self, socket: &Arc<UdpSocket>, from: SocketAddr) -> (Origin, bool) {
        let from_option = || self.reply_port.map(|port| with_port(from, port)).filter(|to| !self.is_own(*to));
        let named = self.redirections.get(&from).copied().or_else(from_option);
        let (peer, is_new) = self.udp_peer(socket, named.unwrap_or(from));
        if self.one_shot_hellos.get(&from.ip()) == Some(&from) {
            self.one_shot_hellos.remove(&from.ip());
        }
        let hello = self.one_shot_hellos.get(&from.ip()).filter(|_| named.is_none() && !peer.wants_feedback());
        let copy_to = hello.and_then(|sender| self.udp.get(self.redirections.get(sender)?));
        let copy_to = copy_to.filter(|other| other.address != from && other.wants_feedback()).cloned();
        (Origin { from, peer, copy_to }, is_new && named.is_some() && self.reply_port.is_some())
    }

    /// Sends the replies for `origin` to `port` from now on. Over TCP they stay on the connection.
    pub(super) fn redirect(&mut self, origin: &Origin, port: u16) -> Result<Origin, Problem> {
        let Transport::Udp(socket) = &origin.peer.transport else { return Ok(origin.clone()) };
        let from = origin.from;
        let to = with_port(origin.from, port);
        if self.is_own(to) {
            return Err(Problem::new(Code::BadValue, format!("{port} is the server's own port"))
                .hint("give the port on which the controller listens"));
        }
        if origin.peer.address != to && self.reply_port != Some(origin.peer.address.port()) {
            origin.peer.end_subscriptions();
        }
        let (peer, _) = self.udp_peer(socket, to);
        self.redirections.retain(|_, other| *other != to);
        self.redirections.insert(from, to);
        self.one_shot_hellos.insert(from.ip(), from);
        self.one_shot_hellos.retain(|_, sender| self.redirections.contains_key(sender));
        Ok(Origin { from, peer, copy_to: None })
    }

    /// Starts feedback. At the limit, the UDP controller that has been silent longest is dropped.
    pub(super) fn add_controller(&mut self, peer: &Arc<Peer>, families: Vec<Family>) -> Result<(), Problem> {
        self.controllers.retain(|other| other.wants_feedback() && !Arc::ptr_eq(other, peer));
        if self.controllers.len() >= MAX_CONTROLLERS {
            let oldest =
                self.controllers.iter().filter(|other| other.is_udp()).min_by_key(|other| other.last_received());
            let limit = format!("the limit of {MAX_CONTROLLERS} controllers with feedback is reached");
            let full = Problem::new(Code::Limit, limit).hint("disconnect one, or have it send /bye");
            oldest.ok_or(full)?.set_families(Vec::new());
        }
        peer.set_families(families);
        self.controllers.push(peer.clone());
        Ok(())
    }

    /// Those that get feedback.
    pub(super) fn controllers(&mut self) -> &[Arc<Peer>] {
        self.controllers.retain(|peer| peer.wants_feedback());
        &self.controllers
    }

    /// Whether a datagram to `address` would come back to this server.
    fn is_own(&self, address: SocketAddr) -> bool {
        // Only an address of this machine can be bound.
        address.port() == self.own_port && std::net::UdpSocket::bind((address.ip().to_canonical(), 0)).is_ok()
    }

    /// With whether it is new.
    fn udp_peer(&mut self, socket: &Arc<UdpSocket>, address: SocketAddr) -> (Arc<Peer>, bool) {
        if let Some(peer) = self.udp.get(&address).filter(|peer| !peer.has_expired()) {
            lock(&peer.state).last_received = Instant::now();
            return (peer.clone(), false);
        }
        if self.udp.len() >= MAX_UDP_PEERS {
            let priority =
                |peer: &&Arc<Peer>| (peer.wants_feedback() || !lock(&peer.leases).is_empty(), peer.last_received());
            if let Some(evicted) = self.udp.values().min_by_key(priority).cloned() {
                evicted.close();
                self.udp.remove(&evicted.address);
                self.redirections.retain(|_, to| *to != evicted.address);
            }
        }
        let peer = Peer::new(address, Transport::Udp(socket.clone()));
        if let Some(expired) = self.udp.insert(address, peer.clone()) {
            expired.close();
        }
        (peer, true)
    }
}
