//! The RPC port: JSON-RPC over HTTP and WebSocket, and the other routes beside it.

mod auth;
mod connection;
mod connection_limits;
mod frames;
mod held_keys;
mod methods;
mod odd_ids;
mod order;
mod oscquery;
#[cfg(any(test, fuzzing))]
pub(crate) mod properties;
mod response;
mod routes;
mod wire;

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use jsonrpsee::core::middleware::RpcServiceBuilder;
use jsonrpsee::server::{BatchRequestConfig, Server, ServerConfig, serve, stop_channel};
use jsonrpsee::types::{ErrorObject, ErrorObjectOwned};
use tokio::net::TcpListener;
use tonewire_protocol::{Problem, limits};

use crate::guard::is_loopback;
use crate::services::Services;
use crate::system::system_problem;
use connection::Pool;
use routes::Routes;

const BATCH_LENGTH: u32 = 10_000;
/// Room for the largest patch, and the call around it.
const REQUEST_BYTES: u32 = limits::PATCH_BYTES as u32 + (64 << 10);
const RESPONSE_BYTES: u32 = 32 << 20;
/// On one connection.
const SUBSCRIPTIONS: u32 = 1024;
/// Messages on their way from jsonrpsee to a connection's [`Line`], which does the real queueing.
const MESSAGES_IN_TRANSIT: u32 = 4;

/// Serves `listener` for as long as the runtime lives.
pub(crate) fn start(listener: std::net::TcpListener, services: Arc<Services>) -> Result<(), Problem> {
    let refuse = |error: std::io::Error| system_problem("listen for JSON-RPC", error);
    let address = listener.local_addr().map_err(refuse)?;
    // A server on one outward address answers on loopback too, where `twctl allow` needs no token.
    let loopback = SocketAddr::from((Ipv4Addr::LOCALHOST, address.port()));
    let is_outward = !address.ip().is_unspecified() && !is_loopback(address.ip());
    let second = is_outward.then(|| std::net::TcpListener::bind(loopback).ok()).flatten();
    let local = if second.is_some() { loopback.ip() } else { services.guard.local_address() };
    services.guard.set_local_address(SocketAddr::new(local, address.port()));

    let methods = methods::register(services.clone()).map_err(|error| system_problem("set up JSON-RPC", error))?;
    let (methods, routes) = (jsonrpsee::Methods::from(methods), Arc::new(Routes::new(services)));
    let pool = Pool::default();
    for listener in std::iter::once(listener).chain(second) {
        let listener = listener.set_nonblocking(true).and_then(|()| TcpListener::from_std(listener)).map_err(refuse)?;
        tokio::spawn(accept(listener, methods.clone(), routes.clone(), pool.clone()));
    }
    Ok(())
}

async fn accept(listener: TcpListener, methods: jsonrpsee::Methods, routes: Arc<Routes>, pool: Pool) {
    let config = ServerConfig::builder()
        .max_connections(connection_limits::TRUSTED as u32)
        .max_request_body_size(REQUEST_BYTES)
        .max_response_body_size(RESPONSE_BYTES)
        .max_subscriptions_per_connection(SUBSCRIPTIONS)
        .set_message_buffer_capacity(MESSAGES_IN_TRANSIT)
        .set_batch_request_config(BatchRequestConfig::Limit(BATCH_LENGTH));
    let builder = Server::builder().set_config(config.build()).to_service_builder();
    let (stop, _running) = stop_channel();
    loop {
        let Ok((socket, peer)) = listener.accept().await else {
            // Out of file descriptors, most likely.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let (line, stream) = wire::connect(socket, peer, pool.clone());
        routes.places.arrive(&line);
        let ordered = line.clone();
        let middleware = RpcServiceBuilder::new().layer_fn(move |inner| order::InOrder::new(inner, ordered.clone()));
        let calls = builder.clone().set_rpc_middleware(middleware).build(methods.clone(), stop.clone());
        // Spelled out, since the compiler cannot otherwise see that the futures may cross threads.
        let calls = move |request| -> routes::Answer { tower::Service::call(&mut calls.clone(), request) };
        let routes = routes.clone();
        let service = tower::service_fn(move |request| -> routes::Answer {
            Box::pin(routes.clone().respond(request, line.clone(), calls.clone()))
        });
        tokio::spawn(serve(stream, service));
        // Lets a connection that has just lost its place close, before the next is taken.
        tokio::task::yield_now().await;
    }
}

fn error_object(problem: &Problem) -> ErrorObjectOwned {
    ErrorObject::owned(problem.code as i32, problem.sentence(), Some(&problem.to_rpc_error()["data"]))
}
