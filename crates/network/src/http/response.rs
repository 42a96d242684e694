//! The common forms of an HTTP response.

use http_body_util::Full;
use hyper::StatusCode;
use hyper::body::Bytes;
use hyper::header::{CACHE_CONTROL, CONTENT_TYPE, HeaderName, HeaderValue, LOCATION};

pub(super) type Response = hyper::Response<Full<Bytes>>;

pub(super) fn content(status: StatusCode, media_type: &str, body: impl Into<Bytes>) -> Response {
    let mut response = empty(status);
    *response.body_mut() = Full::new(body.into());
    let response = with_header(response, CONTENT_TYPE, media_type);
    with_header(response, CACHE_CONTROL, "no-store")
}

/// A sentence for a person.
pub(super) fn text(status: StatusCode, sentence: &str) -> Response {
    content(status, "text/plain; charset=utf-8", format!("{sentence}\n"))
}

pub(super) fn empty(status: StatusCode) -> Response {
    let mut response = Response::default();
    *response.status_mut() = status;
    response
}

pub(super) fn not_found() -> Response {
    text(StatusCode::NOT_FOUND, "Nothing is here. Tonewire has JSON-RPC at /rpc, its panel at /ui and OSCQuery at /.")
}

pub(super) fn redirect(location: &str) -> Response {
    with_header(empty(StatusCode::SEE_OTHER), LOCATION, location)
}

pub(super) fn with_header(mut response: Response, name: HeaderName, value: &str) -> Response {
    if let Ok(value) = HeaderValue::from_str(value) {
        response.headers_mut().insert(name, value);
    }
    response
}
