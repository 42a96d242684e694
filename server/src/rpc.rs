//! JSON-RPC over HTTP and WebSocket.

mod door;
mod methods;
mod order;

use std::time::Duration;

use jsonrpsee::core::middleware::RpcServiceBuilder;
use jsonrpsee::server::{BatchRequestConfig, HttpRequest, Server, ServerConfig, serve, stop_channel};
use jsonrpsee::types::{ErrorObject, ErrorObjectOwned};
use tonewire_protocol::{Problem, limits};
use tower::Service;

use crate::services::Services;
use crate::system::system_problem;

const CONNECTIONS: u32 = 256;
const BATCH_LENGTH: u32 = 10_000;
/// Room for the largest patch, and the call around it.
const REQUEST_BYTES: u32 = limits::PATCH_BYTES as u32 + (64 << 10);
const RESPONSE_BYTES: u32 = 32 << 20;

/// Serves `listener` for as long as the runtime lives.
pub(crate) fn start(listener: std::net::TcpListener, services: std::sync::Arc<Services>) -> Result<(), Problem> {
    let refuse = |error: std::io::Error| system_problem("listen for JSON-RPC", error);
    let is_local = listener.local_addr().map_err(refuse)?.ip().is_loopback();
    let listener =
        listener.set_nonblocking(true).and_then(|()| tokio::net::TcpListener::from_std(listener)).map_err(refuse)?;
    let methods = jsonrpsee::Methods::from(
        methods::register(services).map_err(|error| system_problem("set up JSON-RPC", error))?,
    );
    let config = ServerConfig::builder()
        .max_connections(CONNECTIONS)
        .max_request_body_size(REQUEST_BYTES)
        .max_response_body_size(RESPONSE_BYTES)
        .set_batch_request_config(BatchRequestConfig::Limit(BATCH_LENGTH));
    let middleware = RpcServiceBuilder::new().layer_fn(order::InOrder::new);
    let builder = Server::builder().set_config(config.build()).set_rpc_middleware(middleware).to_service_builder();

    tokio::spawn(async move {
        let (stop, _running) = stop_channel();
        loop {
            let Ok((socket, _)) = listener.accept().await else {
                // Out of file descriptors, most likely.
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let _ = socket.set_nodelay(true);
            let service = builder.clone().build(methods.clone(), stop.clone());
            let guarded = tower::service_fn(move |mut request: HttpRequest<hyper::body::Incoming>| {
                match door::admit(&mut request, is_local) {
                    Ok(()) if let Some(page) = crate::panel::respond(request.uri().path()) => {
                        Box::pin(std::future::ready(Ok(page)))
                    }
                    Ok(()) => door::without_null(service.clone().call(request)),
                    Err(refusal) => Box::pin(std::future::ready(Ok(refusal.response()))),
                }
            });
            tokio::spawn(serve(socket, guarded));
        }
    });
    Ok(())
}

fn error_object(problem: &Problem) -> ErrorObjectOwned {
    ErrorObject::owned(problem.code as i32, problem.sentence(), Some(&problem.to_rpc_error()["data"]))
}
