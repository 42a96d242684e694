//! Sends each HTTP request to what answers it.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::{BodyExt, Limited};
use hyper::body::{Body, Incoming};
use hyper::header::{CONNECTION, CONTENT_DISPOSITION, CONTENT_TYPE, HeaderValue};
use hyper::header::{X_CONTENT_TYPE_OPTIONS, X_FRAME_OPTIONS};
use hyper::http::request::Parts;
use hyper::{Method, StatusCode};
use jsonrpsee::server::ws::is_upgrade_request;
use jsonrpsee::server::{HttpBody, HttpRequest, HttpResponse};
use tokio::sync::Semaphore;
use tonewire_protocol::{Patch, Problem};
use tower::BoxError;

use super::auth::{Door, is_link_with_token, public_query, wants_page};
use super::connection::{Line, Stay};
use super::connection_limits::{Places, Standing};
use super::{REQUEST_BYTES, oscquery, response};
use crate::services::Services;
use crate::system::system_problem;
use crate::{panel, touchosc};

/// For a request's body to arrive.
const BODY_TIME: Duration = Duration::from_secs(30);
/// For a response to be read, and the headers of the next request to arrive.
const IDLE_TIME: Duration = Duration::from_secs(60);

pub(super) type Answer = Pin<Box<dyn Future<Output = Result<HttpResponse, BoxError>> + Send>>;

#[derive(Clone, Copy)]
enum Route {
    Calls,
    Panel,
    /// A browser at the root.
    Welcome,
    Layout,
    Tree,
    Listen,
    Nothing,
}

impl Route {
    fn of(request: &Parts, is_upgrade: bool) -> Self {
        match request.uri.path() {
            "/rpc" => Route::Calls,
            _ if !matches!(request.method, Method::GET | Method::HEAD) => Route::Nothing,
            "/" if is_upgrade => Route::Listen,
            "/" if wants_page(request) && !public_query(request).any(oscquery::is_attribute) => Route::Welcome,
            "/touchosc.tosc" => Route::Layout,
            "/favicon.ico" => Route::Nothing,
            path if path == "/ui" || path.starts_with("/ui/") => Route::Panel,
            _ => Route::Tree,
        }
    }

    fn least_standing(self) -> Standing {
        if matches!(self, Route::Layout | Route::Tree | Route::Listen) { Standing::Admitted } else { Standing::Trusted }
    }
}

pub(super) struct Routes {
    pub(super) places: Places,
    services: Arc<Services>,
    door: Door,
    /// Trees and layouts are made one at a time, so that asking for many takes no more than one processor.
    drawing_board: Arc<Semaphore>,
}

impl Routes {
    pub(super) fn new(services: Arc<Services>) -> Self {
        let door = Door::new(services.guard.clone(), services.fixed.rpc_port);
        Self { places: Places::default(), services, door, drawing_board: Arc::new(Semaphore::new(1)) }
    }

    /// `calls` is jsonrpsee's service for this connection.
    pub(super) async fn respond(
        self: Arc<Self>,
        request: HttpRequest<Incoming>,
        line: Arc<Line>,
        calls: impl FnOnce(HttpRequest) -> Answer,
    ) -> Result<HttpResponse, BoxError> {
        let is_upgrade = is_upgrade_request(&request);
        let (request, body) = request.into_parts();
        let route = Route::of(&request, is_upgrade);
        match self.door.admit(&request, line.peer.ip(), route.least_standing()) {
            Ok(standing) if self.places.promote(&line, standing) => line.pace().await,
            Ok(_) => {
                let refusal = response::text(StatusCode::TOO_MANY_REQUESTS, "This server has too many connections.");
                return Ok(response::with(refusal, CONNECTION, "close"));
            }
            Err(refusal) => return Ok(response::with(*refusal, CONNECTION, "close")),
        }
        line.set_stay(Stay::Open);
        let response = match route {
            Route::Calls => call(request, body, &line, calls).await,
            Route::Panel if is_link_with_token(&request) => self.door.lead_to(request.uri.path(), &request),
            Route::Panel => panel::respond(request.uri.path()).unwrap_or_else(response::not_found),
            Route::Welcome => self.door.lead_to("/ui", &request),
            Route::Layout => self.draw(layout).await,
            Route::Tree => self.tree(&request).await,
            Route::Listen => oscquery::listen(request, line.clone(), self.services.clone()),
            Route::Nothing => response::not_found(),
        };
        if response.status() == StatusCode::SWITCHING_PROTOCOLS {
            line.become_websocket(matches!(route, Route::Calls));
            return Ok(response);
        }
        line.close_after(IDLE_TIME);
        // In a frame, another page could lead its visitor into working the panel.
        Ok(response::with(response::with(response, X_FRAME_OPTIONS, "SAMEORIGIN"), X_CONTENT_TYPE_OPTIONS, "nosniff"))
    }

    async fn tree(&self, request: &Parts) -> HttpResponse {
        let (path, attribute) = (request.uri.path().to_owned(), public_query(request).next().map(str::to_owned));
        if attribute.as_deref() == Some(oscquery::HOST_INFO) {
            return oscquery::host_info(&self.services.fixed);
        }
        self.draw(move |patch| Ok(oscquery::describe(patch, &path, attribute.as_deref()))).await
    }

    /// Makes a response from the running patch, on neither the network's thread nor the editor's.
    async fn draw(&self, work: impl FnOnce(&Patch) -> Result<HttpResponse, Problem> + Send + 'static) -> HttpResponse {
        let drawn = async {
            let turn = self.drawing_board.clone().acquire_owned().await;
            let patch = self.services.desk.ask(|editor| Ok(editor.patch().clone())).await?;
            let task = tokio::task::spawn_blocking(move || {
                let _held_until_done = turn;
                work(&patch)
            });
            task.await.map_err(|error| system_problem("describe the patch", error))?
        };
        drawn.await.unwrap_or_else(|problem| response::text(StatusCode::INTERNAL_SERVER_ERROR, &problem.sentence()))
    }
}

fn layout(patch: &Patch) -> Result<HttpResponse, Problem> {
    let words = patch.name().unwrap_or_default().split(|c: char| !c.is_ascii_alphanumeric());
    let mut name = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
    name.truncate(64);
    let name = if name.is_empty() { "tonewire" } else { &name };
    let file = response::content(StatusCode::OK, "application/octet-stream", touchosc::layout(patch)?);
    Ok(response::with(file, CONTENT_DISPOSITION, &format!("attachment; filename=\"{name}.tosc\"")))
}

async fn call(
    mut request: Parts,
    body: Incoming,
    line: &Line,
    calls: impl FnOnce(HttpRequest) -> Answer,
) -> HttpResponse {
    line.close_after(BODY_TIME);
    let Ok(body) = Limited::new(body, REQUEST_BYTES as usize).collect().await else {
        return jsonrpsee::server::http::response::too_large(REQUEST_BYTES);
    };
    line.set_stay(Stay::Open);
    // So that a plain `curl -d` works. The type would only have kept out pages, and the door keeps them out.
    request.headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    match calls(HttpRequest::from_parts(request, HttpBody::from(line.prepare(body.to_bytes().into())))).await {
        // jsonrpsee answers a notification with `null`, where JSON-RPC has no answer. No other body is that short.
        Ok(response) if response.body().size_hint().exact() == Some("null".len() as u64) => {
            response::empty(StatusCode::NO_CONTENT)
        }
        Ok(response) => response,
        Err(_) => jsonrpsee::server::http::response::internal_error(),
    }
}
