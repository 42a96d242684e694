//! Files stay whole when the server is killed, and when the disk is full or read-only.

use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::rig::*;

const KILLS: usize = 100;
/// Most of a kill's time is spent waiting, so several servers take their turns at once.
const SERVERS: usize = 4;

/// Long enough to take the disk a while.
fn long_patch() -> Value {
    let mut patch: Value = serde_json::from_str(SINES).unwrap();
    patch["comment"] = "la ".repeat(10_000).into();
    patch
}

/// Those in `lib` and its folders whose names have `part` in them.
fn files_called(folder: &Folder, part: &str) -> Vec<PathBuf> {
    let entries = ["lib", "lib/.recovery"].into_iter().flat_map(|name| std::fs::read_dir(folder.path(name))).flatten();
    entries
        .flatten()
        .filter(|entry| entry.file_name().to_string_lossy().contains(part))
        .map(|entry| entry.path())
        .collect()
}

/// Its `osc.freq`, once all the rest has been found as it should be.
fn frequency_in(path: &PathBuf) -> u64 {
    let mut patch: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let frequency = patch["modules"]["osc"].as_object_mut().unwrap().remove("freq");
    assert!(patch == long_patch(), "{}: {}", path.display(), patch.to_string().replace("la ", ""));
    frequency.map_or(0, |frequency| frequency.as_u64().unwrap())
}

/// Kills a server that is saving and recording. Returns whether that was in the middle of a file.
fn kill_while_writing(folder: &Folder, rng: &mut Rng) -> bool {
    // The comment makes the first save keep a copy.
    let original = format!("// precious\n{}", long_patch());
    folder.write("lib/mine.json", &original);
    let mut server = Server::start(folder, "mine");
    let mut saver = server.connect();
    let mut recorder = server.connect();
    for step in 1..=100 {
        saver.send(&request(Value::Null, "param.set", json!({ "param": "osc.freq", "value": step })));
        saver.send(&request(step, "patch.save", json!({})));
    }
    let recordings = if rng.bool() { 0 } else { 10 };
    for _ in 0..recordings {
        recorder.send(&request(Value::Null, "record.start", json!({})));
        recorder.send(&request(Value::Null, "record.stop", json!({})));
    }
    recorder.send(&request(Value::Null, "record.start", json!({ "format": rng.choice(["s16", "s24", "f32"]) })));
    let confirmed = (0..rng.u8(..3)).map(|_| saver.receive()["id"].as_u64().unwrap()).last().unwrap_or(0);
    std::thread::sleep(Duration::from_secs_f64(0.25 * rng.f64().powi(3)));
    server.process.child.kill().unwrap();
    server.process.finish();

    let backups = files_called(folder, ".bak");
    assert!(backups.iter().all(|backup| std::fs::read(backup).unwrap() == original.as_bytes()));
    let is_untouched = confirmed == 0 && folder.read("lib/mine.json") == original;
    assert!(is_untouched || (frequency_in(&folder.path("lib/mine.json")) >= confirmed.max(1) && backups.len() == 1));
    let recovered = files_called(folder, ".json").into_iter().filter(|path| !path.ends_with("mine.json"));
    let recovered: Vec<_> = recovered.inspect(|path| assert!(frequency_in(path) > 0)).collect();
    let recordings = files_called(folder, ".wav");
    if !recordings.is_empty() {
        let names = recordings.iter().map(|recording| recording.to_str().unwrap()).chain(["-t", "f32", "all.raw"]);
        let read = Process::start(folder.command("sox", &names.collect::<Vec<_>>())).finish();
        assert!(!read.stderr.contains("EOF"), "{}", read.stderr);
        read.ok();
        let frames: usize = recordings.iter().map(|recording| read_wav(recording).0.len()).sum();
        assert_eq!(folder.path("all.raw").metadata().unwrap().len(), 8 * frames as u64);
    }
    for path in [backups, recovered, recordings].concat().iter() {
        std::fs::remove_file(path).unwrap();
    }

    // One at most for each thread that writes, however many kills there have been.
    let temporary_files = files_called(folder, ".saving").len();
    assert!(temporary_files <= 3 && files_called(folder, ".origin").len() <= 1, "{:?}", files_called(folder, ""));
    temporary_files > 0
}

