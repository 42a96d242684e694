//! A whole server in this process, with a bug planted where all live notes meet.

use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::path::Path;
use std::time::{Duration, Instant};

use clap::Parser;
use rosc::{OscMessage, OscPacket, OscType};
use serde_json::{Value, json};
use tonewire_engine::EventKind;
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::rpc::{Call, Empty};
use tonewire_synth::internal::{HostOptions, unix_time};
use tungstenite::{Message as Frame, WebSocket};

use super::serve::{self, Server};

const TIMEOUT: Duration = Duration::from_secs(60);
const BAD_KEY: u8 = 13;

/// Is called under the router's lock, which it therefore poisons.
fn planted_bug(event: EventKind) {
    assert!(
        event != EventKind::Midi(MidiMessage::NoteOn { channel: 0, key: BAD_KEY, velocity: 100 }),
        "the planted bug"
    );
}

#[derive(Parser)]
struct Arguments {
    #[command(flatten)]
    options: serve::Options,
}

fn packet(address: &str, args: Vec<OscType>) -> Vec<u8> {
    rosc::encoder::encode(&OscPacket::Message(OscMessage { addr: address.into(), args })).unwrap()
}

fn press(key: u8) -> Vec<u8> {
    packet("/note/on", vec![i32::from(key).into()])
}

fn length_prefixed(packet: Vec<u8>) -> Vec<u8> {
    [(packet.len() as u32).to_be_bytes().into(), packet].concat()
}

/// With a change to the patch, its note is played on the editor thread.
fn bundled(key: u8) -> Vec<u8> {
    [
        b"#bundle\0\0\0\0\0\0\0\0\x01".into(),
        length_prefixed(packet("/norm/out/volume", vec![0.5f32.into()])),
        length_prefixed(press(key)),
    ]
    .concat()
}

fn call(key: u8, at: Option<f64>) -> String {
    json!({ "jsonrpc": "2.0", "id": 1, "method": "note.on", "params": { "key": key, "at": at } }).to_string()
}

fn reports_internal_error(reply: impl AsRef<[u8]>) -> bool {
    String::from_utf8_lossy(reply.as_ref()).contains("failed inside the server")
}

fn connect(port: u16) -> TcpStream {
    let stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    stream.set_read_timeout(Some(TIMEOUT)).unwrap();
    stream
}

fn websocket(port: u16, path: &str) -> WebSocket<TcpStream> {
    tungstenite::client(format!("ws://127.0.0.1:{port}{path}"), connect(port)).unwrap().0
}

fn exchange(socket: &mut WebSocket<TcpStream>, frame: Frame) -> Vec<u8> {
    socket.send(frame).unwrap();
    socket.read().unwrap().into_data().into()
}

fn post(port: u16, body: String) -> String {
    let mut stream = connect(port);
    let mut response = String::new();
    write!(stream, "POST /rpc HTTP/1.1\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

/// By each way in, the bad key and then a good one.
fn play_by_every_route(server: &Server, pipe: &Path) {
    let rpc_port = server.network.rpc_port();
    let osc_port = server.network.osc_port();
    let keys_down = || server.synth.subscribe(Call::SubscribeNotes(Empty {})).wait().unwrap().wait().unwrap();
    let wait_for_keys = |keys: std::ops::RangeInclusive<u8>| {
        let start = Instant::now();
        let wanted = json!({ "keys": keys.collect::<Vec<_>>() }).to_string();
        while keys_down().get() != wanted {
            assert!(start.elapsed() < TIMEOUT, "{wanted} are not the keys that are down");
            std::thread::sleep(Duration::from_millis(2));
        }
    };
    assert!(reports_internal_error(post(rpc_port, call(BAD_KEY, None))));
    post(rpc_port, call(60, None));
    let mut calls = websocket(rpc_port, "/rpc");
    assert!(reports_internal_error(exchange(&mut calls, Frame::text(call(BAD_KEY, None)))));
    exchange(&mut calls, Frame::text(call(61, None)));
    for (key, ahead) in [(BAD_KEY, 0.2), (62, 0.25)] {
        exchange(&mut calls, Frame::text(call(key, Some(unix_time() + ahead))));
    }

    let udp = UdpSocket::bind("127.0.0.1:0").unwrap();
    let mut reply = [0; 1400];
    udp.set_read_timeout(Some(TIMEOUT)).and_then(|()| udp.connect(("127.0.0.1", osc_port))).unwrap();
    for (make, key) in [(press as fn(u8) -> Vec<u8>, 63), (bundled, 64)] {
        udp.send(&make(BAD_KEY)).unwrap();
        assert!(udp.recv(&mut reply).is_ok_and(|length| reports_internal_error(&reply[..length])));
        udp.send(&make(key)).unwrap();
    }
    let mut query = websocket(rpc_port, "/");
    assert!(reports_internal_error(exchange(&mut query, Frame::binary(press(BAD_KEY)))));
    query.send(Frame::binary(press(65))).unwrap();
    let mut pipe_writer = std::fs::File::options().write(true).open(pipe).unwrap();
    pipe_writer.write_all(&[0x90, BAD_KEY, 100, 66, 100]).unwrap();
    let mut tcp = connect(osc_port);
    tcp.write_all(&[length_prefixed(press(BAD_KEY)), length_prefixed(press(67))].concat()).unwrap();
    assert!(tcp.read(&mut reply).is_ok_and(|length| reports_internal_error(&reply[..length])));
    wait_for_keys(60..=67);
    drop((tcp, pipe_writer));
    wait_for_keys(60..=65);
    post(rpc_port, call(66, None));
    wait_for_keys(60..=66);

    let undo = json!({ "jsonrpc": "2.0", "id": 1, "method": "patch.undo" }).to_string();
    let undone: Value = serde_json::from_slice(&exchange(&mut calls, Frame::text(undo))).unwrap();
    assert_eq!(undone["result"]["revision"], 2);
}

#[test]
fn a_panic_ends_only_the_message_that_met_it_by_whichever_way_that_came() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("keys");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let words = "serve --audio null --rpc-port 0 --osc-port 0 --midi-in none --midi-raw".split(' ');
    let arguments =
        Arguments::parse_from(words.chain([pipe.to_str().unwrap(), "--dir", folder.path().to_str().unwrap()]));
    let host = HostOptions { event_hook: Some(planted_bug), ..HostOptions::default() };
    let server = Server::start(&arguments.options, host).unwrap();
    play_by_every_route(&server, &pipe);
    server.stop().unwrap();
}
