//! `midi.play`, `twctl play` and `note.subscribe`.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::Value;

use super::*;

/// One note, for two minutes.
fn long_note() -> Vec<u8> {
    song(0, &[&[&[0, 0x90, 60, 127], &[0xdd, 0x60, 0x80, 60, 0]]])
}

fn data(song: &[u8]) -> Value {
    json!({ "data": BASE64_STANDARD.encode(song) })
}

impl Client {
    /// The sound while `work` runs.
    fn sound_during(&mut self, work: impl FnOnce(&mut Self)) -> Vec<f32> {
        self.call("record.start", json!({}));
        self.wait_for_frames(1000);
        work(self);
        self.wait_for_frames(1000);
        read_wav(self.call("record.stop", json!({}))["file"].as_str().unwrap().as_ref()).0
    }

    fn wait_for_playback_to_end(&mut self) {
        wait_until("the song to end", || self.status("playing").is_null());
    }
}

#[test]
fn a_loop_keeps_exact_time_and_each_pass_starts_afresh() {
    let folder = with_note_sum();
    // It ends with a key and the pedal down, and transposed.
    let events: &[&[u8]] = &[
        &[0, 0x90, 60, 127],
        &[3, 60, 0],
        &[0, 0xb1, 64, 127],
        &[0, 101, 0],
        &[0, 100, 2],
        &[1, 0x91, 64, 127],
        &[2, 64, 0],
        &[1, 0xb0, 101, 0],
        &[0, 100, 2],
        &[0, 6, 69],
        &[0, 0x90, 67, 127],
        &[6, 0xff, 1, 0],
    ];
    folder.write("lib/riff.mid", song(0, &[events]));
    let server = Server::start(&folder, "note_sum.json");
    let mut client = server.connect();
    let passes = (0..4).map(|pass| 0.13 * f64::from(pass));
    let notes: Vec<Note> = passes
        .flat_map(|at| [note(at, at + 0.03, 60), note(at + 0.04, at + 0.13, 64), note(at + 0.07, at + 0.13, 72)])
        .collect();
    let mut attempt = || {
        let sound = client.sound_during(|client| {
            client.call("midi.play", json!({ "name": "riff", "loop": true }));
            client.wait_for_frames(SECOND);
            client.call("midi.stop", json!({}));
            client.wait_for_frames(SECOND / 2);
            client.wait_for_voices(0);
        });
        assert_eq!(sound[sound.len() - 1], 0.0);
        let mut passes = sound[sound.iter().position(|&sample| sample != 0.0).unwrap()..][..4 * 6240].to_vec();
        passes.push(0.0);
        first_mismatch(&passes, RATE, &notes)
    };
    // A machine that stalls the server for longer than it sends ahead makes a note late.
    assert_eq!(attempt().and_then(|_| attempt()).and_then(|_| attempt()), None);
}

#[test]
fn a_file_leaves_live_notes_and_the_patch_alone() {
    let folder = with_note_sum();
    folder.write("set.txt", "note_sum.json\ninit\n");
    let server = Server::start(&folder, "--setlist set.txt");
    let mut client = server.connect();
    let before = client.patch();
    client.call("note.on", json!({ "key": 60, "velocity": 127 }));
    client.wait_for_voices(1);
    let events: &[&[u8]] = &[
        &[0, 0xc0, 1],
        &[0, 0xe0, 0, 0],
        &[0, 0xb0, 11, 0],
        &[0, 0x90, 60, 9],
        &[5, 60, 0],
        &[0, 0xb0, 120, 0],
        &[0, 64, 127],
    ];
    let sound = client.sound_during(|client| {
        client.call("midi.play", data(&song(0, &[events])));
        client.wait_for_playback_to_end();
        client.wait_for_frames(SECOND / 10);
    });
    assert!((f64::from(sound[sound.len() - 1]) - note(0.0, 0.0, 60).code()).abs() < 1e-5);
    client.call("note.off", json!({ "key": 60 }));
    client.wait_for_voices(0);
    assert_eq!(client.patch(), before);
}

#[test]
fn a_files_controllers_follow_the_mappings_and_a_flood_of_them_loses_nothing() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let flood = [0, 0xe0, 0, 64].repeat(20_000);
    client.call("midi.play", data(&song(0, &[&[&flood, &[0, 0xb0, 14, 0]]])));
    wait_until("the mapped controller", || client.get("env.sustain") == 0);
    assert_eq!(client.status("dropped_events"), 0);
}

#[test]
fn twctl_plays_to_the_end_or_until_it_is_interrupted_or_replaced() {
    let folder = with_sines();
    folder.write("long.mid", long_note());
    folder.write("lib/Short song.kar", &song(1, &[&[&[0, 0x90, 60, 127], &[9, 60, 0]], &[]])[..40]);
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();

    let mut playing = server.start_twctl("play long.mid --loop");
    playing.wait_for_output("playing `long.mid` (2:00), in a loop");
    client.wait_for_voices(1);
    assert_eq!((client.status("playing"), playing.stop("INT").status), (json!("long.mid"), Some(130)));
    assert!(client.status("playing").is_null());
    client.wait_for_voices(0);

    let mut playing = server.start_twctl("play long.mid");
    client.wait_for_voices(1);
    folder.write("play.twctl", "play 'Short song.kar'\n");
    let short = server.twctl("run play.twctl");
    assert!(short.stderr.contains("warning: Short song.kar: the header promises 2 tracks"), "{}", short.stderr);
    assert_eq!((short.status, playing.finish().status), (Some(0), Some(0)));
    client.wait_for_voices(0);

    for stop in ["play --stop", "panic"] {
        assert_eq!(server.twctl("--json play long.mid --background --channels 1-9").json()["seconds"], 120.0);
        client.wait_for_voices(1);
        server.twctl(stop).ok();
        assert!(client.status("playing").is_null());
        client.wait_for_voices(0);
    }
}

