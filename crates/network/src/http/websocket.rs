//! The WebSocket loop, for JSON-RPC and OSCQuery alike.
//!
//! tungstenite parses and encodes frames, but never touches the socket. All that is sent goes through the
//! connection's queue, whose length decides when the socket is read.

use std::io::{self, ErrorKind};
use std::sync::Arc;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tungstenite::protocol::frame::coding::{CloseCode, Data, OpCode};
use tungstenite::protocol::frame::{CloseFrame, Frame};
use tungstenite::protocol::{Role, WebSocketConfig, WebSocketContext};
use tungstenite::{Error, Message};

use super::connection::{Connection, Reservation, SendQueue};

const READ_BYTES: usize = 16 << 10;

/// A client's text and binary messages, in order. Those that have arrived stay here after it has hung up.
pub(super) type Inbox = mpsc::Receiver<(Message, Reservation)>;

/// The way to the task that handles a WebSocket's messages. The socket is closed if that task ends.
pub(super) struct Endpoint {
    pub(super) inbox: mpsc::Sender<(Message, Reservation)>,
    /// A longer message closes the connection.
    pub(super) max_message_bytes: usize,
}

impl Connection {
    pub(super) fn send_text(self: &Arc<Self>, text: String) {
        self.send_frame(Frame::message(text, OpCode::Data(Data::Text), true));
    }

    pub(super) fn send_binary(self: &Arc<Self>, bytes: Vec<u8>) {
        self.send_frame(Frame::message(bytes, OpCode::Data(Data::Binary), true));
    }

    pub(super) fn send_ping(self: &Arc<Self>) {
        self.send_frame(Frame::ping(Vec::new()));
    }

    fn send_frame(self: &Arc<Self>, frame: Frame) {
        let mut bytes = Vec::with_capacity(frame.len());
        if frame.format(&mut bytes).is_ok() {
            self.send_bytes(bytes);
        }
    }
}

/// Runs until either side has finished. `already_read` is what arrived together with the handshake.
pub(super) async fn run(
    socket: &mut TcpStream,
    already_read: &[u8],
    connection: &Arc<Connection>,
    send_queue: SendQueue,
    endpoint: Endpoint,
) {
    let (reader, writer) = socket.split();
    let reading = async {
        tokio::select! {
            () = read(already_read.chain(reader), connection, &endpoint) => {}
            () = endpoint.inbox.closed() => {}
        }
        drop(endpoint);
        connection.finish_sending();
    };
    tokio::join!(reading, write(writer, send_queue));
}

pub(super) async fn read(mut socket: impl AsyncRead + Unpin, connection: &Arc<Connection>, endpoint: &Endpoint) {
    let config = WebSocketConfig::default()
        .read_buffer_size(READ_BYTES)
        .max_message_size(Some(endpoint.max_message_bytes))
        .max_frame_size(Some(endpoint.max_message_bytes))
        .accept_unmasked_frames(true);
    let mut parser = WebSocketContext::new(Role::Server, Some(config));
    let mut buffer = vec![0; READ_BYTES];
    while let Ok(length @ 1..) = socket.read(&mut buffer).await {
        connection.mark_received();
        let mut transport = Transport { unread: &buffer[..length], connection };
        loop {
            match parser.read(&mut transport) {
                Ok(message @ (Message::Text(_) | Message::Binary(_))) => {
                    let reservation = connection.reserve_received(message.len());
                    let _ = endpoint.inbox.send((message, reservation)).await;
                }
                // tungstenite answers a ping or a close at its next read.
                Ok(_) => {}
                Err(Error::Io(error)) if error.kind() == ErrorKind::WouldBlock => break,
                Err(Error::ConnectionClosed) => return,
                Err(error) => {
                    let (code, reason) = match error {
                        Error::Capacity(_) => (CloseCode::Size, "the message is too big"),
                        _ => (CloseCode::Protocol, "that is not a valid WebSocket message"),
                    };
                    return connection.send_frame(Frame::close(Some(CloseFrame { code, reason: reason.into() })));
                }
            }
        }
        connection.ready_to_read().await;
    }
}

/// Empties the queue even if the client has gone, so that the calls that it sent are still read and carried out.
async fn write(mut socket: impl AsyncWrite + Unpin, mut queue: SendQueue) {
    while let Some(Some((frames, _reservation))) = queue.recv().await {
        let _ = socket.write_all(&frames).await;
    }
}

/// What tungstenite has in place of a socket: it reads the bytes that have arrived, and writes to the send queue.
struct Transport<'a> {
    unread: &'a [u8],
    connection: &'a Arc<Connection>,
}

impl io::Read for Transport<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.is_empty() {
            Err(ErrorKind::WouldBlock.into())
        } else {
            io::Read::read(&mut self.unread, buffer)
        }
    }
}

impl io::Write for Transport<'_> {
    fn write(&mut self, frames: &[u8]) -> io::Result<usize> {
        self.connection.send_bytes(frames.to_vec());
        Ok(frames.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
