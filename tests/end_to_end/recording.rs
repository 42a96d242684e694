//! `record.start`, `record.stop` and `twctl record`.

use serde_json::json;
use tonewire_measure::{peak, rms, worst_difference};

use crate::rig::*;

/// A tone that starts with the server, so that each frame's value is known.
fn with_drone() -> Folder {
    let folder = Folder::new();
    let modules = json!({ "osc": { "type": "osc", "freq": 311 }, "amp": { "type": "vca", "gain": 0.5 }, "out": { "type": "output" } });
    folder.write("drone.json", json!({ "modules": modules, "cables": ["osc -> amp -> out"] }).to_string());
    folder
}

/// What an offline render has from the frame `start`.
fn drone(folder: &Folder, start: usize, frames: usize) -> Vec<f32> {
    let seconds = (start + frames) / SECOND + 1;
    folder.run(&format!("tonewire render drone.json --seconds {seconds} --format f32 -o offline.wav")).ok();
    read_wav(&folder.path("offline.wav")).0[start..][..frames].into()
}

fn frames_by_sox(folder: &Folder, file: &str) -> usize {
    folder.run(&format!("sox --info -s {file}")).ok().trim().parse().unwrap()
}

#[test]
fn each_format_holds_the_engines_frames_from_the_one_that_the_result_names() {
    let folder = with_drone();
    let server = Server::start(&folder, "drone.json");
    let mut client = server.connect();
    // Rounding has an error of 1/√12 steps, and triangular dither brings that to a half.
    for (format, bits, error) in [("f32", 32, 0.0), ("s24", 24, 12f64.sqrt().recip()), ("s16", 16, 0.5)] {
        let started = client.call("record.start", json!({ "name": format!("set/{format}"), "format": format }));
        assert_eq!(client.status("recording"), started["file"]);
        client.wait_for_frames(SECOND / 4);
        let played = client.status("frames").as_u64().unwrap() as usize;
        let stopped = client.call("record.stop", json!({}));
        assert!(client.status("recording").is_null());

        let file = format!("lib/set/{format}.wav");
        let (sound, spec) = read_wav(&folder.path(&file));
        let start = started["start_frame"].as_u64().unwrap() as usize;
        assert_eq!((spec.bits_per_sample, frames_by_sox(&folder, &file)), (bits, sound.len()));
        assert!(start + sound.len() >= played && stopped["seconds"] == sound.len() as f64 / f64::from(RATE));
        let errors: Vec<f32> = sound.iter().zip(drone(&folder, start, sound.len())).map(|(a, b)| a - b).collect();
        let steps = rms(&errors) * 2f64.powi(i32::from(bits) - 1);
        assert!((steps - error).abs() <= error * 0.1, "{format}: {steps}");
    }
    assert_eq!(client.status("audio_allocations"), 0);
}

#[test]
fn twctl_numbers_the_recordings_and_nothing_is_overwritten_or_written_outside_the_folder() {
    let folder = with_drone();
    folder.write("lib/take-007.wav", "precious");
    folder.write("elsewhere/.keep", "");
    std::os::unix::fs::symlink(folder.path("elsewhere"), folder.path("lib/link")).unwrap();
    std::os::unix::fs::symlink(folder.path("elsewhere/new.wav"), folder.path("lib/dangling.wav")).unwrap();
    let server = Server::start(&folder, "drone.json --record-format s16");
    server.twctl("record stop").fails(1, &["nothing is being recorded"]);
    server.twctl("record take-007").fails(1, &["never overwritten"]);
    server.twctl("record --format mp3").fails(1, &["`s24`"]);
    let absolute = folder.path("elsewhere/out").display().to_string();
    for name in ["../out", "link/out", "dangling", ".hidden", "", "a\0b", &absolute] {
        assert!(server.connect().try_call("record.start", json!({ "name": name })).is_err(), "{name}");
    }
    assert_eq!(std::fs::read_dir(folder.path("elsewhere")).unwrap().count(), 1);

    assert!(server.twctl("record").ok().contains("take-008.wav"));
    server.twctl("record start other").fails(1, &["`take-008.wav` is being recorded"]);
    assert!(server.twctl("record stop").ok().contains("take-008.wav"));
    assert_eq!(read_wav(&folder.path("lib/take-008.wav")).1.bits_per_sample, 16);
    assert_eq!(server.twctl("--json record start stop.wav -f 24").json()["format"], "s24");
    assert!(folder.path("lib/stop.wav").exists() && folder.read("lib/take-007.wav") == "precious");
}

#[test]
fn after_a_kill_the_file_opens_and_lacks_less_than_a_second() {
    let folder = with_drone();
    let mut server = Server::start(&folder, "drone.json --record take.wav");
    let mut client = server.connect();
    client.wait_for_frames(3 * SECOND / 2);
    let played = client.status("frames").as_u64().unwrap() as usize;
    server.process.stop("KILL");
    let (sound, _) = read_wav(&folder.path("take.wav"));
    assert!(sound.len() + SECOND > played && frames_by_sox(&folder, "take.wav") == sound.len());
    assert_eq!(worst_difference(&sound, &drone(&folder, 0, sound.len())), 0.0);
}

#[test]
fn a_full_disk_ends_the_recording_with_an_error_and_the_sound_goes_on() {
    let folder = with_drone();
    // A limit on the size of files stands in for the disk. The server inherits that its signal is ignored.
    let mut server = Server::through_shell(&folder, "trap '' XFSZ; ulimit -f 200; exec", "drone.json --audio null");
    let mut client = server.connect();
    let start = client.call("record.start", json!({ "name": "long", "format": "s24" }))["start_frame"].take();
    wait_until("the error", || client.status("recording_error").is_string());
    assert!(client.status("recording").is_null());
    server.twctl("record stop").fails(1, &["the recording ended after", "long.wav"]);
    let (sound, _) = read_wav(&folder.path("lib/long.wav"));
    assert!(sound.len() > (200 * 512 - 200) / 6 && frames_by_sox(&folder, "lib/long.wav") == sound.len());
    assert!(worst_difference(&sound, &drone(&folder, start.as_u64().unwrap() as usize, sound.len())) < 1e-7);

    client.call("record.start", json!({ "name": "next" }));
    wait_until("more sound", || folder.path("lib/next.wav").metadata().unwrap().len() > 4000);
    assert!(server.process.stop("TERM").stderr.contains("the sound goes on"));
    assert!(peak(&read_wav(&folder.path("lib/next.wav")).0) > 0.49);
}
