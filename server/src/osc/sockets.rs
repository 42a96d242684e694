//! One port, for UDP and TCP and for both families of address.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;

use socket2::{Domain, Socket, Type};
use tokio::sync::Semaphore;
use tonewire_protocol::Problem;

use super::switchboard::Switchboard;
use super::{Options, packet, tcp};
use crate::containment::keep_running;
use crate::platform::sockets::reuse_address;
use crate::system::bind;
use crate::system::lock;
use crate::terminal;

/// Room for the datagrams that come while the network thread has no processor. The system may grant less.
const RECEIVE_BUFFER_BYTES: usize = 4 << 20;
/// Tries at finding a port that is free in every way.
const ATTEMPTS: usize = 20;

/// Bound before the sound card is opened, so that a port that is taken is found out first.
pub(crate) struct Sockets {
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

impl Sockets {
    /// Only UDP on `host` is a must. What else is taken is left out, with a note.
    pub(crate) fn bind(host: IpAddr, options: &Options) -> Result<Self, Problem> {
        let mut attempts = if options.osc_port == 0 { ATTEMPTS } else { 1 };
        loop {
            let (port, first) = bind(host, options.osc_port, "--osc-port", |address| {
                open_udp(address).and_then(|socket| Ok((socket.local_addr()?.port(), socket)))
            })?;
            let mut sockets = Self { port, udp: vec![first], tcp: Vec::new() };
            let taken = sockets.add_others(host);
            attempts -= 1;
            if taken.is_empty() || attempts == 0 {
                taken
                    .iter()
                    .for_each(|what| terminal::note(format_args!("{what} is in use, so OSC is not heard there")));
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

    pub(super) fn port(&self) -> u16 {
        self.port
    }

    pub(super) fn serve(self, board: &Arc<Switchboard>) -> io::Result<()> {
        for socket in self.udp {
            let (socket, board) = (Arc::new(tokio::net::UdpSocket::from_std(socket)?), board.clone());
            tokio::spawn(keep_running(move || read_datagrams(socket.clone(), board.clone())));
        }
        let room = Arc::new(Semaphore::new(tcp::MOST_CONNECTIONS));
        for listener in self.tcp {
            tokio::spawn(tcp::accept(tokio::net::TcpListener::from_std(listener)?, room.clone(), board.clone()));
        }
        Ok(())
    }
}

async fn read_datagrams(socket: Arc<tokio::net::UdpSocket>, board: Arc<Switchboard>) {
    let mut datagram = vec![0; packet::MOST_BYTES];
    loop {
        // An error here is an earlier reply that nobody was listening for.
        let Ok((length, from)) = socket.recv_from(&mut datagram).await else { continue };
        if !board.admits(from) {
            continue;
        }
        let packet = &datagram[..length];
        let (origin, is_newcomer) = lock(&board.peers).hear(&socket, from);
        board.receive(&origin, packet);
        // After the packet, so that the values which the newcomer is sent include its own.
        if is_newcomer && !packet.starts_with(b"/hello\0") {
            board.greet(origin);
        }
    }
}
