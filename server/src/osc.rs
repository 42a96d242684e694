//! OSC over UDP and TCP.
//!
//! A packet becomes transactions of requests. Notes are played on the spot; what needs the patch goes through the
//! backlog to the clerk, who takes it to the editor and brings back answers and feedback for the peers' outboxes.

mod allowance;
mod arguments;
mod backlog;
mod clerk;
mod commands;
mod draft;
pub(crate) mod fixed;
mod framing;
mod leases;
mod mapped;
mod monitor;
mod outbox;
mod packet;
mod pattern;
mod peer;
mod peers;
#[cfg(any(test, fuzzing))]
pub(crate) mod properties;
mod request;
mod sockets;
mod switchboard;
mod tcp;
mod transaction;
mod values;
mod visit;

use std::net::SocketAddr;
use std::sync::Arc;

use tonewire_protocol::Problem;
use tonewire_protocol::rpc::Status;

use crate::feed::Feed;
use crate::system::system_problem;
use peer::{Link, Origin, Peer};
pub(crate) use sockets::Sockets;
use switchboard::Switchboard;

/// How the MIDI monitor names this source.
const FROM: &str = "OSC";

#[derive(clap::Args)]
#[group(id = "osc-options")]
pub(crate) struct Options {
    /// The UDP and TCP port for OSC; 0 picks a free one
    #[arg(long, value_name = "PORT", default_value_t = tonewire_protocol::rpc::DEFAULT_PORT + 1)]
    osc_port: u16,
    /// Send UDP replies and feedback to this port of each sender, with no need for /hello
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(i64::from(peers::LOWEST_PORT)..))]
    osc_reply_port: Option<u16>,
}

/// The parts of the server that OSC reaches.
pub(crate) struct Targets {
    pub(crate) desk: crate::desk::Desk,
    pub(crate) midi: crate::midi::Midi,
    pub(crate) timetable: crate::timetable::Timetable,
    pub(crate) streams: crate::analysis::Streams,
    pub(crate) guard: crate::guard::AccessControl,
    pub(crate) deck: crate::audio::Deck,
    pub(crate) playback: crate::playback::Playback,
    pub(crate) library: crate::files::Library,
}

#[derive(Clone)]
pub(crate) struct Osc {
    port: u16,
    board: Arc<Switchboard>,
}

impl Osc {
    /// Serves `sockets` for as long as the runtime lives.
    pub(crate) fn start(sockets: Sockets, options: &Options, targets: Targets) -> Result<Self, Problem> {
        let port = sockets.port();
        let board = Arc::new(Switchboard::new(targets, peers::Peers::new(port, options.osc_reply_port)));
        sockets.serve(&board).map_err(|error| system_problem("listen for OSC", error))?;
        tokio::spawn(clerk::work(board.clone()));
        Ok(Self { port, board })
    }

    pub(crate) fn port(&self) -> u16 {
        self.port
    }

    /// Carries out a packet that came by another way, from a sender that has been let in. Returns the replies.
    pub(crate) async fn hear(&self, packet: &[u8], from: SocketAddr) -> Vec<Vec<u8>> {
        let origin = Origin::of(Peer::new(from, Link::Caller));
        if self.board.receive(&origin, packet) {
            self.board.catch_up(&origin).await;
        }
        origin.peer.take_answers()
    }

    pub(crate) fn subscribe(&self) -> Result<Feed, Problem> {
        Ok(self.board.monitor.watch())
    }

    pub(crate) fn report(&self, status: &mut Status) {
        self.board.report(&mut status.osc);
    }
}
