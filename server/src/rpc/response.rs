//! The plain forms of an HTTP response.

use hyper::StatusCode;
use hyper::header::{CACHE_CONTROL, CONTENT_TYPE, HeaderName, HeaderValue, LOCATION};
use jsonrpsee::server::{HttpBody, HttpResponse};

pub(super) fn content(status: StatusCode, media_type: &str, body: impl Into<HttpBody>) -> HttpResponse {
    let mut response = HttpResponse::new(body.into());
    *response.status_mut() = status;
    with(with(response, CONTENT_TYPE, media_type), CACHE_CONTROL, "no-store")
}

/// A sentence for a person.
pub(super) fn text(status: StatusCode, sentence: &str) -> HttpResponse {
    content(status, "text/plain; charset=utf-8", format!("{sentence}\n"))
}

pub(super) fn empty(status: StatusCode) -> HttpResponse {
    let mut response = HttpResponse::default();
    *response.status_mut() = status;
    response
}

pub(super) fn not_found() -> HttpResponse {
    text(StatusCode::NOT_FOUND, "Nothing is here. Tonewire has JSON-RPC at /rpc, its panel at /ui and OSCQuery at /.")
}

pub(super) fn redirect(location: &str) -> HttpResponse {
    with(empty(StatusCode::SEE_OTHER), LOCATION, location)
}

pub(super) fn with(mut response: HttpResponse, name: HeaderName, value: &str) -> HttpResponse {
    response.headers_mut().extend(HeaderValue::from_str(value).map(|value| (name, value)));
    response
}
