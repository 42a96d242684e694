//! The OSC server: one port, for UDP and TCP and for both families of address.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use socket2::{Domain, SockRef, Socket, TcpKeepalive, Type};
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;
use tokio::net::tcp::OwnedReadHalf;
use tokio::sync::{Semaphore, mpsc};
use tonewire_protocol::rpc::OscStatus;
use tonewire_protocol::{Code, Problem};
use tonewire_synth::internal::{lock, system_problem};
use tonewire_synth::{Source, Subscription, Synth};

use super::addresses::Message;
use super::dispatch::{Dispatcher, SOURCE_NAME};
use super::monitor::display_address;
use super::packet::{self, Framing, Reader};
use super::peer::{Origin, Peer, Peers, Transport};
use super::replies;
use crate::access::AccessControl;
use crate::sockets::{bind, reuse_address};
use crate::tasks::{catch_panic_async, keep_running};

/// Room for the datagrams that come while the network thread has no processor. The system may grant less.
const RECEIVE_BUFFER_BYTES: usize = 4 << 20;
/// Tries at finding a port that is free in every way.
const MAX_BIND_ATTEMPTS: usize = 20;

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
    socket.listen(MAX_CONNECTIONS as i32)?;
    Ok(socket.into())
}

impl OscSockets {
    /// Only UDP on `host` is required. What else is taken is left out, with a note.
    pub(crate) fn bind(host: IpAddr, port: u16) -> Result<Self, Problem> {
        let mut attempts = if port == 0 { MAX_BIND_ATTEMPTS } else { 1 };
        loop {
            let (port, first) = bind(host, port, "--osc-port", |address| {
                open_udp(address).and_then(|socket| Ok((socket.local_addr()?.port(), socket)))
            })?;
            let mut sockets = Self { port, udp: vec![first], tcp: Vec::new() };
            let taken = sockets.add_others(host);
            attempts -= 1;
            if taken.is_empty() || attempts == 0 {
                for what in taken.iter() {
                    log::info!("{what} is in use, so OSC is not received there");
                }
                return Ok(sockets);
            }
        }
    }

    /// Returns what was in use.
    fn add_others(&mut self, host: IpAddr) -> Vec<String> {
        // `localhost` is ::1 to many clients.
        let has_ipv6_loopback = host == Ipv4Addr::LOCALHOST || host == Ipv4Addr::UNSPECIFIED;
        let ipv6_loopback = has_ipv6_loopback.then(|| SocketAddr::from((Ipv6Addr::LOCALHOST, self.port)));
        let mut outcomes = Vec::new();
        for address in [SocketAddr::new(host, self.port)].into_iter().chain(ipv6_loopback) {
            outcomes.push((format!("tcp://{address}"), open_tcp(address).map(|listener| self.tcp.push(listener))));
        }
        outcomes.extend(ipv6_loopback.map(|ipv6_loopback| {
            (format!("udp://{ipv6_loopback}"), open_udp(ipv6_loopback).map(|socket| self.udp.push(socket)))
        }));
        let is_taken =
            |outcome: &io::Result<()>| outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::AddrInUse);
        outcomes.into_iter().filter(|(_, outcome)| is_taken(outcome)).map(|(what, _)| what).collect()
    }

    fn serve(self, dispatcher: &Arc<Dispatcher>) -> io::Result<()> {
        for socket in self.udp {
            let socket = Arc::new(tokio::net::UdpSocket::from_std(socket)?);
            let dispatcher = dispatcher.clone();
            tokio::spawn(keep_running(move || read_datagrams(socket.clone(), dispatcher.clone())));
        }
        let permits = Arc::new(Semaphore::new(MAX_CONNECTIONS));
        for listener in self.tcp {
            tokio::spawn(accept(tokio::net::TcpListener::from_std(listener)?, permits.clone(), dispatcher.clone()));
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
        let origin = Origin::of(Peer::new(from, Transport::Caller));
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
            lock(&self.dispatcher.peers).controllers().iter().map(|peer| display_address(peer.address)).collect();
    }
}

async fn read_datagrams(socket: Arc<tokio::net::UdpSocket>, dispatcher: Arc<Dispatcher>) {
    let mut datagram = vec![0; packet::MAX_PACKET_BYTES];
    loop {
        // An error here is an earlier reply that nobody was listening for.
        let Ok((length, from)) = socket.recv_from(&mut datagram).await else { continue };
        if !dispatcher.allows(from) {
            continue;
        }
        let packet = &datagram[..length];
        let (origin, is_new_peer) = lock(&dispatcher.peers).origin_of(&socket, from);
        dispatcher.receive(dispatcher.shared_source.id(), &origin, packet);
        // After the packet, so that the values which the new peer is sent include its own.
        if is_new_peer && !packet.starts_with(b"/hello\0") {
            dispatcher.greet(origin);
        }
    }
}

