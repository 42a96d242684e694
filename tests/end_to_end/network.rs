//! The RPC port's routes and limits, OSCQuery, and the server as seen from another machine.

mod limits;
mod oscquery;
mod two_machines;

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;
use tungstenite::Message;
use tungstenite::client::ClientRequestBuilder;

use crate::rig::*;

struct HttpResponse {
    status: u16,
    headers: String,
    body: Vec<u8>,
}

fn connect_raw(server: &Server) -> TcpStream {
    let stream = TcpStream::connect(("127.0.0.1", server.rpc_port)).unwrap();
    stream.set_read_timeout(Some(TIMEOUT)).unwrap();
    stream
}

fn get(server: &Server, path: &str, headers: &str) -> HttpResponse {
    let mut stream = connect_raw(server);
    let mut response = Vec::new();
    write!(stream, "GET {path} HTTP/1.1\r\n{headers}\r\nConnection: close\r\n\r\n").unwrap();
    stream.read_to_end(&mut response).unwrap();
    let body = response.split_off(response.windows(4).position(|gap| gap == b"\r\n\r\n").unwrap() + 4);
    let headers = String::from_utf8(response).unwrap();
    HttpResponse { status: headers[9..12].parse().unwrap(), headers, body }
}

#[test]
fn a_browser_is_redirected_to_the_panel_and_can_download_the_layout() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let redirect = get(&server, "/", "Host: localhost\r\nAccept: text/html,*/*");
    assert!(redirect.status == 303 && redirect.headers.contains("location: /ui\r\n"), "{}", redirect.headers);
    let panel = get(&server, "/ui", "Host: localhost");
    assert!(panel.status == 200 && panel.headers.contains("x-frame-options"), "{}", panel.headers);
    assert_eq!(get(&server, "/ui/absent.js", "Host: localhost").status, 404);

    server.twctl("add lfo wobble").ok();
    let layout = get(&server, "/touchosc.tosc", "Host: localhost");
    let mut xml = String::new();
    assert!(layout.headers.contains("attachment; filename=\"Sines.tosc\""), "{}", layout.headers);
    flate2::read::ZlibDecoder::new(&layout.body[..]).read_to_string(&mut xml).unwrap();
    assert!(xml.contains("/norm/wobble/rate"));
}

#[test]
fn every_route_and_websocket_refuses_other_origins_and_names() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    for path in ["/", "/?HOST_INFO", "/param/osc/freq", "/ui", "/touchosc.tosc", "/rpc"] {
        for headers in
            ["Host: page.invalid", "Host: localhost\r\nOrigin: http://page.invalid", "Host: localhost\r\nOrigin: null"]
        {
            assert_eq!(get(&server, path, headers).status, 403, "{path} {headers}");
        }
    }
    let own = format!("127.0.0.1:{}", server.rpc_port);
    for path in ["/", "/rpc"] {
        let opens = |origin: &str| {
            let request = ClientRequestBuilder::new(format!("ws://{own}{path}").parse().unwrap());
            tungstenite::client(request.with_header("Origin", format!("http://{origin}")), connect_raw(&server)).is_ok()
        };
        assert_eq!([&own, "127.0.0.1:1", "page.invalid"].map(opens), [true, false, false], "{path}");
    }
}

#[test]
fn only_while_connected_notes_are_released_with_their_connection() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let mut panel = server.connect();
    let held = |key: u8| json!({ "key": key, "while_connected": true });
    panel.send(&request(1, "note.on", json!({ "key": 60 })));
    panel.send(&request(2, "note.on", held(62)));
    panel.send(&request(3, "note.on", held(64)));
    client.wait_for_voices(3);
    // This key is no longer the panel's when the panel disconnects.
    panel.send(&request(4, "note.off", json!({ "key": 64 })));
    client.wait_for_voices(2);
    client.call("note.on", json!({ "key": 64 }));
    client.wait_for_voices(3);
    panel.send(&request(5, "note.on", held(65)));
    drop(panel);
    client.wait_for_voices(2);
    client.wait_for_frames(SECOND / 4);
    assert_eq!(client.status("active_voices"), 2);
}

#[test]
fn a_held_key_lasts_while_pings_are_answered_and_no_longer() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let mut responsive = server.connect();
    let mut unresponsive = server.connect();
    responsive.call("note.on", json!({ "key": 60, "while_connected": true }));
    unresponsive.call("note.on", json!({ "key": 62, "while_connected": true }));
    client.wait_for_voices(2);
    // Two pings more than the time for which a silent client keeps its keys.
    for _ in 0..6 {
        assert!(matches!(responsive.0.read().unwrap(), Message::Ping(_)));
        responsive.0.flush().unwrap();
    }
    client.wait_for_voices(1);
}

#[test]
fn addresses_and_ranges_are_allowed_however_they_are_written() {
    let folder = Folder::new();
    let server = Server::start(&folder, "--allow 192.0.2.7,198.51.100.77/24 --allow [2001:db8::1]");
    server.twctl("allow ::ffff:203.0.113.9").ok();
    server.twctl("allow 198.51.100.5").ok();
    let allowed = server.twctl("--json allow 192.0.2.0/28").json()["allowed"].take();
    assert_eq!(allowed, json!(["198.51.100.0/24", "2001:db8::1", "203.0.113.9", "192.0.2.0/28"]));
    server.twctl("allow 192.0.2.1:9000").fails(1, &["not an IP address", "no port"]);
    folder.run("tonewire serve --allow 192.0.2.0/33").fails(2, &["not an IP address or a range"]);
    assert!(server.process.output().contains("--listen 0.0.0.0") && !folder.path(".config/tonewire/token").exists());
}
