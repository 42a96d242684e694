//! Authenticates HTTP requests. Any web page can make a browser call a local port, so pages are kept out.

use std::net::IpAddr;

use hyper::StatusCode;
use hyper::header::{ACCEPT, AUTHORIZATION, COOKIE, HOST, HeaderName, ORIGIN, SET_COOKIE, WWW_AUTHENTICATE};
use hyper::http::request::Parts;
use hyper::http::uri::Authority;

use super::connection::AccessLevel;
use super::response::{self, Response, with_header};
use crate::access::{AccessControl, is_loopback};
use crate::discovery::Names;

/// A year.
const COOKIE_MAX_AGE_SECONDS: u32 = 365 * 24 * 3600;
const NEEDS_TOKEN: &str = "This server needs its token, which is in the link that it printed when it started. \
    Send it as `Authorization: Bearer TOKEN` or as `?token=TOKEN`. \
    For a program that cannot, start the server with `--no-token`.";

/// Decides the access level of each request, on the network's thread.
pub(super) struct Authenticator {
    access: AccessControl,
    names: Names,
    /// Browsers share cookies between the ports of a host, so this has the port in it.
    cookie_name: String,
}

fn header(request: &Parts, name: HeaderName) -> Option<&str> {
    request.headers.get(name).map(|value| value.to_str().unwrap_or("?"))
}

pub(super) fn accepts_html(request: &Parts) -> bool {
    header(request, ACCEPT).is_some_and(|types| types.contains("text/html"))
}

fn query(request: &Parts) -> impl Iterator<Item = &str> {
    request.uri.query().unwrap_or_default().split('&').filter(|pair| !pair.is_empty())
}

/// The parts of the query, without the token.
pub(super) fn query_without_token(request: &Parts) -> impl Iterator<Item = &str> {
    query(request).filter(|pair| !pair.starts_with("token="))
}

impl Authenticator {
    pub(super) fn new(access: AccessControl, port: u16) -> Self {
        Self { access, names: Names::new(port), cookie_name: format!("tonewire-{port}") }
    }

    /// The access level of a request from `peer`, or the response that refuses it.
    pub(super) fn check(
        &self,
        request: &Parts,
        peer: IpAddr,
        required: AccessLevel,
    ) -> Result<AccessLevel, Box<Response>> {
        let forbid = |why| Err(Box::new(response::text(StatusCode::FORBIDDEN, why)));
        let host = header(request, HOST).or(request.uri.authority().map(Authority::as_str)).unwrap_or("localhost");
        let origin = header(request, ORIGIN);
        let name = host.parse::<Authority>().map(|host| host.host().to_ascii_lowercase()).unwrap_or_default();
        let is_address = name == "localhost" || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
        // A browser states its origin with every POST and WebSocket, which are all that `/rpc` takes.
        let is_program = self.access.is_public() && origin.is_none() && request.uri.path() == "/rpc";
        // DNS rebinding: a page whose name resolves to this machine is its own origin; only the name reveals that.
        if !(is_address || is_program || (self.access.is_public() && self.names.matches_host(&name))) {
            return forbid("Call this server by its IP address, or as localhost.");
        }
        if origin.is_some_and(|origin| origin.strip_prefix("http://") != Some(host)) {
            return forbid("Web pages from other origins may not call this server.");
        }
        // Anyone on the network can answer for a `.local` name, so a page under one is not taken for a local program.
        let is_local = is_loopback(peer) && (is_address || is_program);
        if !self.access.requires_token() || is_local || self.has_valid_token(request) {
            Ok(AccessLevel::Trusted)
        } else if required == AccessLevel::AllowedAddress && !is_loopback(peer) && self.access.allows(peer) {
            Ok(AccessLevel::AllowedAddress)
        } else {
            Err(Box::new(with_header(unauthorized(request, peer, required), WWW_AUTHENTICATE, "Bearer")))
        }
    }

    fn has_valid_token(&self, request: &Parts) -> bool {
        let bearer = header(request, AUTHORIZATION).and_then(|value| value.split_once(' '));
        let bearer = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
        let cookies = request.headers.get_all(COOKIE).iter().flat_map(|line| line.as_bytes().split(|&b| b == b';'));
        let cookies = cookies.filter_map(|cookie| str::from_utf8(cookie).ok()?.trim().split_once('='));
        let cookies = cookies.filter(|(name, _)| *name == self.cookie_name).map(|(_, token)| token);
        self.valid_token_in_query(request).is_some()
            || cookies.chain(bearer).any(|token| self.access.is_valid_token(token))
    }

    fn valid_token_in_query<'a>(&self, request: &'a Parts) -> Option<&'a str> {
        query(request).find_map(|pair| pair.strip_prefix("token=")).filter(|token| self.access.is_valid_token(token))
    }

    /// Redirects a browser to `path`. The link's token moves to a cookie, out of the address bar and of scripts' reach.
    pub(super) fn redirect(&self, path: &str, request: &Parts) -> Response {
        let rest = query_without_token(request).collect::<Vec<_>>().join("&");
        let response = response::redirect(&if rest.is_empty() { path.into() } else { format!("{path}?{rest}") });
        let Some(token) = self.valid_token_in_query(request) else { return response };
        let cookie = format!(
            "{}={token}; Path=/; Max-Age={COOKIE_MAX_AGE_SECONDS}; HttpOnly; SameSite=Strict",
            self.cookie_name
        );
        with_header(response, SET_COOKIE, &cookie)
    }
}

pub(super) fn has_token_in_query(request: &Parts) -> bool {
    query_without_token(request).count() < query(request).count()
}

fn unauthorized(request: &Parts, peer: IpAddr, required: AccessLevel) -> Response {
    let status = StatusCode::UNAUTHORIZED;
    if accepts_html(request) || request.uri.path() == "/ui" {
        response::content(status, "text/html; charset=utf-8", include_str!("needs_token.html"))
    } else if required == AccessLevel::AllowedAddress {
        response::text(status, &format!("{NEEDS_TOKEN} Or allow this address: `twctl allow {}`.", peer.to_canonical()))
    } else {
        response::text(status, NEEDS_TOKEN)
    }
}