#[test]
fn a_hundred_kills_during_saves_and_recordings_leave_whole_files_and_few_temporary_ones() {
    std::thread::scope(|scope| {
        for seed in 0..SERVERS {
            scope.spawn(move || {
                let folder = Folder::new();
                let mut rng = Rng::with_seed(seed as u64);
                let mut has_hit = false;
                for kills in 1.. {
                    has_hit |= kill_while_writing(&folder, &mut rng);
                    assert!(kills < 10 * KILLS, "no kill came during a write");
                    if has_hit && kills >= KILLS / SERVERS {
                        break;
                    }
                }
            });
        }
    });
}

/// A file system of 256 KiB at `lib`, which only the programs that enter its namespace see.
struct SmallDisk<'a> {
    holder: Process,
    folder: &'a Folder,
}

impl<'a> SmallDisk<'a> {
    fn new(folder: &'a Folder) -> Self {
        let script = "mkdir lib && mount -t tmpfs -o size=256k disk lib && echo mounted && exec cat";
        let mut command = folder.command("unshare", &["--user", "--map-root-user", "--mount", "sh", "-c", script]);
        command.stdin(Stdio::piped());
        let mut holder = Process::start(command);
        holder.wait_for_output("mounted");
        Self { holder, folder }
    }

    fn nsenter_command(&self) -> String {
        format!("exec nsenter --target {} --user --mount --wd --preserve-credentials", self.holder.child.id())
    }

    fn run(&self, line: &str) -> Outcome {
        let line = format!("{} {}", self.nsenter_command(), line.replace("tonewire", &program("tonewire")));
        Process::start(self.folder.command("sh", &["-c", &line])).finish()
    }

    fn serve(&self, arguments: &str) -> Server<'a> {
        Server::through_shell(self.folder, &self.nsenter_command(), &format!("--audio null {arguments}"))
    }

    /// Every way of writing is refused for `cause`, and changes nothing on the disk.
    fn refuses_all(&self, server: &Server<'_>, cause: &str) {
        let content = || self.run("sh -c 'find lib -type f ! -path \"*/.recovery/*\" | sort | xargs cksum'").ok();
        let before = content();
        for line in ["save mine", "save commented", "save new", "record"] {
            server.twctl(line).fails(1, &[cause]);
        }
        self.run("tonewire render sines.json --note C4 -o lib/old.wav").fails(1, &[cause]);
        self.run("tonewire touchosc sines.json -o lib/old.wav").fails(1, &[cause]);
        assert_eq!(content(), before);
        let mut client = server.connect();
        client.call("note.on", json!({ "key": 60 }));
        client.wait_for_voices(1);
        assert_eq!(client.status("unsaved"), true);
    }

    fn with_old_files(self) -> Self {
        self.folder.write("commented.json", format!("// precious\n{SINES}"));
        self.run("sh -c 'cp sines.json lib/mine.json && cp commented.json lib && echo old > lib/old.wav'").ok();
        self
    }
}

#[test]
fn a_full_disk_gives_errors_and_leaves_the_old_files_and_autosave_resumes_once_there_is_room() {
    let folder = with_sines();
    let disk = SmallDisk::new(&folder).with_old_files();
    let mut server = disk.serve("mine");
    server.twctl("record set").ok();
    wait_until("the disk to fill", || server.connect().status("recording_error").is_string());
    server.twctl("record stop").fails(1, &["the recording ended after", "free some space"]);
    let frames: u64 = disk.run("sox --info -s lib/set.wav").ok().trim().parse().unwrap();
    assert!(frames > (200 << 10) / 8 && !disk.run("sox lib/set.wav -n").stderr.contains("EOF"));

    server.twctl("add lfo precious").ok();
    server.process.wait_for_output("unsaved work cannot be kept aside");
    disk.refuses_all(&server, "free some space");
    disk.run("rm lib/set.wav").ok();
    server.process.wait_for_output("kept aside again");
    server.process.stop("KILL");
    disk.serve("--recover").twctl("save").ok();
    assert!(disk.run("cat lib/mine.json").ok().contains("precious"));
}

#[test]
fn a_read_only_disk_gives_errors_and_leaves_the_old_files_and_its_autosave_can_be_recovered() {
    let folder = with_sines();
    let disk = SmallDisk::new(&folder).with_old_files();
    let mut first = disk.serve("mine");
    first.twctl("add lfo precious").ok();
    first.process.stop("TERM").ok();
    disk.run("mount -o remount,bind,ro lib").ok();
    let server = disk.serve("--recover");
    assert!(server.twctl("show").ok().contains("precious"));
    disk.refuses_all(&server, "Read-only file system");
}
