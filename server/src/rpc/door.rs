//! Which HTTP requests are let in. Any web page can make a browser call a local port, so pages are kept out.

use std::net::IpAddr;
use std::pin::Pin;

use hyper::body::Body;
use hyper::header::{CONTENT_TYPE, HOST, HeaderValue, ORIGIN};
use hyper::http::uri::Authority;
use hyper::{Request, StatusCode};
use jsonrpsee::server::{HttpBody, HttpResponse};
use tower::BoxError;

pub(super) struct Refusal(StatusCode, &'static str);

impl Refusal {
    pub(super) fn response(self) -> HttpResponse {
        let mut response = HttpResponse::new(self.1.into());
        *response.status_mut() = self.0;
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/plain"));
        response
    }
}

/// `is_local` says that the server listens on loopback.
pub(super) fn admit<B>(request: &mut Request<B>, is_local: bool) -> Result<(), Refusal> {
    let header = |name| request.headers().get(name).map(|value| value.to_str().unwrap_or("?"));
    let host = header(HOST).or(request.uri().authority().map(Authority::as_str)).unwrap_or("localhost");
    let origin = header(ORIGIN);
    // A page whose own name has been pointed at this machine is its own origin; only the name gives it away.
    if (is_local || origin.is_some()) && !is_address(host) {
        return Err(Refusal(StatusCode::FORBIDDEN, "Call this server by its IP address, or as localhost.\n"));
    }
    if origin.is_some_and(|origin| origin.strip_prefix("http://") != Some(host)) {
        return Err(Refusal(StatusCode::FORBIDDEN, "Web pages from other origins may not call this server.\n"));
    }
    if request.uri().path() != "/rpc" && !request.uri().path().starts_with("/ui") {
        return Err(Refusal(StatusCode::NOT_FOUND, "Nothing is here. Tonewire takes JSON-RPC at /rpc.\n"));
    }
    // So that a plain `curl -d` works. The type would only have kept out pages, and they are kept out above.
    request.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    Ok(())
}

type Answer = Pin<Box<dyn Future<Output = Result<HttpResponse, BoxError>> + Send>>;

/// jsonrpsee answers a notification with `null`, where JSON-RPC has no answer. No other body is that short.
pub(super) fn without_null(answer: Answer) -> Answer {
    Box::pin(async move {
        let mut response = answer.await?;
        if response.body().size_hint().exact() == Some("null".len() as u64) {
            (*response.status_mut(), *response.body_mut()) = (StatusCode::NO_CONTENT, HttpBody::empty());
        }
        Ok(response)
    })
}

fn is_address(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        authority.host().eq_ignore_ascii_case("localhost")
            || authority.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
    })
}
