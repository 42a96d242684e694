//! Carries bytes between a socket and the HTTP server, within the limits of its [`Line`].
//!
//! jsonrpsee reads a WebSocket however many of its replies are stuck, and holds each in a task. So its writes never
//! wait here: they go to a queue whose length is known, and that length decides when the socket is read.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream};
use tokio::net::TcpStream;
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::sync::mpsc::{self, UnboundedReceiver};
use tokio::time::Instant;

use super::connection::{Line, Outgoing, Pool, Stay};
use super::frames::Frames;

const READ_BYTES: usize = 16 << 10;
/// For the headers of the first request, and for winding up once either side has finished.
const PATIENCE: Duration = Duration::from_secs(10);
/// After this much silence, the system asks whether the other machine is still there.
const KEEPALIVE: Duration = Duration::from_secs(30);

/// Takes over `socket`, and returns the stream that stands in for it.
pub(super) fn connect(
    socket: TcpStream,
    peer: SocketAddr,
    pool: Pool,
) -> (Arc<Line>, impl AsyncRead + AsyncWrite + Send + Unpin) {
    let _ = socket.set_nodelay(true);
    let _ = SockRef::from(&socket).set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE).with_interval(PATIENCE));
    // Otherwise the system would take megabytes of frames for a slow link, and deliver them late.
    crate::platform::sockets::limit_unsent(&SockRef::from(&socket), 16 << 10);
    let ((outgoing, queue), (inlet, inbox)) = (mpsc::unbounded_channel(), tokio::io::duplex(READ_BYTES));
    let line = Arc::new(Line::new(peer, outgoing, pool));
    line.close_after(PATIENCE);
    tokio::spawn(carry(socket, inlet, queue, line.clone()));
    (line.clone(), tokio::io::join(inbox, Outbox { line, message: Vec::new() }))
}

async fn carry(mut socket: TcpStream, inlet: DuplexStream, queue: UnboundedReceiver<Outgoing>, line: Arc<Line>) {
    let (from, to) = socket.split();
    tokio::select! {
        _ = async { tokio::join!(read(from, inlet, &line), write(to, queue, &line)) } => {}
        () = end_of_stay(&line) => {}
    }
    line.set_stay(Stay::Over);
    line.heard.send_replace(None);
    line.count_sent(usize::MAX);
}

/// Reads on when the server has finished, since closing with unread bytes could wipe out its last answer.
async fn read(mut socket: ReadHalf<'_>, mut inlet: DuplexStream, line: &Line) {
    let (mut bytes, mut frames) = (vec![0; READ_BYTES], Frames::default());
    while let Ok(length @ 1..) = socket.read(&mut bytes).await {
        line.heard.send_replace(Some(Instant::now()));
        let rewritten = line.carries_calls().then(|| frames.rewrite(&bytes[..length], |message| line.prepare(message)));
        let _ = inlet.write_all(rewritten.as_deref().unwrap_or(&bytes[..length])).await;
        line.room_to_read().await;
    }
    line.heard.send_replace(None);
    line.close_after(PATIENCE);
}

/// Empties the queue even if the client has gone, so that the calls that it sent are still carried out.
async fn write(mut socket: WriteHalf<'_>, mut queue: UnboundedReceiver<Outgoing>, line: &Line) {
    while let Some(Some(message)) = queue.recv().await {
        let _ = socket.write_all(&message).await;
        line.count_sent(message.len());
    }
    let _ = socket.shutdown().await;
    line.close_after(PATIENCE);
}

async fn end_of_stay(line: &Line) {
    let mut changes = line.stay.subscribe();
    loop {
        let stay = *changes.borrow_and_update();
        match stay {
            Stay::Open => _ = changes.changed().await,
            Stay::Until(end) if tokio::time::timeout_at(end, changes.changed()).await.is_ok() => {}
            _ => return,
        }
    }
}

/// Queues what is written at each flush. That is a whole WebSocket frame, so a ping can go between two.
struct Outbox {
    line: Arc<Line>,
    message: Vec<u8>,
}

impl Outbox {
    fn queue(&mut self) {
        if !self.message.is_empty() {
            self.line.send(Some(std::mem::take(&mut self.message)));
        }
    }
}

impl AsyncWrite for Outbox {
    fn poll_write(mut self: Pin<&mut Self>, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.message.extend_from_slice(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.queue();
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(context)
    }
}

impl Drop for Outbox {
    fn drop(&mut self) {
        self.queue();
        self.line.send(None);
        if self.line.is_websocket() {
            self.line.close_after(PATIENCE);
        }
    }
}