#[test]
fn a_refused_file_leaves_the_current_one_playing() {
    let folder = with_sines();
    folder.write("outside.mid", long_note());
    folder.write("lib/empty.mid", song(0, &[&[]]));
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let id = client.call("midi.play", data(&long_note()))["id"].take();
    for (params, expected_text) in [
        (json!({}), "no file to play"),
        (json!({ "data": "?" }), "not base64"),
        (data(b"RIFF"), "not a MIDI file"),
        (json!({ "name": "absent" }), "there is no"),
        (json!({ "name": "../outside.mid" }), "folder"),
        (json!({ "name": "empty.mid", "loop": true }), "too short to loop"),
        (json!({ "name": "empty.mid", "tracks": [2] }), "there is no track 2"),
        (json!({ "name": "empty.mid", "channels": [0] }), "there is no channel 0"),
    ] {
        let error = client.try_call("midi.play", params).unwrap_err();
        assert!(error["message"].as_str().unwrap().contains(expected_text), "{error}");
    }
    server.twctl("play ./absent.mid").fails(4, &["absent.mid"]);
    assert_eq!(client.status("playing_id"), id);
}

#[test]
fn a_subscriber_receives_the_held_keys_from_any_source() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let mut watcher = server.connect();
    watcher.call("note.subscribe", json!({}));
    let mut expect = |keys: &[u8]| assert_eq!(watcher.receive()["params"]["result"], json!({ "keys": keys }));
    expect(&[]);
    client.call("note.on", json!({ "key": 127, "channel": 16 }));
    expect(&[127]);
    client.call("midi.play", data(&long_note()));
    expect(&[60, 127]);
    client.call("midi.stop", json!({}));
    expect(&[127]);
    client.call("note.panic", json!({}));
    expect(&[]);
}

#[test]
fn a_file_plays_the_same_notes_mappings_and_actions_live_and_offline() {
    let folder = with_note_sum();
    let mut patch: Value = serde_json::from_str(&folder.read("note_sum.json")).unwrap();
    patch["modules"]["level"] = json!({ "type": "expr", "formula": "p1 + 2 * p2 + 4 * p3" });
    patch["cables"].as_array_mut().unwrap().push("level -> out".into());
    patch["mappings"] = json!([
        { "cc": 14, "to": "level.p1", "min": 0, "max": 1 },
        { "note": 36, "to": "level.p2", "mode": "toggle", "min": 0, "max": 1 },
        { "note": 38, "action": "panic" },
    ]);
    folder.write("mapped.json", patch.to_string());
    let events: &[&[u8]] = &[
        &[0, 0x90, 60, 127],
        &[5, 0xb0, 14, 127],
        &[5, 0x90, 36, 127],
        &[5, 38, 127],
        &[5, 36, 0],
        // The file ends with this key and the pedal down.
        &[0, 64, 127],
        &[0, 0xb0, 64, 127],
        &[5, 0x80, 60, 0],
        &[5, 0xff, 1, 0],
    ];
    folder.write("lib/song.mid", song(0, &[events]));
    let calls = [("note.on", json!({ "key": 60, "velocity": 127 })), ("midi.send", json!({ "bytes": [176, 15, 1] }))];
    let lines = calls.iter().map(|(method, params)| json!({ "method": method, "params": params }).to_string() + "\n");
    folder.write("calls.jsonl", lines.collect::<String>());
    folder.run("tonewire render mapped.json --midi lib/song.mid --script calls.jsonl --seconds 0.4 --format f32 -o out.wav").ok();
    let offline = read_wav(&folder.path("out.wav")).0;

    // The caller's C4 is held throughout. The pads are silent, and the file's panic pad does nothing.
    let [c4, e4] = [60, 64].map(|key| note(0.0, 0.0, key).code());
    let levels = [
        (0.04, 2.0 * c4),
        (0.09, 2.0 * c4 + 1.0),
        (0.19, 2.0 * c4 + 3.0),
        (0.29, 2.0 * c4 + e4 + 3.0),
        (0.39, c4 + 3.0),
    ];
    for (seconds, level) in levels {
        let sample = f64::from(offline[(seconds * SECOND as f64) as usize]);
        assert!((sample - level).abs() < 1e-3, "at {seconds} s the level is {sample}, not {level}");
    }
    let is_the_same_live = || {
        let server = Server::start(&folder, "mapped.json");
        let mut client = server.connect();
        calls.iter().for_each(|(method, params)| drop(client.call(method, params.clone())));
        client.wait_for_voices(1);
        let live = client.sound_during(|client| {
            client.call("midi.play", json!({ "name": "song" }));
            client.wait_for_playback_to_end();
            client.wait_for_frames(SECOND / 5);
        });
        // On the first frame of the render, the caller's note has its trigger too.
        let start = live.iter().position(|sample| f64::from(*sample) > 1.5 * c4).unwrap();
        live[start + 1..start + offline.len()] == offline[1..]
    };
    // A machine that stalls the server for longer than it sends ahead makes a note late.
    assert!((0..3).any(|_| is_the_same_live()));
}

#[test]
fn a_panic_stops_the_file_offline_too() {
    let folder = with_note_sum();
    folder.write("song.mid", song(0, &[&[&[0, 0x90, 60, 127], &[50, 64, 127], &[20, 64, 0]]]));
    folder.write("panic.jsonl", r#"{"at": 0.1, "method": "note.panic"}"#);
    let (sound, _) = render(&folder, "note_sum.json --midi song.mid --script panic.jsonl");
    assert!(sound[100] > 1.0 && sound[LOW_RATE as usize / 4..].iter().all(|sample| *sample == 0.0));
}
