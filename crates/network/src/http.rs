//! The RPC port: JSON-RPC over HTTP and WebSocket, and the other routes beside it.
//!
//! Each TCP connection has one task. It serves HTTP, and then a WebSocket if a request asks for one.

mod auth;
mod connection;
mod envelope;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz_checks;
mod json_rpc;
mod oscquery;
mod panel;
mod response;
mod routes;
mod websocket;

use std::convert::Infallible;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tonewire_protocol::Problem;
use tonewire_synth::internal::system_problem;

use crate::access::is_loopback;
use crate::services::Services;
use crate::sockets::limit_unsent;
use crate::tasks::catch_panic_async;
use connection::{CLOSE_TIMEOUT, Connection, SendQueue, TotalBytes};
use routes::{Protocol, Router};

/// For the headers of a connection's first request.
const FIRST_REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// After 30 s of silence, the system starts to check that the other machine is still there.
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(30)).with_interval(Duration::from_secs(10));
/// Without this limit, the system would buffer megabytes of frames for a slow link, and deliver them late.
const MAX_SOCKET_UNSENT_BYTES: u32 = 16 << 10;
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(100);

/// Serves `listener` until the current runtime is dropped.
pub(crate) fn start(listener: std::net::TcpListener, services: Arc<Services>) -> Result<(), Problem> {
    let listen_problem = |error: io::Error| system_problem("listen for JSON-RPC", error);
    let address = listener.local_addr().map_err(listen_problem)?;
    let mut listeners = vec![listener];
    let mut local_address = SocketAddr::new(services.access.local_address(), address.port());
    // A server on one external address answers on loopback too, where `twctl allow` needs no token.
    let loopback = SocketAddr::from((Ipv4Addr::LOCALHOST, address.port()));
    let is_external = !address.ip().is_unspecified() && !is_loopback(address.ip());
    if is_external && let Ok(listener) = std::net::TcpListener::bind(loopback) {
        listeners.push(listener);
        local_address = loopback;
    }
    services.access.set_local_address(local_address);

    let router = Arc::new(Router::new(services)?);
    let total_bytes = TotalBytes::default();
    for listener in listeners {
        listener.set_nonblocking(true).map_err(listen_problem)?;
        let listener = TcpListener::from_std(listener).map_err(listen_problem)?;
        tokio::spawn(accept(listener, router.clone(), total_bytes.clone()));
    }
    Ok(())
}

async fn accept(listener: TcpListener, router: Arc<Router>, total_bytes: TotalBytes) {
    loop {
        let Ok((socket, peer)) = listener.accept().await else {
            // Out of file descriptors, most likely.
            tokio::time::sleep(ACCEPT_RETRY_DELAY).await;
            continue;
        };
        let _ = socket.set_nodelay(true);
        let _ = SockRef::from(&socket).set_tcp_keepalive(&KEEPALIVE);
        limit_unsent(&SockRef::from(&socket), MAX_SOCKET_UNSENT_BYTES);
        let (connection, send_queue) = Connection::new(peer, total_bytes.clone());
        connection.close_after(FIRST_REQUEST_TIMEOUT);
        router.connection_limits.add(&connection);
        let router = router.clone();
        tokio::spawn(async move {
            tokio::select! {
                _ = catch_panic_async(serve(socket, &connection, send_queue, &router)) => {}
                () = connection.expired() => {}
            }
            connection.close();
        });
        // Lets a connection that has just been evicted close, before the next is accepted.
        tokio::task::yield_now().await;
    }
}

async fn serve(mut socket: TcpStream, connection: &Arc<Connection>, send_queue: SendQueue, router: &Router) {
    let upgrade = OnceLock::<Protocol>::new();
    let service = service_fn(|request| async {
        let response = router.respond(request, connection).await;
        if let Some(&protocol) = response.extensions().get() {
            let _ = upgrade.set(protocol);
        }
        Ok::<_, Infallible>(response)
    });
    // Without `half_close`, hyper would cancel a call when its client hangs up.
    let http = http1::Builder::new()
        .half_close(true)
        .header_read_timeout(None)
        .serve_connection(TokioIo::new(&mut socket), service);
    let already_read = http.without_shutdown().await.map(|parts| parts.read_buf);
    if let Ok(already_read) = already_read
        && let Some(&protocol) = upgrade.get()
    {
        let endpoint = router.start_endpoint(protocol, connection.clone());
        websocket::run(&mut socket, &already_read, connection, send_queue, endpoint).await;
    }
    // Closing with unread bytes would reset the connection, and the client could lose the last response.
    connection.close_after(CLOSE_TIMEOUT);
    let _ = socket.shutdown().await;
    let _ = tokio::io::copy(&mut socket, &mut tokio::io::sink()).await;
}