const MAX_CONNECTIONS: usize = 64;
/// A client that hangs up this soon after its only packet is a command such as `oscsend`, and means its note to sound.
const ONE_SHOT_TIMEOUT: Duration = Duration::from_millis(250);
/// How long a client that has finished sending is given to read its answers.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(5);
/// Between checks of a full queue or a draining outbox, and after a failure to accept.
const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// A silent connection is probed after this long, and then at this interval.
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(3);
/// What the system may hold for a slow client. More would only make its values stale.
const SEND_BUFFER_BYTES: usize = 64 << 10;

async fn accept(listener: tokio::net::TcpListener, permits: Arc<Semaphore>, dispatcher: Arc<Dispatcher>) {
    loop {
        let Ok((stream, from)) = listener.accept().await else {
            tokio::time::sleep(POLL_INTERVAL).await;
            continue;
        };
        if !dispatcher.allows(from) {
            continue;
        }
        let Ok(permit) = permits.clone().try_acquire_owned() else {
            let problem = Problem::new(Code::Limit, format!("the limit of {MAX_CONNECTIONS} connections is reached"));
            dispatcher.monitor.log(from, "", &problem.hint("close one, or use UDP"));
            continue;
        };
        let dispatcher = dispatcher.clone();
        tokio::spawn(async move {
            serve(stream, from, &dispatcher).await;
            drop(permit);
        });
    }
}

/// A setting that the system lacks is left out.
fn configure_socket(stream: &TcpStream) {
    let socket = SockRef::from(stream);
    let _ = socket.set_tcp_nodelay(true);
    let _ = socket.set_send_buffer_size(SEND_BUFFER_BYTES);
    let _ =
        socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE_INTERVAL).with_interval(KEEPALIVE_INTERVAL));
    crate::sockets::set_send_timeout(&socket, 5 * KEEPALIVE_INTERVAL);
}

async fn serve(stream: TcpStream, from: SocketAddr, dispatcher: &Dispatcher) {
    configure_socket(&stream);
    let mut first = [0];
    let Ok(1) = stream.peek(&mut first).await else { return };
    let Some(framing) = Framing::starting_with(first[0]) else {
        let problem = Problem::new(Code::Syntax, "what came over TCP is not OSC")
            .hint("send each packet after its length or in SLIP; JSON-RPC and the panel have a port of their own");
        return dispatcher.monitor.log(from, "", &problem);
    };
    let (input, output) = stream.into_split();
    let origin = Origin::of(Peer::new(from, Transport::Tcp(output.into(), framing)));
    let began = Instant::now();
    let source = dispatcher.synth.source(SOURCE_NAME);
    let packets =
        catch_panic_async(read(input, Reader::new(framing), &source, &origin, dispatcher)).await.ok().flatten();
    if packets == Some(1) && began.elapsed() <= ONE_SHOT_TIMEOUT {
        source.leave_held();
    }
    drop(source);
    let finish = async {
        dispatcher.catch_up().await;
        lock(&origin.peer.leases).clear();
        while origin.peer.is_writing() {
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    };
    let _ = tokio::time::timeout(DRAIN_TIMEOUT, finish).await;
    origin.peer.close();
}

/// Returns how many packets there were, if the client hung up in good order.
async fn read(
    mut input: OwnedReadHalf,
    mut reader: Reader,
    source: &Source,
    origin: &Origin,
    dispatcher: &Dispatcher,
) -> Option<u64> {
    let mut bytes = vec![0; 4096];
    let mut packets = 0;
    loop {
        let length = input.read(&mut bytes).await.ok()?;
        if length == 0 {
            return Some(packets);
        }
        for &byte in &bytes[..length] {
            let whole =
                reader.push(byte).inspect_err(|problem| dispatcher.report(origin, &Message::default(), problem));
            let Some(packet) = whole.ok()? else { continue };
            // Unlike UDP, this sender can be made to wait, and so loses nothing.
            while source.is_queue_full() {
                tokio::time::sleep(POLL_INTERVAL).await;
            }
            dispatcher.receive(source.id(), origin, &packet);
            packets += 1;
            tokio::task::consume_budget().await;
        }
    }
}
