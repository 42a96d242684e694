//! OSC connections.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use socket2::{SockRef, TcpKeepalive};
use tokio::io::AsyncReadExt;
use tokio::net::tcp::OwnedReadHalf;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tonewire_protocol::{Code, Problem};

use super::framing::{Framing, Reader};
use super::peer::{Link, Origin, Peer};
use super::switchboard::Switchboard;
use super::transaction::Line;
use crate::containment::contain_future;
use crate::system::lock;

pub(super) const MOST_CONNECTIONS: usize = 64;
/// A client that hangs up this soon after its only packet is a command such as `oscsend`, and means its note to sound.
const ONE_SHOT: Duration = Duration::from_millis(250);
/// How long a client that has finished sending is given to read its answers.
const LAST_WORDS: Duration = Duration::from_secs(5);
/// Between looks at a full backlog or a last outbox, and after a failure to accept.
const PAUSE: Duration = Duration::from_millis(10);
/// A silent connection is probed after this long, and then at this interval.
const PROBE: Duration = Duration::from_secs(3);
/// What the system may hold for a slow client. More would only make its values stale.
const SEND_BUFFER_BYTES: usize = 64 << 10;

pub(super) async fn accept(listener: TcpListener, room: Arc<Semaphore>, board: Arc<Switchboard>) {
    loop {
        let Ok((stream, from)) = listener.accept().await else {
            tokio::time::sleep(PAUSE).await;
            continue;
        };
        if !board.admits(from) {
            continue;
        }
        let Ok(place) = room.clone().try_acquire_owned() else {
            let problem = Problem::new(Code::Limit, format!("the limit of {MOST_CONNECTIONS} connections is reached"));
            board.monitor.log(from, "", &problem.hint("close one, or use UDP"));
            continue;
        };
        let board = board.clone();
        tokio::spawn(async move {
            serve(stream, from, &board).await;
            drop(place);
        });
    }
}

/// Each setting is a help where the system has it.
fn tune(stream: &TcpStream) {
    let socket = SockRef::from(stream);
    let _ = socket.set_tcp_nodelay(true);
    let _ = socket.set_send_buffer_size(SEND_BUFFER_BYTES);
    let _ = socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(PROBE).with_interval(PROBE));
    crate::platform::sockets::set_send_timeout(&socket, 5 * PROBE);
}

async fn serve(stream: TcpStream, from: SocketAddr, board: &Arc<Switchboard>) {
    tune(&stream);
    let mut first = [0];
    let Ok(1) = stream.peek(&mut first).await else { return };
    let Some(framing) = Framing::starting_with(first[0]) else {
        let problem = Problem::new(Code::Syntax, "what came over TCP is not OSC")
            .hint("send each packet after its length or in SLIP; JSON-RPC and the panel have a port of their own");
        return board.monitor.log(from, "", &problem);
    };
    let (input, output) = stream.into_split();
    let origin = Origin::of(Peer::new(from, Link::Tcp(output.into(), framing)));
    let began = Instant::now();
    let packets = contain_future(read(input, Reader::new(framing), &origin, board)).await.ok().flatten();
    if packets != Some(1) || began.elapsed() > ONE_SHOT {
        origin
            .peer
            .take_owed_releases()
            .into_iter()
            .for_each(|(release, time)| board.play_releases(vec![release], time));
    }
    let finish = async {
        board.catch_up(&origin).await;
        lock(&origin.peer.leases).clear();
        while origin.peer.is_writing() {
            tokio::time::sleep(PAUSE).await;
        }
    };
    let _ = tokio::time::timeout(LAST_WORDS, finish).await;
    origin.peer.close();
}

/// Returns how many packets there were, if the client hung up in good order.
async fn read(mut input: OwnedReadHalf, mut reader: Reader, origin: &Origin, board: &Arc<Switchboard>) -> Option<u64> {
    let (mut bytes, mut packets) = (vec![0; 4096], 0);
    loop {
        let length = input.read(&mut bytes).await.ok()?;
        if length == 0 {
            return Some(packets);
        }
        for &byte in &bytes[..length] {
            let whole = reader.push(byte).inspect_err(|problem| board.complain(origin, &Line::default(), problem));
            let Some(packet) = whole.ok()? else { continue };
            // Unlike UDP, this sender can be made to wait, and so loses nothing.
            while lock(&board.backlog).is_full() {
                tokio::time::sleep(PAUSE).await;
            }
            board.receive(origin, &packet);
            packets += 1;
            tokio::task::consume_budget().await;
        }
    }
}
