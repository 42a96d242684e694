//! Sends each HTTP request to what answers it.

use std::sync::Arc;
use std::time::Duration;

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use hyper::header::{CONNECTION, CONTENT_DISPOSITION, UPGRADE, X_CONTENT_TYPE_OPTIONS, X_FRAME_OPTIONS};
use hyper::http::request::Parts;
use hyper::{Method, Request, StatusCode};
use tokio::sync::Semaphore;
use tonewire_protocol::{Patch, Problem};
use tonewire_synth::internal::system_problem;
use tungstenite::handshake::server::create_response_with_body;

use super::auth::{Authenticator, accepts_html, has_token_in_query, query_without_token};
use super::connection::{AccessLevel, Connection, ConnectionLimits};
use super::json_rpc::{JsonRpc, MAX_REQUEST_BYTES, request_too_big};
use super::response::{self, Response, with_header};
use super::websocket::Endpoint;
use super::{envelope, oscquery, panel};
use crate::services::Services;
use crate::touchosc;

/// For a request's body to arrive.
const BODY_TIMEOUT: Duration = Duration::from_secs(30);
/// For a response to be read, and the headers of the next request to arrive.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);

/// What a WebSocket carries. The response that accepts one has this among its extensions.
#[derive(Clone, Copy)]
pub(super) enum Protocol {
    JsonRpc,
    OscQuery,
}

#[derive(Clone, Copy)]
enum Route {
    WebSocket(Protocol),
    JsonRpc,
    Panel,
    /// A browser at the root.
    RedirectToPanel,
    TouchOsc,
    OscQuery,
    NotFound,
}

impl Route {
    fn of(request: &Parts) -> Self {
        let is_upgrade =
            request.headers.get(UPGRADE).is_some_and(|to| to.as_bytes().eq_ignore_ascii_case(b"websocket"));
        match request.uri.path() {
            "/rpc" if is_upgrade => Route::WebSocket(Protocol::JsonRpc),
            "/rpc" => Route::JsonRpc,
            _ if !matches!(request.method, Method::GET | Method::HEAD) => Route::NotFound,
            "/" if is_upgrade => Route::WebSocket(Protocol::OscQuery),
            "/" if accepts_html(request) && !query_without_token(request).any(oscquery::is_attribute) => {
                Route::RedirectToPanel
            }
            "/touchosc.tosc" => Route::TouchOsc,
            "/favicon.ico" => Route::NotFound,
            path if path == "/ui" || path.starts_with("/ui/") => Route::Panel,
            _ => Route::OscQuery,
        }
    }

    fn required_level(self) -> AccessLevel {
        match self {
            Route::TouchOsc | Route::OscQuery | Route::WebSocket(Protocol::OscQuery) => AccessLevel::AllowedAddress,
            _ => AccessLevel::Trusted,
        }
    }
}

/// Answers the HTTP requests of all connections, on the network's thread.
pub(super) struct Router {
    pub(super) connection_limits: ConnectionLimits,
    services: Arc<Services>,
    authenticator: Authenticator,
    json_rpc: JsonRpc,
    /// Trees and layouts are made one at a time, so that asking for many takes no more than one processor.
    worker: Arc<Semaphore>,
}

impl Router {
    pub(super) fn new(services: Arc<Services>) -> Result<Self, Problem> {
        Ok(Self {
            connection_limits: ConnectionLimits::default(),
            authenticator: Authenticator::new(services.access.clone(), services.rpc_port),
            json_rpc: JsonRpc::new(services.clone()).map_err(|error| system_problem("set up JSON-RPC", error))?,
            services,
            worker: Arc::new(Semaphore::new(1)),
        })
    }

