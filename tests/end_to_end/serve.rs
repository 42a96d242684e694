//! Starting and stopping the server.

use serde_json::json;
use tonewire_measure::{click_level, peak, worst_difference};

use crate::rig::*;

#[test]
fn with_no_device_it_says_so_in_one_line_and_plays_on() {
    let folder = Folder::new();
    let mut server = Server::with_audio(&folder, "auto", "");
    let mut client = server.connect();
    assert_eq!((client.status("backend"), client.status("patch")), ("null".into(), "Init".into()));
    client.wait_for_frames(1000);
    let outcome = server.process.stop("INT");
    assert!(outcome.stderr.lines().count() == 1 && outcome.stderr.contains("--audio null"), "{}", outcome.stderr);
    assert!(outcome.ok().contains("48000 Hz, 256 frames (5.3 ms latency)"));
    assert!(folder.run("tonewire devices").ok().contains("jack: not running"));
}

#[test]
fn a_host_that_was_asked_for_is_not_silently_replaced() {
    let folder = Folder::new();
    let serve = |options| folder.run(&format!("tonewire serve --rpc-port 0 --osc-port 0 {options}"));
    serve("--audio jack").fails(1, &["jack is not running"]);
    serve("--audio jakc").fails(1, &["did you mean `jack`"]);
    serve("--device nothing-like-this").fails(1, &["tonewire devices"]);
    serve("--rate 1000").fails(2, &["8000 to 192000"]);
}

#[test]
fn a_port_in_use_is_explained() {
    let folder = Folder::new();
    let server = Server::start(&folder, "");
    let rpc = server.rpc_port;
    let osc = server.osc_port;
    folder
        .run(&format!("tonewire serve --audio null --rpc-port {rpc} --osc-port 0"))
        .fails(1, &[&format!("port {rpc} is already in use"), "--rpc-port"]);
    folder
        .run(&format!("tonewire serve --audio null --rpc-port 0 --osc-port {osc}"))
        .fails(1, &["already in use", "--osc-port"]);
}

#[test]
fn each_signal_fades_out_and_finishes_the_recording_and_overwrites_no_earlier_one() {
    let folder = with_sines();
    for signal in ["INT", "TERM", "HUP"] {
        let arguments = "sines.json --audio null --record take.wav";
        let mut server = Server::through_shell(&folder, "exec env --default-signal=HUP", arguments);
        let mut client = server.connect();
        client.call("note.on", json!({ "key": "A3" }));
        client.wait_for_frames(SECOND / 2);
        server.process.stop(signal).ok();
        let (sound, _) = read_wav(&folder.path("take.wav"));
        let after_attack = sound.iter().position(|sample| sample.abs() > 0.49).unwrap() + 1000;
        assert!(sound.len() > SECOND / 2 && peak(&sound[sound.len() - 1000..]) == 0.0);
        assert!(click_level(&sound[after_attack..], RATE) < -70.0);
    }
    assert!(peak(&read_wav(&folder.path("take.1.wav")).0) > 0.49);
}

#[test]
fn under_nohup_the_sound_outlasts_the_terminal() {
    let folder = with_sines();
    let mut server = Server::through_shell(&folder, "exec nohup", "sines.json --audio null");
    server.process.signal("HUP");
    server.connect().wait_for_frames(SECOND);
    server.process.stop("TERM").ok();
}

#[test]
fn callbacks_of_odd_sizes_give_the_samples_of_an_offline_render() {
    let folder = Folder::new();
    let modules = json!({
        "pulse": { "type": "pwm", "freq": 110 },
        "clock": { "type": "lfo", "wave": "square", "rate": 13 },
        "env": { "type": "adsr", "curve": 0.5 },
        "filter": { "type": "biquad", "q": 6 },
        "echo": { "type": "delay", "time": 0.0123 },
        "out": { "type": "output" },
    });
    let cables = ["clock -> env.gate", "env -> filter.cutoff", "pulse -> filter -> echo -> out"];
    folder.write("drone.json", json!({ "modules": modules, "cables": cables }).to_string());
    folder.run("tonewire render drone.json --seconds 0.3 --format f32 -o offline.wav").ok();
    let (offline, _) = read_wav(&folder.path("offline.wav"));
    for frames in [1, 279, 480, 4095] {
        let mut server = Server::start(&folder, &format!("drone.json --buffer {frames} --record {frames}.wav"));
        server.connect().wait_for_frames(offline.len());
        server.process.stop("TERM").ok();
        let (live, _) = read_wav(&folder.path(&format!("{frames}.wav")));
        assert!(peak(&offline) > 0.5 && worst_difference(&live[..offline.len()], &offline) == 0.0, "{frames} frames");
    }
}
