//! A whole server in this process, with bugs planted in the audio callback and where all live MIDI meets. Only this
//! build has them.

use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use clap::Parser;
use rosc::{OscMessage, OscPacket, OscType};
use serde_json::{Value, json};
use tungstenite::{Message as Frame, WebSocket};

use crate::midi_messages::Message;
use crate::serve;
use crate::services::Services;
use crate::timetable::wall_time;

const PATIENCE: Duration = Duration::from_secs(60);
const BAD_KEY: u8 = 13;

/// Is called under the hub's lock, which it therefore poisons.
pub(crate) fn spring_trap(message: Message) {
    assert!(message != [0x90, BAD_KEY, 100], "the planted bug");
}

static IS_AUDIO_TRAP_SET: AtomicBool = AtomicBool::new(false);

pub(crate) fn spring_audio_trap() {
    assert!(!IS_AUDIO_TRAP_SET.swap(false, Relaxed), "the planted bug");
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

fn counted(packet: Vec<u8>) -> Vec<u8> {
    [(packet.len() as u32).to_be_bytes().into(), packet].concat()
}

/// With a change to the patch, its note is played by the clerk.
fn bundled(key: u8) -> Vec<u8> {
    [
        b"#bundle\0\0\0\0\0\0\0\0\x01".into(),
        counted(packet("/norm/out/volume", vec![0.5f32.into()])),
        counted(press(key)),
    ]
    .concat()
}

fn call(key: u8, at: Option<f64>) -> String {
    json!({ "jsonrpc": "2.0", "id": 1, "method": "note.on", "params": { "key": key, "at": at } }).to_string()
}

fn tells_of_the_fault(reply: impl AsRef<[u8]>) -> bool {
    String::from_utf8_lossy(reply.as_ref()).contains("failed inside the server")
}

fn connect(port: u16) -> TcpStream {
    let stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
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
    let (mut stream, mut response) = (connect(port), String::new());
    write!(stream, "POST /rpc HTTP/1.1\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

/// By each way in, the bad key and then a good one.
fn play_every_way(services: &Services, pipe: &Path) {
    let (rpc_port, osc_port) = (services.fixed.rpc_port, services.fixed.osc_port);
    let wait_for_keys = |keys: std::ops::RangeInclusive<u8>| {
        let (start, wanted) = (Instant::now(), keys.clone().fold(0, |bits, key| bits | 1 << key));
        while services.desk.player().telemetry().keys_down() != wanted {
            assert!(start.elapsed() < PATIENCE, "{keys:?} are not the keys that are down");
            std::thread::sleep(Duration::from_millis(2));
        }
    };
    assert!(tells_of_the_fault(post(rpc_port, call(BAD_KEY, None))));
    post(rpc_port, call(60, None));
    let mut calls = websocket(rpc_port, "/rpc");
    assert!(tells_of_the_fault(exchange(&mut calls, Frame::text(call(BAD_KEY, None)))));
    exchange(&mut calls, Frame::text(call(61, None)));
    for (key, ahead) in [(BAD_KEY, 0.2), (62, 0.25)] {
        exchange(&mut calls, Frame::text(call(key, Some(wall_time() + ahead))));
    }

    let (udp, mut reply) = (UdpSocket::bind("127.0.0.1:0").unwrap(), [0; 1400]);
    udp.set_read_timeout(Some(PATIENCE)).and_then(|()| udp.connect(("127.0.0.1", osc_port))).unwrap();
    for (make, key) in [(press as fn(u8) -> Vec<u8>, 63), (bundled, 64)] {
        udp.send(&make(BAD_KEY)).unwrap();
        assert!(udp.recv(&mut reply).is_ok_and(|length| tells_of_the_fault(&reply[..length])));
        udp.send(&make(key)).unwrap();
    }
    let mut query = websocket(rpc_port, "/");
    assert!(tells_of_the_fault(exchange(&mut query, Frame::binary(press(BAD_KEY)))));
    query.send(Frame::binary(press(65))).unwrap();
    let mut cable = std::fs::File::options().write(true).open(pipe).unwrap();
    cable.write_all(&[0x90, BAD_KEY, 100, 66, 100]).unwrap();
    let mut tcp = connect(osc_port);
    tcp.write_all(&[counted(press(BAD_KEY)), counted(press(67))].concat()).unwrap();
    assert!(tcp.read(&mut reply).is_ok_and(|length| tells_of_the_fault(&reply[..length])));
    wait_for_keys(60..=67);
    IS_AUDIO_TRAP_SET.store(true, Relaxed);
    drop((tcp, cable));
    wait_for_keys(60..=65);
    post(rpc_port, call(66, None));
    wait_for_keys(60..=66);
    assert!(!IS_AUDIO_TRAP_SET.load(Relaxed));

    let fault = services.desk.block_on(services.desk.ask::<()>(|_| panic!("a bug in an edit"))).unwrap_err();
    assert!(tells_of_the_fault(fault.message));
    let undo = json!({ "jsonrpc": "2.0", "id": 1, "method": "patch.undo" }).to_string();
    let undone: Value = serde_json::from_slice(&exchange(&mut calls, Frame::text(undo))).unwrap();
    assert_eq!(undone["result"]["revision"], 2);
}

#[tokio::test]
async fn a_panic_ends_only_the_message_that_met_it_by_whichever_way_that_came() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("keys");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let words = "serve --audio null --rpc-port 0 --osc-port 0 --midi-in none --midi-raw".split(' ');
    let arguments =
        Arguments::parse_from(words.chain([pipe.to_str().unwrap(), "--dir", folder.path().to_str().unwrap()]));
    let show = serve::start(&arguments.options, None).unwrap();
    let services = show.services.clone();
    tokio::task::spawn_blocking(move || play_every_way(&services, &pipe)).await.unwrap();
    show.end().await.unwrap();
}
