//! A controller made of a plain socket.

use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::time::SystemTime;

use rosc::{OscMessage, OscPacket, OscType};

use crate::rig::*;

/// An address and its arguments, as a packet.
macro_rules! osc {
    ($address:expr $(, $argument:expr)*) => {
        $crate::osc::controller::message(&$address, vec![$(rosc::OscType::from($argument)),*])
    };
}
pub(crate) use osc;

pub(crate) fn message(address: &str, args: Vec<OscType>) -> Vec<u8> {
    rosc::encoder::encode(&OscPacket::Message(OscMessage { addr: address.into(), args })).unwrap()
}

pub(crate) fn length_prefixed(packet: &[u8]) -> Vec<u8> {
    [&(packet.len() as u32).to_be_bytes(), packet].concat()
}

fn tagged(tag: u64, packets: &[Vec<u8>]) -> Vec<u8> {
    let elements = packets.iter().flat_map(|packet| length_prefixed(packet));
    b"#bundle\0".iter().copied().chain(tag.to_be_bytes()).chain(elements).collect()
}

pub(crate) fn bundle(packets: &[Vec<u8>]) -> Vec<u8> {
    tagged(1, packets)
}

/// `seconds` count from 1970, and time tags from 1900.
pub(crate) fn bundle_at(seconds: f64, packets: &[Vec<u8>]) -> Vec<u8> {
    tagged((seconds as u64 + 2_208_988_800) << 32 | (seconds.fract() * 2f64.powi(32)) as u64, packets)
}

pub(crate) fn now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64()
}

pub(crate) fn decode(packet: &[u8]) -> OscMessage {
    let OscPacket::Message(message) = rosc::decoder::decode_udp(packet).unwrap().1 else { panic!("a bundle") };
    message
}

pub(crate) enum Controller {
    Udp(UdpSocket),
    /// With a length before each packet.
    Tcp(TcpStream),
}

pub(crate) fn connect_tcp(host: &str, server: &Server<'_>) -> TcpStream {
    let stream = TcpStream::connect((host, server.osc_port)).unwrap();
    stream.set_read_timeout(Some(TIMEOUT)).unwrap();
    stream.set_nodelay(true).unwrap();
    stream
}

impl Controller {
    pub(crate) fn new(server: &Server<'_>) -> Self {
        Self::listening("127.0.0.1").connected_to(server)
    }

    pub(crate) fn tcp(server: &Server<'_>) -> Self {
        Self::Tcp(connect_tcp("127.0.0.1", server))
    }

    pub(crate) fn listening(host: &str) -> Self {
        let socket = UdpSocket::bind((host, 0)).unwrap();
        socket.set_read_timeout(Some(TIMEOUT)).unwrap();
        Self::Udp(socket)
    }

    /// It then receives only what comes from the very port that it sends to.
    pub(crate) fn connected_to(self, server: &Server<'_>) -> Self {
        self.socket().connect((self.socket().local_addr().unwrap().ip(), server.osc_port)).unwrap();
        self
    }

    pub(crate) fn socket(&self) -> &UdpSocket {
        let Self::Udp(socket) = self else { panic!("not UDP") };
        socket
    }

    pub(crate) fn port(&self) -> u16 {
        self.socket().local_addr().unwrap().port()
    }

    pub(crate) fn send(&self, packet: Vec<u8>) -> &Self {
        match self {
            Self::Udp(socket) => {
                socket.send(&packet).unwrap();
            }
            Self::Tcp(stream) => { stream }.write_all(&length_prefixed(&packet)).unwrap(),
        }
        self
    }

    #[track_caller]
    pub(crate) fn receive(&self) -> OscMessage {
        let mut packet = vec![0; 1 << 16];
        let length = match self {
            Self::Udp(socket) => loop {
                match socket.recv(&mut packet) {
                    // Another test's child has ended.
                    Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
                    length => break Some(length.unwrap()).filter(|length| *length <= 1400).unwrap(),
                }
            },
            Self::Tcp(stream) => {
                let mut length = [0; 4];
                { stream }.read_exact(&mut length).unwrap();
                { stream }.read_exact(&mut packet[..u32::from_be_bytes(length) as usize]).unwrap();
                u32::from_be_bytes(length) as usize
            }
        };
        decode(&packet[..length])
    }

    /// All that comes up to and with the first message that `is_last`.
    #[track_caller]
    pub(crate) fn receive_until(&self, mut is_last: impl FnMut(&OscMessage) -> bool) -> Vec<OscMessage> {
        let mut messages = vec![self.receive()];
        while !is_last(messages.last().unwrap()) {
            messages.push(self.receive());
        }
        messages
    }

    /// The arguments of the next message to `address`.
    #[track_caller]
    pub(crate) fn next_of(&self, address: &str) -> Vec<OscType> {
        self.receive_until(|message| message.addr == address).pop().unwrap().args
    }

    /// Fails if anything else comes first.
    #[track_caller]
    pub(crate) fn ask(&self, address: &str) -> OscType {
        let reply = self.send(osc!(address)).receive();
        assert_eq!(reply.addr, address, "{reply:?}");
        reply.args[0].clone()
    }

    #[track_caller]
    pub(crate) fn expect_error(&self, address: &str, why: &str) {
        let reply = self.receive();
        assert!(reply.addr == "/error" && reply.args[0] == address.into(), "{address}: {reply:?}");
        assert!(reply.args[1].clone().string().unwrap().contains(why), "{why}: {reply:?}");
    }
}