    pub(super) async fn respond(&self, request: Request<Incoming>, connection: &Arc<Connection>) -> Response {
        let (request, body) = request.into_parts();
        let route = Route::of(&request);
        match self.authenticator.check(&request, connection.peer.ip(), route.required_level()) {
            Ok(level) if self.connection_limits.promote(connection, level) => connection.ready_for_call().await,
            Ok(_) => {
                let refusal = response::text(StatusCode::TOO_MANY_REQUESTS, "This server has too many connections.");
                return with_header(refusal, CONNECTION, "close");
            }
            Err(refusal) => return with_header(*refusal, CONNECTION, "close"),
        }
        connection.keep_open();
        let path = request.uri.path();
        let response = match route {
            Route::WebSocket(protocol) => {
                match create_response_with_body(&Request::from_parts(request, ()), Full::default) {
                    Ok(mut handshake) => {
                        handshake.extensions_mut().insert(protocol);
                        return handshake;
                    }
                    Err(error) => response::text(StatusCode::BAD_REQUEST, &format!("{error}.")),
                }
            }
            Route::JsonRpc if request.method == Method::POST => self.post(body, connection).await,
            Route::JsonRpc => response::text(StatusCode::METHOD_NOT_ALLOWED, "Send JSON-RPC by POST or WebSocket."),
            Route::Panel if has_token_in_query(&request) => self.authenticator.redirect(path, &request),
            Route::Panel => panel::respond(path).unwrap_or_else(response::not_found),
            Route::RedirectToPanel => self.authenticator.redirect("/ui", &request),
            Route::TouchOsc => self.respond_from_patch(touchosc_layout).await,
            Route::OscQuery => self.oscquery(&request).await,
            Route::NotFound => response::not_found(),
        };
        connection.close_after(IDLE_TIMEOUT);
        // In a frame, another page could trick its visitor into operating the panel.
        let response = with_header(response, X_FRAME_OPTIONS, "SAMEORIGIN");
        with_header(response, X_CONTENT_TYPE_OPTIONS, "nosniff")
    }

    /// Starts the task that handles the messages of a WebSocket that [`Self::respond`] has accepted.
    pub(super) fn start_endpoint(&self, protocol: Protocol, connection: Arc<Connection>) -> Endpoint {
        match protocol {
            Protocol::JsonRpc => self.json_rpc.start_websocket(connection),
            Protocol::OscQuery => oscquery::start_listener(connection, self.services.clone()),
        }
    }

    /// Any content type is taken, so that a plain `curl -d` works. It is the authenticator that keeps web pages out.
    async fn post(&self, body: Incoming, connection: &Arc<Connection>) -> Response {
        let json = |status, text: String| response::content(status, "application/json; charset=utf-8", text);
        connection.close_after(BODY_TIMEOUT);
        let Ok(body) = Limited::new(body, MAX_REQUEST_BYTES).collect().await else {
            return json(StatusCode::PAYLOAD_TOO_LARGE, request_too_big());
        };
        connection.keep_open();
        let message = body.to_bytes();
        match self.json_rpc.answer_http(&message, connection).await {
            Some(text) if envelope::looks_like_json_rpc(&message) => json(StatusCode::OK, text),
            Some(text) => json(StatusCode::BAD_REQUEST, text),
            None => response::empty(StatusCode::NO_CONTENT),
        }
    }

    async fn oscquery(&self, request: &Parts) -> Response {
        let path = request.uri.path().to_owned();
        let attribute = query_without_token(request).next().map(str::to_owned);
        if attribute.as_deref() == Some(oscquery::HOST_INFO) {
            return oscquery::host_info(self.services.rpc_port, self.services.osc.port);
        }
        self.respond_from_patch(move |patch| Ok(oscquery::describe(patch, &path, attribute.as_deref()))).await
    }

    /// Makes a response from the running patch, on neither the network's thread nor the editor's.
    async fn respond_from_patch(
        &self,
        work: impl FnOnce(&Patch) -> Result<Response, Problem> + Send + 'static,
    ) -> Response {
        let result = async {
            let permit = self.worker.clone().acquire_owned().await;
            let patch = self.services.synth.patch().await?;
            let task = tokio::task::spawn_blocking(move || {
                let _permit = permit;
                work(&patch)
            });
            task.await.map_err(|error| system_problem("describe the patch", error))?
        };
        result.await.unwrap_or_else(|problem| response::text(StatusCode::INTERNAL_SERVER_ERROR, &problem.sentence()))
    }
}

fn touchosc_layout(patch: &Patch) -> Result<Response, Problem> {
    let words = patch.name().unwrap_or_default().split(|c: char| !c.is_ascii_alphanumeric());
    let mut name = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
    name.truncate(64);
    let name = if name.is_empty() { "tonewire" } else { &name };
    let layout = touchosc::layout(patch, touchosc::DEFAULT_REPLY_PORT)?;
    let file = response::content(StatusCode::OK, "application/octet-stream", layout.bytes);
    Ok(with_header(file, CONTENT_DISPOSITION, &format!("attachment; filename=\"{name}.tosc\"")))
}
