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
use tonewire_synth::Source;
use tonewire_synth::internal::lock;

use super::addresses::Message;
use super::dispatch::{Dispatcher, SOURCE_NAME};
use super::framing::{Framing, Reader};
use super::peer::{Link, Origin, Peer};
use crate::tasks::catch_panic_async;

pub(super) const MOST_CONNECTIONS: usize = 64;
/// A client that hangs up this soon after its only packet is a command such as `oscsend`, and means its note to sound.
const ONE_SHOT: Duration = Duration::from_millis(250);
/// How long a client that has finished sending is given to read its answers.
const LAST_WORDS: Duration = Duration::from_secs(5);
/// Between looks at a full queue or a last outbox, and after a failure to accept.
const PAUSE: Duration = Duration::from_millis(10);
/// A silent connection is probed after this long, and then at this interval.
const PROBE: Duration = Duration::from_secs(3);
/// What the system may hold for a slow client. More would only make its values stale.
const SEND_BUFFER_BYTES: usize = 64 << 10;

pub(super) async fn accept(listener: TcpListener, room: Arc<Semaphore>, dispatcher: Arc<Dispatcher>) {
    loop {
        let Ok((stream, from)) = listener.accept().await else {
            tokio::time::sleep(PAUSE).await;
            continue;
        };
        if !dispatcher.allows(from) {
            continue;
        }
        let Ok(place) = room.clone().try_acquire_owned() else {
            let problem = Problem::new(Code::Limit, format!("the limit of {MOST_CONNECTIONS} connections is reached"));
            dispatcher.monitor.log(from, "", &problem.hint("close one, or use UDP"));
            continue;
        };
        let dispatcher = dispatcher.clone();
        tokio::spawn(async move {
            serve(stream, from, &dispatcher).await;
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
    crate::sockets::set_send_timeout(&socket, 5 * PROBE);
}

async fn serve(stream: TcpStream, from: SocketAddr, dispatcher: &Dispatcher) {
    tune(&stream);
    let mut first = [0];
    let Ok(1) = stream.peek(&mut first).await else { return };
    let Some(framing) = Framing::starting_with(first[0]) else {
        let problem = Problem::new(Code::Syntax, "what came over TCP is not OSC")
            .hint("send each packet after its length or in SLIP; JSON-RPC and the panel have a port of their own");
        return dispatcher.monitor.log(from, "", &problem);
    };
    let (input, output) = stream.into_split();
    let origin = Origin::of(Peer::new(from, Link::Tcp(output.into(), framing)));
    let began = Instant::now();
    let source = dispatcher.synth.source(SOURCE_NAME);
    let packets =
        catch_panic_async(read(input, Reader::new(framing), &source, &origin, dispatcher)).await.ok().flatten();
    if packets == Some(1) && began.elapsed() <= ONE_SHOT {
        source.leave_held();
    }
    drop(source);
    let finish = async {
        dispatcher.catch_up().await;
        lock(&origin.peer.leases).clear();
        while origin.peer.is_writing() {
            tokio::time::sleep(PAUSE).await;
        }
    };
    let _ = tokio::time::timeout(LAST_WORDS, finish).await;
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
    let (mut bytes, mut packets) = (vec![0; 4096], 0);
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
                tokio::time::sleep(PAUSE).await;
            }
            dispatcher.receive(source.id(), origin, &packet);
            packets += 1;
            tokio::task::consume_budget().await;
        }
    }
}
