//! The browser panel's files, which are built into the program.

use jsonrpsee::server::HttpResponse;

/// Answers a GET of `/ui` or of a path under it. None if there is no such file.
pub(crate) fn respond(_path: &str) -> Option<HttpResponse> {
    None
}
