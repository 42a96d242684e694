//! Which HTTP requests are let in. Any web page can make a browser call a local port, so pages are kept out.

use std::net::IpAddr;

use hyper::StatusCode;
use hyper::header::{ACCEPT, AUTHORIZATION, COOKIE, HOST, HeaderName, ORIGIN, SET_COOKIE, WWW_AUTHENTICATE};
use hyper::http::request::Parts;
use hyper::http::uri::Authority;
use jsonrpsee::server::HttpResponse;

use super::connection_limits::Standing;
use super::response;
use crate::discovery::Names;
use crate::guard::{Guard, is_loopback};

/// A year.
const COOKIE_SECONDS: u32 = 365 * 24 * 3600;
const NEEDS_TOKEN: &str = "This server needs its token, which is in the link that it printed when it started. \
    Send it as `Authorization: Bearer TOKEN` or as `?token=TOKEN`. \
    For a program that cannot, start the server with `--no-token`.";

pub(super) struct Door {
    guard: Guard,
    names: Names,
    /// Browsers share cookies between the ports of a host, so its name has the port in it.
    cookie: String,
}

fn header(request: &Parts, name: HeaderName) -> Option<&str> {
    request.headers.get(name).map(|value| value.to_str().unwrap_or("?"))
}

pub(super) fn wants_page(request: &Parts) -> bool {
    header(request, ACCEPT).is_some_and(|types| types.contains("text/html"))
}

fn query(request: &Parts) -> impl Iterator<Item = &str> {
    request.uri.query().unwrap_or_default().split('&').filter(|pair| !pair.is_empty())
}

/// The parts of the query, without the token.
pub(super) fn public_query(request: &Parts) -> impl Iterator<Item = &str> {
    query(request).filter(|pair| !pair.starts_with("token="))
}

impl Door {
    pub(super) fn new(guard: Guard, port: u16) -> Self {
        Self { guard, names: Names::new(port), cookie: format!("tonewire-{port}") }
    }

    /// The standing of a request from `peer`, or its refusal. `least` is the standing that its route asks for.
    pub(super) fn admit(&self, request: &Parts, peer: IpAddr, least: Standing) -> Result<Standing, Box<HttpResponse>> {
        let forbid = |why| Err(Box::new(response::text(StatusCode::FORBIDDEN, why)));
        let host = header(request, HOST).or(request.uri.authority().map(Authority::as_str)).unwrap_or("localhost");
        let origin = header(request, ORIGIN);
        let name = host.parse::<Authority>().map(|host| host.host().to_ascii_lowercase()).unwrap_or_default();
        let is_address = name == "localhost" || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
        // A browser states its origin with every POST and WebSocket, which are all that `/rpc` takes.
        let is_program = self.guard.is_open() && origin.is_none() && request.uri.path() == "/rpc";
        // A page whose own name has been pointed at this machine is its own origin; only the name gives it away.
        if !(is_address || is_program || (self.guard.is_open() && self.names.include(&name))) {
            return forbid("Call this server by its IP address, or as localhost.");
        }
        if origin.is_some_and(|origin| origin.strip_prefix("http://") != Some(host)) {
            return forbid("Web pages from other origins may not call this server.");
        }
        // Anyone on the network can answer for a `.local` name, so a page under one is not taken for a local program.
        let is_local = is_loopback(peer) && (is_address || is_program);
        if !self.guard.asks_for_token() || is_local || self.shows_token(request) {
            Ok(Standing::Trusted)
        } else if least == Standing::Admitted && !is_loopback(peer) && self.guard.admits(peer) {
            Ok(Standing::Admitted)
        } else {
            Err(Box::new(response::with(locked(request, peer, least), WWW_AUTHENTICATE, "Bearer")))
        }
    }

    fn shows_token(&self, request: &Parts) -> bool {
        let bearer = header(request, AUTHORIZATION).and_then(|value| value.split_once(' '));
        let bearer = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
        let cookies = request.headers.get_all(COOKIE).iter().flat_map(|line| line.as_bytes().split(|&b| b == b';'));
        let cookies = cookies.filter_map(|cookie| str::from_utf8(cookie).ok()?.trim().split_once('='));
        let cookies = cookies.filter(|(name, _)| *name == self.cookie).map(|(_, token)| token);
        self.token_in_link(request).is_some() || cookies.chain(bearer).any(|token| self.guard.is_token(token))
    }

    fn token_in_link<'a>(&self, request: &'a Parts) -> Option<&'a str> {
        query(request).find_map(|pair| pair.strip_prefix("token=")).filter(|token| self.guard.is_token(token))
    }

    /// Sends a browser on to `path`. The link's token goes into a cookie, out of the address bar and of scripts' reach.
    pub(super) fn lead_to(&self, path: &str, request: &Parts) -> HttpResponse {
        let rest = public_query(request).collect::<Vec<_>>().join("&");
        let response = response::redirect(&if rest.is_empty() { path.into() } else { format!("{path}?{rest}") });
        let Some(token) = self.token_in_link(request) else { return response };
        let cookie = format!("{}={token}; Path=/; Max-Age={COOKIE_SECONDS}; HttpOnly; SameSite=Strict", self.cookie);
        response::with(response, SET_COOKIE, &cookie)
    }
}

pub(super) fn is_link_with_token(request: &Parts) -> bool {
    public_query(request).count() < query(request).count()
}

fn locked(request: &Parts, peer: IpAddr, least: Standing) -> HttpResponse {
    let status = StatusCode::UNAUTHORIZED;
    if wants_page(request) || request.uri.path() == "/ui" {
        response::content(status, "text/html; charset=utf-8", include_str!("needs_token.html"))
    } else if least == Standing::Admitted {
        response::text(status, &format!("{NEEDS_TOKEN} Or admit this address: `twctl allow {}`.", peer.to_canonical()))
    } else {
        response::text(status, NEEDS_TOKEN)
    }
}
