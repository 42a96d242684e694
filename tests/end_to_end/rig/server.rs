//! A running `tonewire serve`, and the ways to reach it.

use std::io::{Read, Write};
use std::net::TcpStream;

use super::{Client, Folder, Outcome, Process, TIMEOUT, program};

const SERVE: &str = "serve --rpc-port 0 --osc-port 0 --midi-in none --dir lib";

pub(crate) struct Server<'a> {
    pub(crate) process: Process,
    pub(crate) folder: &'a Folder,
    pub(crate) rpc_port: u16,
    pub(crate) osc_port: u16,
}

impl<'a> Server<'a> {
    /// With no sound device, and `lib` as its `--dir`.
    pub(crate) fn start(folder: &'a Folder, arguments: &str) -> Self {
        Self::with_audio(folder, "null", arguments)
    }

    pub(crate) fn with_audio(folder: &'a Folder, audio: &str, arguments: &str) -> Self {
        Self::from_process(folder, folder.start(&format!("tonewire {SERVE} --audio {audio} {arguments}")))
    }

    /// `prelude` is for `sh`, and ends in `exec` or in a program that runs another.
    pub(crate) fn through_shell(folder: &'a Folder, prelude: &str, arguments: &str) -> Self {
        let line = format!("{prelude} '{}' {SERVE} {arguments}", program("tonewire"));
        Self::from_process(folder, Process::start(folder.command("sh", &["-c", &line])))
    }

    /// Waits for `process` to print its ports.
    pub(crate) fn from_process(folder: &'a Folder, mut process: Process) -> Self {
        process.wait_for_output("note C4");
        let port = |scheme: &str| {
            let printed = process.output();
            printed
                .split(&format!("{scheme}://127.0.0.1:"))
                .nth(1)
                .unwrap()
                .split(['/', ' ', '\n'])
                .next()
                .unwrap()
                .parse()
                .unwrap()
        };
        Self { rpc_port: port("http"), osc_port: port("udp"), process, folder }
    }

    pub(crate) fn twctl(&self, line: &str) -> Outcome {
        self.start_twctl(line).finish()
    }

    pub(crate) fn start_twctl(&self, line: &str) -> Process {
        self.folder.start(&format!("twctl --server 127.0.0.1:{} {line}", self.rpc_port))
    }

    /// Sends with liblo: an address, type tags and values.
    pub(crate) fn oscsend(&self, message: &str) {
        self.folder.run(&format!("oscsend 127.0.0.1 {} {message}", self.osc_port)).ok();
    }

    pub(crate) fn connect(&self) -> Client {
        self.connect_to("/rpc")
    }

    pub(crate) fn connect_to(&self, path: &str) -> Client {
        let stream = TcpStream::connect(("127.0.0.1", self.rpc_port)).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        stream.set_nodelay(true).unwrap();
        Client(tungstenite::client(format!("ws://127.0.0.1:{}{path}", self.rpc_port), stream).unwrap().0)
    }

    /// An HTTP POST. Returns the status and the body.
    pub(crate) fn post(&self, path: &str, headers: &str, body: &str) -> (u16, String) {
        let mut stream = TcpStream::connect(("127.0.0.1", self.rpc_port)).unwrap();
        write!(
            stream,
            "POST {path} HTTP/1.1\r\n{headers}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}",
            body.len()
        )
        .unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.into())
    }
}
