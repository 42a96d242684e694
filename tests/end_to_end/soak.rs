//! A soak test on a real JACK server, with every kind of client and fault. `make soak` runs it for 30 minutes.
//!
//! It goes in rounds of about a second. After each, no note may be left, and memory and open files are counted.

mod clients;
mod faulty_clients;
mod tone;

use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::{Value, json};

use crate::rig::*;
use crate::sound_servers::jack;
use tone::ToneMonitor;

const MIN_ROUNDS: usize = 6;
/// In KiB: how much more memory the last quarter of the rounds may take than the second.
const MAX_GROWTH: u64 = 4 << 10;

/// Something that uses the server for one round.
type Scenario = fn(&Server<'_>, &mut Rng);

/// The reference tone is alone on the left, and all that is played and edited is on the right.
fn patch(source: &str, voices: u32) -> Value {
    json!({
        "modules": {
            "reference": { "type": "osc", "freq": tone::FREQUENCY },
            "sides": { "type": "merge" },
            "out": { "type": "output", "limit": false },
            "keys": { "type": "keyboard", "voices": voices },
            "source": { "type": source },
            "wobble": { "type": "lfo" },
            "filter": { "type": "biquad" },
            "env": { "type": "adsr", "release": 0.03 },
            "amp": { "type": "vca", "gain": 0.1 },
            "sum": { "type": "mixer", "poly": false },
            "fx": { "type": "chain" },
        },
        "cables": [
            { "from": "reference", "to": "sides.left", "amount": tone::AMPLITUDE },
            "sides -> out",
            "keys.pitch -> source.freq",
            "keys.gate -> env.gate",
            "env -> amp.cv",
            "source -> filter -> amp -> sum -> fx -> sides.right",
        ],
        "mappings": [{ "cc": 14, "to": "filter.q", "max": 8 }, { "osc": "/1/fader1", "to": "wobble.rate" }],
    })
}

fn setting(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |number| number.parse().expect(variable))
}

fn count_in_proc(server: &Server<'_>, what: &str) -> usize {
    std::fs::read_dir(format!("/proc/{}/{what}", server.process.child.id())).unwrap().count()
}

/// The same patch after each round, with unsaved changes, so that what the server holds can be compared.
fn reset_to_baseline(client: &mut Client) {
    client.call("patch.load", json!({ "name": "first" }));
    client.set("filter.gain", 1);
    client.wait_for_frames(SECOND / 20);
}

fn play_round(server: &Server<'_>, rng: &mut Rng) {
    let scenarios = clients::SCENARIOS.iter().chain(faulty_clients::SCENARIOS);
    std::thread::scope(|scope| {
        for (scenario, mut rng) in scenarios.map(|scenario| (scenario, rng.fork())) {
            scope.spawn(move || scenario(server, &mut rng));
        }
    });
}

/// In KiB, without the pages of programs and of JACK, which the system takes and gives as it likes.
fn own_memory(server: &Server<'_>) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.process.child.id())).unwrap();
    status.split("RssAnon:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap()
}

/// A leak raises this. What is yet to be freed at the end of some rounds does not.
fn minimum(counts: &[u64]) -> u64 {
    *counts.iter().min().unwrap()
}

#[test]
fn a_long_session_survives_every_kind_of_client() {
    let length = Duration::from_secs(setting("SOAK_SECONDS", 0));
    let seed = setting("SOAK_SEED", 1);
    let folder = Folder::new();
    folder.write("lib/first.json", patch("osc", 16).to_string());
    folder.write("lib/second.json", patch("fm", 5).to_string());
    folder.write("lib/song.mid", include_bytes!("../../songs/korobeiniki.mid"));
    folder.write("set.txt", "first\nsecond\n");
    folder.run("mkfifo keys").ok();
    let _jack = jack(&folder);
    let mut server = Server::with_audio(&folder, "jack", "--setlist set.txt --midi-raw keys");
    let mut client = server.connect();
    let monitor = ToneMonitor::start(&folder);
    let _stalled_throughout = faulty_clients::stall(&server);
    reset_to_baseline(&mut client);
    wait_until("the autosave file", || folder.run("ls lib/.recovery").stdout.contains(".json"));
    let files = count_in_proc(&server, "fd");
    let first_frame = client.status("frames").as_u64().unwrap();

    let start = Instant::now();
    let mut rng = Rng::with_seed(seed);
    let mut memory = Vec::new();
    let mut threads = Vec::new();
    while start.elapsed() < length || memory.len() < MIN_ROUNDS {
        let round = memory.len() + 1;
        let frozen = (round % 30 == 0).then(|| faulty_clients::freeze_with_a_held_note(&server));
        play_round(&server, &mut rng);
        wait_until(&format!("the notes of round {round} to end"), || {
            let status = client.call("server.status", json!({}));
            status["active_voices"] == 0 && status["scheduled_events"] == 0
        });
        drop(frozen);
        reset_to_baseline(&mut client);
        wait_until(&format!("round {round} to leave {files} files open"), || count_in_proc(&server, "fd") <= files);
        memory.push(own_memory(&server));
        threads.push(count_in_proc(&server, "task") as u64);
        assert_eq!(monitor.fault(), None, "in round {round}");
        assert_eq!((client.status("audio_allocations"), client.status("backend")), (0.into(), "jack".into()));
        if round % 60 == 0 {
            println!("{:>5} s: round {round}, {} KiB", start.elapsed().as_secs(), memory[round - 1]);
        }
    }

    let status = client.call("server.status", json!({}));
    let frames = status["frames"].as_u64().unwrap() - first_frame;
    wait_until("the monitor to have received every frame", || monitor.frames() >= frames);
    assert_eq!(monitor.fault(), None);
    assert!(monitor.right_peak() > 0.05, "the notes were not heard");
    let quarter = memory.len().div_ceil(4);
    let compare = |counts: &[u64]| [minimum(&counts[quarter..2 * quarter]), minimum(&counts[counts.len() - quarter..])];
    let [early, late] = compare(&memory);
    let [early_threads, late_threads] = compare(&threads);
    println!(
        "{} rounds, {frames} frames, {} changes and {} OSC packets; {early} KiB, then {late} KiB; {files} files; \
         longest callback {} s",
        memory.len(),
        status["revision"],
        status["osc_packets"],
        status["worst_block"]
    );
    assert!(late <= early + MAX_GROWTH && late_threads <= early_threads, "{memory:?} KiB, {threads:?} threads");

    // The monitor must notice even this: a smooth change of a tenth of a decibel.
    client.set("out.volume", -0.1);
    wait_for("the monitor to notice", || monitor.fault());
    drop(monitor);
    server.process.stop("TERM").ok();
}
