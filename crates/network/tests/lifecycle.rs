//! Synths with their networks, started and stopped in one process. It has one test, so that it can count what is open.
#![cfg(target_os = "linux")]

use std::net::{TcpStream, UdpSocket};
use std::path::Path;
use std::time::{Duration, Instant};

use rosc::{OscMessage, OscPacket, OscType};
use serde_json::{Value, json};
use tonewire_network::{AccessConfig, Listeners, Network, NetworkConfig};
use tonewire_synth::{Config, Processor, Synth};
use tungstenite::{Message, WebSocket};

const TIMEOUT: Duration = Duration::from_secs(60);

struct Instance {
    synth: Synth,
    processor: Processor,
    network: Network,
    rpc: WebSocket<TcpStream>,
    osc: UdpSocket,
}

impl Instance {
    fn start(folder: &Path) -> Self {
        let mut config = Config::new(48_000);
        config.folder = Some(folder.into());
        config.threads = 2;
        config.autosave = true;
        let (synth, processor) = Synth::start(config).unwrap();
        let listen = [127, 0, 0, 1].into();
        let access = AccessConfig {
            listen,
            allow: Vec::new(),
            requires_token: true,
            token_file: None,
            twctl_command: "".into(),
        };
        let listeners = Listeners::bind(NetworkConfig { access, rpc_port: 0, osc_port: 0, osc_reply_port: None });
        let network = listeners.unwrap().serve(synth.clone(), Box::new(|_| {})).unwrap();
        let stream = TcpStream::connect((listen, network.rpc_port())).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        let rpc = tungstenite::client(format!("ws://127.0.0.1:{}/rpc", network.rpc_port()), stream).unwrap().0;
        let osc = UdpSocket::bind((listen, 0)).unwrap();
        osc.set_read_timeout(Some(TIMEOUT)).unwrap();
        osc.connect((listen, network.osc_port())).unwrap();
        Self { synth, processor, network, rpc, osc }
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        let request = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        self.rpc.send(Message::text(request.to_string())).unwrap();
        loop {
            let mut reply: Value = serde_json::from_slice(&self.rpc.read().unwrap().into_data()).unwrap();
            if reply["id"] == 1 {
                assert_eq!(reply["error"], Value::Null);
                return reply["result"].take();
            }
        }
    }

    fn ask_by_osc(&self, address: &str) -> Vec<OscType> {
        let question = OscPacket::Message(OscMessage { addr: address.into(), args: Vec::new() });
        self.osc.send(&rosc::encoder::encode(&question).unwrap()).unwrap();
        let mut reply = [0; 1400];
        let length = self.osc.recv(&mut reply).unwrap();
        let Ok((_, OscPacket::Message(answer))) = rosc::decoder::decode_udp(&reply[..length]) else { panic!() };
        answer.args
    }
}

fn count(folder: &str) -> usize {
    std::fs::read_dir(folder).unwrap().count()
}

fn run_two(folder: &Path) {
    let mut instances = [Instance::start(folder), Instance::start(folder)];
    for (instance, cutoff) in instances.iter_mut().zip([300, 700]) {
        instance.call("param.set", json!({ "param": "filter.cutoff", "value": cutoff }));
        instance.call("note.on", json!({ "key": 60, "while_connected": true }));
        instance.call("note.on", json!({ "key": 64, "at": tonewire_synth::internal::unix_time() + 3600.0 }));
        instance.call("scope.subscribe", json!({}));
        instance.call("patch.subscribe", json!({}));
        instance.processor.process(&[], &mut [&mut [0.0; 256], &mut [0.0; 256]]);
    }
    for (mut instance, cutoff) in instances.into_iter().zip([300f32, 700.0]) {
        // The clients that are connected go on through a change of sample rate.
        instance.synth.set_sample_rate(&mut instance.processor, 44_100).unwrap();
        instance.processor.process(&[], &mut [&mut [0.0; 256], &mut [0.0; 256]]);
        assert_eq!(instance.ask_by_osc("/param/filter/cutoff"), [cutoff.into()]);
        let status = instance.call("server.status", json!({}));
        assert_eq!([&status["sample_rate"], &status["active_voices"]], [44_100, 1]);
        instance.call("patch.undo", json!({}));
        drop(instance.network);
        instance.synth.stop().unwrap();
    }
}

#[test]
fn two_synths_with_their_networks_leave_no_thread_socket_or_file_after_a_hundred_rounds() {
    let folder = tempfile::tempdir().unwrap();
    let threads = count("/proc/self/task");
    // The server turns on tokio's `signal` feature, with which the first runtime makes a pair of sockets for the process.
    drop(tokio::runtime::Builder::new_current_thread().enable_all().build());
    let descriptors = count("/proc/self/fd");
    for _ in 0..100 {
        run_two(folder.path());
        assert_eq!(count("/proc/self/fd"), descriptors);
    }
    // A thread that has been joined may be listed for a moment longer.
    let start = Instant::now();
    while count("/proc/self/task") != threads {
        assert!(start.elapsed() < TIMEOUT, "{} threads are left", count("/proc/self/task") - threads);
        std::thread::yield_now();
    }
    let files = std::fs::read_dir(folder.path().join(".recovery")).into_iter().flatten();
    assert_eq!(files.count(), 0);
}
