//! Who has been heard from, and at which port each one listens.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use tokio::net::UdpSocket;
use tonewire_protocol::{Code, Problem};

use super::feedback::Family;
use super::peer::{Link, Origin, Peer};
use tonewire_synth::internal::lock;

/// Nothing is sent to the ports of a machine's own services.
pub const MIN_REPLY_PORT: u16 = 1024;
/// That get feedback.
const MOST_CONTROLLERS: usize = 64;
/// That are remembered. It is more than can have feedback and streams, so there is always an idle one to forget.
const MOST_UDP_PEERS: usize = 256;

pub(super) struct Peers {
    own_port: u16,
    reply_port: Option<u16>,
    /// By the address that replies go to.
    udp: HashMap<SocketAddr, Arc<Peer>>,
    /// From a socket that named a port in its `/hello` to the address with that port.
    redirections: HashMap<SocketAddr, SocketAddr>,
    /// For each host, the socket that last named a port, while it has sent nothing more. Such a sender is likely to
    /// use a new socket for each message, as `oscsend` does, so its host's answers are copied to that port.
    lone_greeters: HashMap<IpAddr, SocketAddr>,
    controllers: Vec<Arc<Peer>>,
}

fn with_port(mut address: SocketAddr, port: u16) -> SocketAddr {
    address.set_port(port);
    address
}

impl Peers {
    pub(super) fn new(own_port: u16, reply_port: Option<u16>) -> Self {
        let (udp, redirections, lone_greeters, controllers) = Default::default();
        Self { own_port, reply_port, udp, redirections, lone_greeters, controllers }
    }

    /// Where replies to `from` go, and whether that is a newcomer whom `--osc-reply-port` spares the `/hello`.
    pub(super) fn hear(&mut self, socket: &Arc<UdpSocket>, from: SocketAddr) -> (Origin, bool) {
        let given = || self.reply_port.map(|port| with_port(from, port)).filter(|to| !self.is_own(*to));
        let named = self.redirections.get(&from).copied().or_else(given);
        let (peer, is_new) = self.udp_peer(socket, named.unwrap_or(from));
        if self.lone_greeters.get(&from.ip()) == Some(&from) {
            self.lone_greeters.remove(&from.ip());
        }
        let greeter = self.lone_greeters.get(&from.ip()).filter(|_| named.is_none() && !peer.wants_feedback());
        let witness = greeter.and_then(|greeter| self.udp.get(self.redirections.get(greeter)?));
        let witness = witness.filter(|witness| witness.address != from && witness.wants_feedback()).cloned();
        (Origin { from, peer, witness }, is_new && named.is_some() && self.reply_port.is_some())
    }

    /// Sends the replies for `origin` to `port` from now on. Over TCP they stay on the connection.
    pub(super) fn redirect(&mut self, origin: &Origin, port: u16) -> Result<Origin, Problem> {
        let Link::Udp(socket) = &origin.peer.link else { return Ok(origin.clone()) };
        let (from, to) = (origin.from, with_port(origin.from, port));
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
        self.lone_greeters.insert(from.ip(), from);
        self.lone_greeters.retain(|_, greeter| self.redirections.contains_key(greeter));
        Ok(Origin { from, peer, witness: None })
    }

    /// Starts feedback. At the limit, the UDP controller that has been silent longest makes way.
    pub(super) fn enrol(&mut self, peer: &Arc<Peer>, families: Vec<Family>) -> Result<(), Problem> {
        self.controllers.retain(|other| other.wants_feedback() && !Arc::ptr_eq(other, peer));
        if self.controllers.len() >= MOST_CONTROLLERS {
            let stalest = self.controllers.iter().filter(|other| other.is_udp()).min_by_key(|other| other.last_heard());
            let full = || {
                Problem::new(
                    Code::Limit,
                    format!("the limit of {MOST_CONTROLLERS} controllers with feedback is reached"),
                )
                .hint("disconnect one, or have it send /bye")
            };
            stalest.ok_or_else(full)?.set_families(Vec::new());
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
        if let Some(peer) = self.udp.get(&address).filter(|peer| !peer.has_lapsed()) {
            peer.mark_heard();
            return (peer.clone(), false);
        }
        if self.udp.len() >= MOST_UDP_PEERS {
            let worth =
                |peer: &&Arc<Peer>| (peer.wants_feedback() || !lock(&peer.leases).is_empty(), peer.last_heard());
            if let Some(idlest) = self.udp.values().min_by_key(worth).cloned() {
                idlest.close();
                self.udp.remove(&idlest.address);
                self.redirections.retain(|_, to| *to != idlest.address);
            }
        }
        let peer = Peer::new(address, Link::Udp(socket.clone()));
        self.udp.insert(address, peer.clone()).inspect(|lapsed| lapsed.close());
        (peer, true)
    }
}
