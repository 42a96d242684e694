//! JSON-RPC over a WebSocket that is opened when it is first needed, and again after it was lost.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tonewire_protocol::rpc::DEFAULT_PORT;
use tonewire_protocol::{Code, Problem, quote};
use tungstenite::http::StatusCode;
use tungstenite::{ClientRequestBuilder, HandshakeError, Message, WebSocket};

use crate::failure::Failure;
use crate::interrupt;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const REPLY_TIMEOUT: Duration = Duration::from_secs(30);

/// A blocking JSON-RPC client for one server.
pub(crate) struct Connection {
    /// A host and a port.
    server: String,
    token: Option<String>,
    socket: Option<WebSocket<TcpStream>>,
    last_id: u64,
}

impl Connection {
    /// Takes `host:port`, either of the two alone, or a URL that the server prints, which may have the token in it.
    pub(crate) fn new(server: &str) -> Self {
        let (server, query) = server.trim().split_once('?').unwrap_or((server.trim(), ""));
        let token = query.split(['&', '#']).find_map(|pair| pair.strip_prefix("token=")).map(str::to_owned);
        let server = server.split_once("://").map_or(server, |(_, rest)| rest);
        let server = server.split_once('/').map_or(server, |(host, _)| host);
        let server = match server.rsplit_once(':') {
            _ if server.trim_start_matches(':').parse::<u16>().is_ok() && !server.starts_with("::") => {
                format!("127.0.0.1:{}", server.trim_start_matches(':'))
            }
            Some((host, _)) if !host.contains(':') || host.ends_with(']') => server.into(),
            Some(_) if !server.starts_with('[') => format!("[{server}]:{DEFAULT_PORT}"),
            _ => format!("{server}:{DEFAULT_PORT}"),
        };
        Self { server, token, socket: None, last_id: 0 }
    }

    /// A token in the server's link takes precedence, since it belongs to that server.
    pub(crate) fn with_token(self, token: Option<String>) -> Self {
        Self { token: self.token.or(token).filter(|token| !token.trim().is_empty()), ..self }
    }

    /// Another connection to the same server, not yet opened.
    pub(crate) fn new_to_same_server(&self) -> Self {
        Self { server: self.server.clone(), token: self.token.clone(), socket: None, last_id: 0 }
    }

    pub(crate) fn server(&self) -> &str {
        &self.server
    }

    pub(crate) fn call(&mut self, method: &str, params: Value) -> Result<Value, Failure> {
        self.last_id += 1;
        let request = json!({ "jsonrpc": "2.0", "id": self.last_id, "method": method, "params": params });
        let mut socket = self.socket.take().filter(is_open).map_or_else(|| self.open(), Ok)?;
        socket.send(Message::text(request.to_string())).map_err(|error| self.lost(error))?;
        self.socket = Some(socket);
        let deadline = Instant::now() + REPLY_TIMEOUT;
        loop {
            let mut reply = self.receive(Some(deadline))?;
            // An error with no id is about a request that the server could not read at all.
            if reply["error"].is_object() && (reply["id"] == self.last_id || reply["id"].is_null()) {
                return Err(Failure::Refused(Problem::from_rpc_error(&reply["error"])));
            } else if reply["id"] == self.last_id {
                return Ok(reply["result"].take());
            }
        }
    }

    pub(crate) fn fetch<T: DeserializeOwned>(&mut self, method: &str) -> Result<T, Failure> {
        parse_reply(self.call(method, json!({}))?)
    }

    /// The next message from the server.
    pub(crate) fn receive(&mut self, deadline: Option<Instant>) -> Result<Value, Failure> {
        loop {
            if let Some(message) = self.poll()? {
                return Ok(message);
            }
            if deadline.is_some_and(|deadline| Instant::now() > deadline) {
                return Err(self.lost("it does not answer"));
            }
        }
    }

    /// The next message, if one comes within [`interrupt::POLL_INTERVAL`].
    pub(crate) fn poll(&mut self) -> Result<Option<Value>, Failure> {
        let Some(socket) = &mut self.socket else { return Err(self.lost("it is closed")) };
        match socket.read() {
            Ok(Message::Text(text)) => serde_json::from_str(&text).map(Some).map_err(|error| self.lost(error)),
            Ok(_) => Ok(None),
            Err(tungstenite::Error::Io(error)) if is_timeout(&error) => interrupt::check().map(|()| None),
            Err(_) => Err(self.lost("it has stopped, or hung up")),
        }
    }

