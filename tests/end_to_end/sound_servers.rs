//! Playback through real JACK and PulseAudio servers.

mod faults;
mod jack;
mod pulse;

use std::fs::File;

use crate::rig::*;

const THROUGH: &str = r#"{"modules": {"in": {"type": "input"}, "out": {"type": "output"}}, "cables": ["in -> out"]}"#;

/// Shuts down cleanly, since a killed JACK server leaves its shared memory behind.
pub(crate) struct SoundServer {
    process: Process,
    _lock: Option<File>,
}

impl Drop for SoundServer {
    fn drop(&mut self) {
        if self.process.child.try_wait().is_ok_and(|ending| ending.is_none()) {
            self.process.signal("TERM");
            let _ = self.process.child.wait();
        }
    }
}

pub(crate) fn jack(folder: &Folder) -> SoundServer {
    jack_at(folder, RATE)
}

fn jack_at(folder: &Folder, rate: u32) -> SoundServer {
    // JACK 2 names a client's socket after the client and not its server, so servers take turns.
    let lock = File::create(concat!(env!("CARGO_TARGET_TMPDIR"), "/jack.lock")).unwrap();
    lock.lock().unwrap();
    // In synchronous mode a slow machine delays the clock rather than dropping sound. jackd now and then waits in vain
    // for a client that comes or goes, for ten times `-t`, which must be less than the server's timeout of 3 s.
    let server = SoundServer {
        process: folder.start(&format!("jackd -r -S -t 200 -d dummy -r {rate} -p 256 -P 4")),
        _lock: Some(lock),
    };
    wait_until("jackd", || folder.run("jack_lsp").stdout.contains("system:playback_1"));
    server
}

fn pulseaudio(folder: &Folder) -> SoundServer {
    let options = [
        "-n",
        "--exit-idle-time=-1",
        "--use-pid-file=no",
        "-L",
        "module-native-protocol-unix",
        "-L",
        "module-null-sink sink_name=t rate=48000 format=float32le norewinds=1",
    ];
    let server = SoundServer { process: Process::start(folder.command("pulseaudio", &options)), _lock: None };
    wait_until("pulseaudio", || folder.run("pactl list short sinks").stdout.contains("module-null-sink"));
    server
}

impl Client {
    /// The left channel of at least the next `frames`.
    fn capture(&mut self, frames: usize) -> Vec<f32> {
        self.call("record.start", serde_json::json!({}));
        self.wait_for_frames(frames + 4096);
        read_wav(self.call("record.stop", serde_json::json!({}))["file"].as_str().unwrap().as_ref()).0
    }
}
