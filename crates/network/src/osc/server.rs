//! The OSC server: one port, for UDP and TCP and for both families of address.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use socket2::{Domain, Socket, Type};
use tokio::sync::{Semaphore, mpsc};
use tonewire_protocol::Problem;
use tonewire_protocol::rpc::OscStatus;
use tonewire_synth::internal::{lock, system_problem};
use tonewire_synth::{Subscription, Synth};

use super::dispatch::Dispatcher;
use super::monitor::shown;
use super::peer::{Link, Origin, Peer};
use super::peers::Peers;
use super::{packet, replies, tcp};
use crate::access::AccessControl;
use crate::sockets::{bind, reuse_address};
use crate::tasks::keep_running;

/// Room for the datagrams that come while the network thread has no processor. The system may grant less.
const RECEIVE_BUFFER_BYTES: usize = 4 << 20;
/// Tries at finding a port that is free in every way.
const ATTEMPTS: usize = 20;

/// Bound before the sound card is opened, so that a port that is taken is found out first.
pub(crate) struct OscSockets {
    port: u16,
    udp: Vec<UdpSocket>,
    tcp: Vec<TcpListener>,
}

fn open(address: SocketAddr, kind: Type) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), kind, None)?;
    if address.ip() == Ipv6Addr::UNSPECIFIED {
        // Some systems cannot, and then have IPv6 alone.
        let _ = socket.set_only_v6(false);
    }
    if kind == Type::STREAM {
        reuse_address(&socket)?;
    }
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    Ok(socket)
}

fn open_udp(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = open(address, Type::DGRAM)?;
    let _ = socket.set_recv_buffer_size(RECEIVE_BUFFER_BYTES);
    Ok(socket.into())
}

fn open_tcp(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = open(address, Type::STREAM)?;
    socket.listen(tcp::MOST_CONNECTIONS as i32)?;
    Ok(socket.into())
}

impl OscSockets {
    /// Only UDP on `host` is a must. What else is taken is left out, with a note.
    pub(crate) fn bind(host: IpAddr, port: u16) -> Result<Self, Problem> {
        let mut attempts = if port == 0 { ATTEMPTS } else { 1 };
        loop {
            let (port, first) = bind(host, port, "--osc-port", |address| {
                open_udp(address).and_then(|socket| Ok((socket.local_addr()?.port(), socket)))
            })?;
            let mut sockets = Self { port, udp: vec![first], tcp: Vec::new() };
            let taken = sockets.add_others(host);
            attempts -= 1;
            if taken.is_empty() || attempts == 0 {
                taken.iter().for_each(|what| log::info!("{what} is in use, so OSC is not heard there"));
                return Ok(sockets);
            }
        }
    }

    /// Returns what was in use.
    fn add_others(&mut self, host: IpAddr) -> Vec<String> {
        // `localhost` is ::1 to many clients.
        let has_twin = host == Ipv4Addr::LOCALHOST || host == Ipv4Addr::UNSPECIFIED;
        let twin = has_twin.then(|| SocketAddr::from((Ipv6Addr::LOCALHOST, self.port)));
        let mut outcomes = Vec::new();
        for address in [SocketAddr::new(host, self.port)].into_iter().chain(twin) {
            outcomes.push((format!("tcp://{address}"), open_tcp(address).map(|listener| self.tcp.push(listener))));
        }
        outcomes.extend(twin.map(|twin| (format!("udp://{twin}"), open_udp(twin).map(|socket| self.udp.push(socket)))));
        let is_taken =
            |outcome: &io::Result<()>| outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::AddrInUse);
        outcomes.into_iter().filter(|(_, outcome)| is_taken(outcome)).map(|(what, _)| what).collect()
    }

    fn serve(self, dispatcher: &Arc<Dispatcher>) -> io::Result<()> {
        for socket in self.udp {
            let (socket, dispatcher) = (Arc::new(tokio::net::UdpSocket::from_std(socket)?), dispatcher.clone());
            tokio::spawn(keep_running(move || read_datagrams(socket.clone(), dispatcher.clone())));
        }
        let room = Arc::new(Semaphore::new(tcp::MOST_CONNECTIONS));
        for listener in self.tcp {
            tokio::spawn(tcp::accept(tokio::net::TcpListener::from_std(listener)?, room.clone(), dispatcher.clone()));
        }
        Ok(())
    }
}

/// Serves OSC for as long as the runtime that it was started on lives.
pub(crate) struct OscServer {
    pub(crate) port: u16,
    dispatcher: Arc<Dispatcher>,
}

impl OscServer {
    pub(crate) fn start(
        sockets: OscSockets,
        reply_port: Option<u16>,
        synth: Synth,
        access: AccessControl,
    ) -> Result<Self, Problem> {
        let port = sockets.port;
        let (reply_sender, reply_receiver) = mpsc::unbounded_channel();
        let dispatcher = Arc::new(Dispatcher::new(synth, access, Peers::new(port, reply_port), reply_sender));
        sockets.serve(&dispatcher).map_err(|error| system_problem("listen for OSC", error))?;
        tokio::spawn(replies::run(dispatcher.clone(), reply_receiver));
        Ok(Self { port, dispatcher })
    }

    /// Carries out a packet that came by another way, from a sender that is allowed. Returns the answers.
    pub(crate) async fn receive(&self, packet: &[u8], from: SocketAddr) -> Vec<Vec<u8>> {
        let origin = Origin::of(Peer::new(from, Link::Caller));
        if self.dispatcher.receive(self.dispatcher.shared_source.id(), &origin, packet) {
            self.dispatcher.catch_up().await;
        }
        origin.peer.take_answers()
    }

    pub(crate) fn subscribe(&self) -> Subscription {
        self.dispatcher.monitor.watch()
    }

    pub(crate) fn report(&self, status: &mut OscStatus) {
        status.osc_packets = self.dispatcher.packets.load(Relaxed);
        status.osc_controllers =
            lock(&self.dispatcher.peers).controllers().iter().map(|peer| shown(peer.address)).collect();
    }
}

async fn read_datagrams(socket: Arc<tokio::net::UdpSocket>, dispatcher: Arc<Dispatcher>) {
    let mut datagram = vec![0; packet::MOST_BYTES];
    loop {
        // An error here is an earlier reply that nobody was listening for.
        let Ok((length, from)) = socket.recv_from(&mut datagram).await else { continue };
        if !dispatcher.allows(from) {
            continue;
        }
        let packet = &datagram[..length];
        let (origin, is_newcomer) = lock(&dispatcher.peers).hear(&socket, from);
        dispatcher.receive(dispatcher.shared_source.id(), &origin, packet);
        // After the packet, so that the values which the newcomer is sent include its own.
        if is_newcomer && !packet.starts_with(b"/hello\0") {
            dispatcher.greet(origin);
        }
    }
}
