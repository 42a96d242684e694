//! OSCQuery, by which an app learns the OSC addresses of the running patch, and follows their values.

mod addresses;
mod listener;

use hyper::StatusCode;
use serde_json::{Map, Value, json};
use tonewire_protocol::Patch;

use super::response::{self, Response};
use crate::discovery::Names;

pub(super) use listener::start_listener;

pub(super) const HOST_INFO: &str = "HOST_INFO";
const ATTRIBUTES: [&str; 9] =
    ["FULL_PATH", "CONTENTS", "TYPE", "ACCESS", "VALUE", "RANGE", "UNIT", "CLIPMODE", "DESCRIPTION"];
const COMMANDS: [&str; 6] = ["LISTEN", "IGNORE", "PATH_ADDED", "PATH_REMOVED", "PATH_RENAMED", "PATH_CHANGED"];

pub(super) fn is_attribute(query: &str) -> bool {
    query == HOST_INFO || ATTRIBUTES.contains(&query)
}

/// It gives no address, which tells a client to use the one that it asked at.
pub(super) fn host_info(rpc_port: u16, osc_port: u16) -> Response {
    let extensions: Map<_, _> = ATTRIBUTES.iter().chain(&COMMANDS).map(|&name| (name.into(), true.into())).collect();
    let name = Names::new(rpc_port).service;
    let info = json!({ "NAME": name, "EXTENSIONS": extensions, "OSC_PORT": osc_port, "OSC_TRANSPORT": "UDP" });
    json_response(&info)
}

/// The node at the path of a URL with all that is below it, or one of its attributes.
pub(super) fn describe(patch: &Patch, path: &str, attribute: Option<&str>) -> Response {
    let path = percent_encoding::percent_decode_str(path).decode_utf8_lossy();
    match (node(patch, path.trim_end_matches('/')), attribute) {
        (None, _) => response::not_found(),
        (Some(node), None) => json_response(&node),
        (Some(node), Some(name)) if is_attribute(name) => {
            let is_readable = name != "VALUE" || node["ACCESS"] != addresses::WRITE_ONLY;
            match node.get(name) {
                Some(value) if is_readable => json_response(&json!({ name: value })),
                _ => response::empty(StatusCode::NO_CONTENT),
            }
        }
        _ => response::text(StatusCode::BAD_REQUEST, &format!("Ask for {HOST_INFO}, {}.", ATTRIBUTES.join(", "))),
    }
}

fn json_response(json: &Value) -> Response {
    response::content(StatusCode::OK, "application/json", json.to_string())
}

/// `path` has no slash at its end, so the root's is empty.
fn node(patch: &Patch, path: &str) -> Option<Value> {
    let container = |path: &str| json!({ "FULL_PATH": if path.is_empty() { "/" } else { path }, "ACCESS": 0 });
    let mut top = None;
    for (address, method) in addresses::all(patch) {
        let Some(below) = address.strip_prefix(path).filter(|rest| rest.is_empty() || rest.starts_with('/')) else {
            continue;
        };
        let mut node = top.get_or_insert_with(|| container(path));
        let mut end = path.len();
        for name in below.split('/').skip(1) {
            end += 1 + name.len();
            node = &mut node["CONTENTS"][name];
            if node.is_null() {
                *node = container(&address[..end]);
            }
        }
        if node.get("TYPE").is_none() {
            method.describe(node);
        }
    }
    top
}
