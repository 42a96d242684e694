//! Starts programs, talks to them, and waits for what they do.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;
use tungstenite::{Message, WebSocket};

pub(crate) const RATE: u32 = 48_000;
pub(crate) const SECOND: usize = RATE as usize;
/// Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

#[track_caller]
pub(crate) fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[track_caller]
pub(crate) fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}

/// A folder that is also the home of the programs that run in it, so that they find no sound server but the test's.
pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write(".asoundrc", "pcm.!default { type hw card no_such_card }");
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn command(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(match program {
            "tonewire" => env!("CARGO_BIN_EXE_tonewire"),
            "twctl" => env!("CARGO_BIN_EXE_twctl"),
            other => other,
        });
        command
            .args(arguments)
            .current_dir(self.0.path())
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        for home in ["HOME", "XDG_RUNTIME_DIR", "XDG_DATA_HOME", "XDG_STATE_HOME"] {
            command.env(home, self.0.path());
        }
        command.env("JACK_DEFAULT_SERVER", format!("test{}", self.0.path().file_name().unwrap().display()));
        command.env("JACK_NO_START_SERVER", "1").env("JACK_NO_AUDIO_RESERVATION", "1");
        command.env("PULSE_SERVER", format!("unix:{}", self.path("pulse/native").display()));
        // None of the user's own settings.
        command.env_remove("XDG_CONFIG_HOME");
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"TONEWIRE_") && name != "TONEWIRE_SIMD" {
                command.env_remove(name);
            }
        }
        command
    }

    /// Runs a command line whose words have no spaces in them.
    pub(crate) fn run(&self, line: &str) -> Outcome {
        self.start(line).finish()
    }

    pub(crate) fn start(&self, line: &str) -> Process {
        let words: Vec<&str> = line.split_whitespace().collect();
        Process::start(self.command(words[0], &words[1..]))
    }
}

