//! The browser panel's files, which are built into the program.

use http_body_util::Full;
use hyper::header::{self, HeaderValue};
use include_dir::{Dir, include_dir};

use super::response::Response;

static FILES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/panel");

/// Only this server's own files and sockets, no inline code, no markup made from strings, and no framing.
const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

/// Answers a GET of `/ui` or of a path under it. None if there is no such file.
pub(super) fn respond(path: &str) -> Option<Response> {
    let name = match path.strip_prefix("/ui")? {
        "" | "/" => "index.html",
        rest => rest.strip_prefix('/')?,
    };
    let content_type = match name.rsplit_once('.')?.1 {
        "html" => "text/html; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "js" => "text/javascript; charset=utf-8",
        "svg" => "image/svg+xml",
        _ => return None,
    };
    let mut response = Response::new(Full::from(FILES.get_file(name)?.contents()));
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        // A browser must never mix one version's scripts with another's.
        (header::CACHE_CONTROL, "no-cache"),
    ];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    Some(response)
}