    fn open(&self) -> Result<WebSocket<TcpStream>, Failure> {
        let fail = |message: String, hint| Failure::NoServer(Problem::new(Code::System, message).hint(hint));
        let server = quote(&self.server);
        let stream = connect(&self.server).map_err(|error| match error.kind() {
            ErrorKind::ConnectionRefused => fail(
                format!("no Tonewire server is running at {server}"),
                "start one with `tonewire serve`, or name another with `--server HOST:PORT`",
            ),
            _ => fail(
                format!("cannot reach {server}: {error}"),
                "check `--server HOST:PORT`, and the server's `--listen`",
            ),
        })?;
        // The address rather than the name, since the server refuses names that a web page could have forged.
        let peer = stream.peer_addr().map(|peer| SocketAddr::new(peer.ip(), peer.port()).to_string());
        let url = format!("ws://{}/rpc", peer.as_ref().unwrap_or(&self.server));
        let url = url.parse().map_err(|error| fail(format!("cannot reach {server}: {error}"), "check `--server`"))?;
        let mut request = ClientRequestBuilder::new(url);
        if let Some(token) = &self.token {
            let token: String = token.trim().escape_default().collect();
            request = request.with_header("Authorization", format!("Bearer {token}"));
        }
        let (socket, _) = tungstenite::client(request, stream).map_err(|error| {
            let status = match &error {
                HandshakeError::Failure(tungstenite::Error::Http(response)) => Some(response.status()),
                _ => None,
            };
            match status {
                Some(StatusCode::UNAUTHORIZED) => self.token_error(),
                Some(StatusCode::TOO_MANY_REQUESTS) => {
                    fail(format!("the server at {server} has too many connections"), "close some of its other clients")
                }
                _ => fail(
                    format!("what answers at {server} is not a Tonewire server: {error}"),
                    "give `--server` the JSON-RPC port",
                ),
            }
        })?;
        let _ = socket.get_ref().set_read_timeout(Some(interrupt::POLL_INTERVAL));
        Ok(socket)
    }

    fn token_error(&self) -> Failure {
        let reason = if self.token.is_some() { "has another token" } else { "needs its token" };
        Failure::Refused(Problem::new(Code::System, format!("the server at {} {reason}", quote(&self.server))).hint(
            "give `--server` the link that it printed, or put the link's token in `--token` or TONEWIRE_TOKEN; \
             `tonewire serve --no-token` asks for none",
        ))
    }

    fn lost(&mut self, cause: impl std::fmt::Display) -> Failure {
        self.socket = None;
        let problem = Problem::new(Code::System, format!("lost the server at {}: {cause}", quote(&self.server)));
        Failure::NoServer(problem.hint("see whether it is still running"))
    }
}

pub(crate) fn parse_reply<T: DeserializeOwned>(reply: Value) -> Result<T, Failure> {
    serde_json::from_value(reply).map_err(|error| {
        let problem = Problem::new(Code::System, format!("the server's reply cannot be read: {error}"));
        Failure::NoServer(problem.hint("use the `twctl` that came with that server"))
    })
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted)
}

/// False if the server went away while the shell was waiting for a line.
fn is_open(socket: &WebSocket<TcpStream>) -> bool {
    let stream = socket.get_ref();
    let is_idle = stream.set_nonblocking(true).is_ok() && stream.peek(&mut [0]).is_err_and(|error| is_timeout(&error));
    stream.set_nonblocking(false).is_ok() && is_idle
}

fn connect(server: &str) -> io::Result<TcpStream> {
    let mut outcome = Err(ErrorKind::NotFound.into());
    for address in server.to_socket_addrs()? {
        outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_TIMEOUT));
    }
    let stream = outcome?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(CONNECT_TIMEOUT))?;
    stream.set_write_timeout(Some(REPLY_TIMEOUT))?;
    Ok(stream)
}

#[cfg(test)]
#[test]
fn a_server_address_can_take_any_common_form() {
    let cases = [
        ("9000", "127.0.0.1:9000"),
        (":9000", "127.0.0.1:9000"),
        ("studio", "studio:7770"),
        ("http://studio:1/rpc", "studio:1"),
        ("http://studio:1/ui?token=secret", "studio:1"),
        ("::1", "[::1]:7770"),
        ("[::1]", "[::1]:7770"),
        ("[::1]:2", "[::1]:2"),
    ];
    for (typed, meant) in cases {
        assert_eq!(Connection::new(typed).server(), meant);
    }
}