pub(crate) struct Outcome {
    /// None if a signal ended it.
    pub(crate) status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Outcome {
    #[track_caller]
    pub(crate) fn ok(self) -> String {
        assert_eq!(self.status, Some(0), "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    #[track_caller]
    pub(crate) fn json(self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    #[track_caller]
    pub(crate) fn fails(self, status: i32, saying: &[&str]) {
        assert_eq!(self.status, Some(status), "{}{}", self.stdout, self.stderr);
        saying.iter().for_each(|part| assert!(self.stderr.contains(part), "`{part}` is not in: {}", self.stderr));
    }
}

/// A program that is killed when this is dropped.
pub(crate) struct Process {
    pub(crate) child: Child,
    /// Standard output and standard error so far.
    heard: [Arc<Mutex<String>>; 2],
    listeners: Vec<std::thread::JoinHandle<()>>,
}

impl Process {
    pub(crate) fn start(mut command: Command) -> Self {
        let mut child = command.spawn().unwrap_or_else(|error| {
            panic!(
                "cannot run {:?}: {error}; `make test` installs it (see scripts/system-packages)",
                command.get_program()
            )
        });
        let heard: [Arc<Mutex<String>>; 2] = Default::default();
        let pipes: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        let listeners = pipes.into_iter().zip(heard.clone()).map(|(pipe, heard)| {
            let lines = BufReader::new(pipe).split(b'\n').map_while(Result::ok);
            std::thread::spawn(move || {
                lines.for_each(|line| *heard.lock().unwrap() += &(String::from_utf8_lossy(&line) + "\n"))
            })
        });
        Self { child, listeners: listeners.collect(), heard }
    }

    pub(crate) fn said(&self) -> String {
        self.heard.iter().map(|text| text.lock().unwrap().clone()).collect()
    }

    #[track_caller]
    pub(crate) fn wait_to_say(&mut self, text: &str) {
        wait_until(text, || {
            let has_ended =
                self.child.try_wait().unwrap().is_some() && self.listeners.iter().all(|thread| thread.is_finished());
            let said = self.said();
            assert!(said.contains(text) || !has_ended, "it ended without saying `{text}`: {said}");
            said.contains(text)
        });
    }

    pub(crate) fn signal(&self, name: &str) {
        assert!(
            Command::new("sh").args(["-c", &format!("kill -{name} {}", self.child.id())]).status().unwrap().success()
        );
    }

    pub(crate) fn finish(&mut self) -> Outcome {
        let status = wait_for("the program to end", || self.child.try_wait().unwrap()).code();
        self.listeners.drain(..).for_each(|thread| thread.join().unwrap());
        let [stdout, stderr] = self.heard.each_ref().map(|text| text.lock().unwrap().clone());
        assert!(!stderr.contains("panicked"), "{stderr}");
        Outcome { status, stdout, stderr }
    }

    pub(crate) fn stop(&mut self, signal: &str) -> Outcome {
        self.signal(signal);
        self.finish()
    }

    /// In KiB.
    pub(crate) fn resident_memory(&self) -> u64 {
        let listing = Command::new("ps")
            .args(["-o", "rss=", "-p", &self.child.id().to_string()])
            .output()
            .expect("install procps");
        String::from_utf8_lossy(&listing.stdout).trim().parse().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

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
        let mut process = folder.start(&format!(
            "tonewire serve --audio {audio} --rpc-port 0 --osc-port 0 --midi-in none --dir lib {arguments}"
        ));
        process.wait_to_say("note C4");
        let port = |scheme: &str| {
            let said = process.said();
            said.split(&format!("{scheme}://127.0.0.1:"))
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
        let stream = TcpStream::connect(("127.0.0.1", self.rpc_port)).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        Client(tungstenite::client(format!("ws://127.0.0.1:{}/rpc", self.rpc_port), stream).unwrap().0)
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

pub(crate) struct Client(pub(crate) WebSocket<TcpStream>);

pub(crate) fn request(id: impl Into<Value>, method: &str, params: Value) -> Value {
    let mut request = json!({ "jsonrpc": "2.0", "method": method, "params": params });
    if let id @ (Value::Number(_) | Value::String(_)) = id.into() {
        request["id"] = id;
    }
    request
}

impl Client {
    pub(crate) fn send(&mut self, message: &Value) {
        self.0.send(Message::text(message.to_string())).unwrap();
    }

    pub(crate) fn receive(&mut self) -> Value {
        loop {
            match self.0.read() {
                // Another test's child has ended.
                Err(tungstenite::Error::Io(error)) if error.kind() == std::io::ErrorKind::Interrupted => {}
                message => return serde_json::from_str(message.unwrap().to_text().unwrap()).unwrap(),
            }
        }
    }

    pub(crate) fn attempt(&mut self, method: &str, params: Value) -> Result<Value, Value> {
        self.send(&request(1, method, params));
        let mut reply = self.receive();
        if reply.get("error").is_some() { Err(reply["error"].take()) } else { Ok(reply["result"].take()) }
    }

    #[track_caller]
    pub(crate) fn call(&mut self, method: &str, params: Value) -> Value {
        self.attempt(method, params).unwrap()
    }

    pub(crate) fn patch(&mut self) -> Value {
        self.call("patch.get", json!({}))["patch"].take()
    }

    pub(crate) fn status(&mut self, field: &str) -> Value {
        self.call("server.status", json!({}))[field].take()
    }

    pub(crate) fn get(&mut self, param: &str) -> Value {
        self.call("param.get", json!({ "param": param }))["value"].take()
    }

    pub(crate) fn set(&mut self, param: &str, value: impl Into<Value>) {
        self.call("param.set", json!({ "param": param, "value": value.into() }));
    }

    /// Waits for the server to render `frames` more.
    pub(crate) fn let_play(&mut self, frames: usize) {
        let end = self.status("frames").as_u64().unwrap() + frames as u64;
        wait_until("frames to be rendered", || self.status("frames").as_u64().unwrap() >= end);
    }

    #[track_caller]
    pub(crate) fn wait_for_voices(&mut self, count: u32) {
        wait_until(&format!("{count} voices"), || self.status("active_voices") == count);
    }
}

/// The left channel of a WAV file, and its format.
pub(crate) fn read_wav(path: &Path) -> (Vec<f32>, hound::WavSpec) {
    let mut reader = hound::WavReader::open(path).unwrap();
    let spec = reader.spec();
    let scale = 2f32.powi(i32::from(spec.bits_per_sample) - 1);
    let samples: Vec<f32> = match spec.sample_format {
        hound::SampleFormat::Float => reader.samples().map(Result::unwrap).collect(),
        hound::SampleFormat::Int => reader.samples::<i32>().map(|sample| sample.unwrap() as f32 / scale).collect(),
    };
    (samples.into_iter().step_by(spec.channels.into()).collect(), spec)
}

/// A sine of amplitude 0.5 for each key, with edges of 10 ms.
pub(crate) const SINES: &str = r#"{
  "version": 1,
  "name": "Sines",
  "modules": {
    "keys": { "type": "keyboard" },
    "osc": { "type": "osc" },
    "env": { "type": "adsr", "sustain": 1, "release": 0.01 },
    "amp": { "type": "vca", "gain": 0.5 },
    "out": { "type": "output", "limit": false }
  },
  "cables": [
    "keys.pitch -> osc.freq",
    "keys.gate -> env.gate",
    "env -> amp.cv",
    "osc -> amp -> out"
  ],
  "mappings": [
    { "cc": 14, "to": "env.sustain" },
    { "osc": "/1/fader1", "to": "osc.freq", "min": 200, "max": 800 }
  ]
}
"#;

/// A folder with [`SINES`] in it as `sines.json`.
pub(crate) fn with_sines() -> Folder {
    let folder = Folder::new();
    folder.write("sines.json", SINES);
    folder
}
