//! OSC over UDP.

mod packet;
mod request;

use std::net::{SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use rosc::{OscMessage, OscPacket, OscType};
use tonewire_protocol::{Code, Problem, quote};

use crate::desk::Desk;
use crate::editor::Editor;
use crate::terminal;
use request::Request;

/// The largest UDP datagram.
const DATAGRAM_BYTES: usize = 64 << 10;
/// Keeps an `/error` within one unfragmented datagram.
const ERROR_CHARACTERS: usize = 160;
const LOG_INTERVAL: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
#[group(id = "osc-options")]
pub(crate) struct Options {
    /// The UDP port for OSC; 0 picks a free one
    #[arg(long, value_name = "PORT", default_value_t = tonewire_protocol::rpc::DEFAULT_PORT + 1)]
    osc_port: u16,
}

/// Bound before the sound card is opened, so that a port that is taken is found out first.
pub(crate) struct Sockets(UdpSocket);

impl Sockets {
    pub(crate) fn bind(host: std::net::IpAddr, options: &Options) -> Result<Self, Problem> {
        crate::system::bind(host, options.osc_port, "--osc-port", UdpSocket::bind).map(Self)
    }
}

/// The parts of the server that OSC reaches.
pub(crate) struct Targets {
    pub(crate) desk: Desk,
    pub(crate) midi: crate::midi::Midi,
    pub(crate) timetable: crate::timetable::Timetable,
    pub(crate) streams: crate::streams::Streams,
    pub(crate) guard: crate::guard::Guard,
    pub(crate) deck: crate::audio::Deck,
    pub(crate) playback: crate::playback::Playback,
    pub(crate) library: crate::files::Library,
}

#[derive(Clone)]
pub(crate) struct Osc {
    port: u16,
}

impl Osc {
    /// Serves `sockets` for as long as the runtime lives.
    pub(crate) fn start(sockets: Sockets, _options: &Options, targets: Targets) -> Result<Self, Problem> {
        let port =
            start(sockets.0, targets.desk).map_err(|error| crate::system::system_problem("listen for OSC", error))?;
        Ok(Self { port })
    }

    pub(crate) fn port(&self) -> u16 {
        self.port
    }

    /// Carries out a packet that came by another way, from a sender that has been let in. Returns the replies.
    pub(crate) async fn hear(&self, _packet: &[u8], _from: SocketAddr) -> Vec<Vec<u8>> {
        Vec::new()
    }

    pub(crate) fn subscribe(&self) -> Result<crate::feed::Feed, Problem> {
        Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
    }

    pub(crate) fn report(&self, _status: &mut tonewire_protocol::rpc::Status) {}
}

fn start(socket: UdpSocket, desk: Desk) -> std::io::Result<u16> {
    socket.set_nonblocking(true)?;
    let port = socket.local_addr()?.port();
    let replies = Arc::new(Replies { socket: socket.try_clone()?, last_logged: Mutex::default() });
    let socket = tokio::net::UdpSocket::from_std(socket)?;
    tokio::spawn(async move {
        let mut datagram = vec![0; DATAGRAM_BYTES];
        loop {
            // An error here is an earlier reply that nobody was listening for.
            let Ok((length, sender)) = socket.recv_from(&mut datagram).await else { continue };
            match packet::messages(&datagram[..length]) {
                Ok(messages) => {
                    for message in messages {
                        handle(message, sender, &desk, &replies).await;
                    }
                }
                Err(problem) => replies.error(sender, "", &problem),
            }
        }
    });
    Ok(port)
}

async fn handle(message: OscMessage, sender: SocketAddr, desk: &Desk, replies: &Arc<Replies>) {
    let outcome = match Request::read(&message) {
        Ok(Request::Nothing) => Ok(()),
        Ok(Request::Note(note)) => desk.player().midi(note),
        Ok(Request::Panic) => {
            desk.player().panic();
            Ok(())
        }
        Ok(Request::Control(control)) => {
            let replies = replies.clone();
            let work = move |editor: &mut Editor| {
                match control.apply(editor) {
                    Ok(None) => {}
                    Ok(Some(value)) => replies.send(sender, &message.addr, vec![value]),
                    // The desk tries again, so that a fader's last value is not lost.
                    Err(busy) if busy.code == Code::Busy => return Err(busy),
                    Err(problem) => replies.error(sender, &message.addr, &problem),
                }
                Ok(())
            };
            return drop(desk.post(work).await);
        }
        Err(problem) => Err(problem),
    };
    outcome.unwrap_or_else(|problem| replies.error(sender, &message.addr, &problem));
}

struct Replies {
    socket: UdpSocket,
    last_logged: Mutex<Option<Instant>>,
}

impl Replies {
    fn send(&self, to: SocketAddr, address: &str, args: Vec<OscType>) {
        if let Ok(bytes) = rosc::encoder::encode(&OscPacket::Message(OscMessage { addr: address.into(), args })) {
            let _ = self.socket.send_to(&bytes, to);
        }
    }

    fn error(&self, to: SocketAddr, address: &str, problem: &Problem) {
        let short = |text: &str| OscType::String(text.chars().take(ERROR_CHARACTERS).collect());
        self.send(to, "/error", vec![short(address), short(&problem.sentence())]);
        let mut last_logged = self.last_logged.lock().unwrap_or_else(PoisonError::into_inner);
        if last_logged.is_none_or(|at| at.elapsed() > LOG_INTERVAL) {
            *last_logged = Some(Instant::now());
            terminal::note(format_args!("OSC {} from {}: {}", quote(address), to.ip(), problem.sentence()));
        }
    }
}
