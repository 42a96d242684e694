//! Time tags and `at`, measured in recordings.

use std::time::Duration;

use serde_json::json;

use super::controller::*;
use crate::rig::*;

/// The sound is the sum of the gates and of a knob. The buffer is far longer than the spacing that is measured.
fn start(folder: &Folder) -> Server<'_> {
    let modules = json!({
        "keys": { "type": "keyboard" },
        "level": { "type": "expr", "formula": "p1 + p2" },
        "out": { "type": "output", "limit": false },
    });
    folder
        .write("steps.json", json!({ "modules": modules, "cables": ["keys.gate -> out", "level -> out"] }).to_string());
    Server::start(folder, "steps.json --buffer 4096")
}

fn frames(count: u32) -> f64 {
    f64::from(count) / f64::from(RATE)
}

/// Has `send` send events for the time that it is given, and returns the frames at which the sound starts to change,
/// counted from the first. The recording is repeated if the machine was too busy to keep time.
fn onsets(server: &Server<'_>, mut send: impl FnMut(&mut Client, f64)) -> Vec<usize> {
    let mut client = server.connect();
    wait_until("the clock to settle", || client.status("frames").as_u64().unwrap() > RATE.into());
    let sound = wait_for("a recording with no xrun or late event", || {
        let fault_counts = |client: &mut Client| ["xruns", "late_events"].map(|field| client.status(field));
        let before = fault_counts(&mut client);
        client.call("record.start", json!({ "format": "f32" }));
        client.wait_for_frames(1);
        send(&mut client, now() + 0.25);
        wait_until("the events", || client.status("scheduled_events") == 0);
        client.wait_for_frames(SECOND / 4);
        let file = client.call("record.stop", json!({}))["file"].take();
        let is_clean = fault_counts(&mut client) == before;
        for knob in ["level.p1", "level.p2"] {
            client.set(knob, 0);
        }
        client.call("note.panic", json!({}));
        client.wait_for_frames(SECOND / 4);
        is_clean.then(|| read_wav(&server.folder.path(file.as_str().unwrap())).0)
    });
    let changes = |frame: &usize| sound[*frame] != sound[frame - 1];
    let onsets: Vec<usize> =
        (17..sound.len()).filter(|frame| changes(frame) && !(frame - 16..*frame).any(|it| changes(&it))).collect();
    onsets.iter().map(|frame| frame - onsets[0]).collect()
}

#[track_caller]
fn assert_within_a_sample(onsets: &[usize], expected: &[usize]) {
    let is_near = onsets.len() == expected.len() && onsets.iter().zip(expected).all(|(a, b)| a.abs_diff(*b) <= 1);
    assert!(is_near, "{onsets:?} is not {expected:?}");
}

#[test]
fn time_tags_land_on_their_samples_however_they_arrive() {
    let folder = Folder::new();
    let server = start(&folder);
    let controller = Controller::new(&server);
    let onsets = onsets(&server, |_, time| {
        let packets = [
            (1000, vec![osc!("/note/on", 64)]),
            (0, vec![osc!("/note/on", 60)]),
            (4000, vec![osc!("/param/level/p2", 0.5f32), osc!("/note/on", 67), osc!("/param/level/p1", 0.5f32)]),
            (2000, vec![osc!("/param/level/p1", 0.25f32)]),
            (6000, vec![osc!("/key/6[047]", 0)]),
        ];
        for ((frame, packets), jitter) in packets.into_iter().zip([23, 3, 41, 11, 0]) {
            controller.send(bundle_at(time + frames(frame), &packets));
            std::thread::sleep(Duration::from_millis(jitter));
        }
    });
    println!("figure: time tags for frames 0, 1000, 2000, 4000 and 6000 were heard on {onsets:?}");
    assert_within_a_sample(&onsets, &[0, 1000, 2000, 4000, 6000]);
}

#[test]
fn timed_calls_land_on_their_samples() {
    let folder = Folder::new();
    let onsets = onsets(&start(&folder), |client, time| {
        let at = |frame| time + frames(frame);
        client.call("note.on", json!({ "key": 60, "at": at(0) }));
        client.call("midi.send", json!({ "bytes": [144, 64, 100], "at": at(1000) }));
        let set = client.call("param.set", json!({ "param": "level.p1", "value": "25%", "at": at(2000) }));
        assert_eq!(set["value"], 0.25);
        let edits = json!([{ "op": "set", "param": "level.p2", "value": 0.5 }]);
        client.call("patch.edit", json!({ "edits": edits, "at": at(4000) }));
    });
    assert_within_a_sample(&onsets, &[0, 1000, 2000, 4000]);
}

#[test]
fn a_late_event_applies_at_once_and_is_counted() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let controller = Controller::new(&server);
    let mut client = server.connect();
    controller.send(bundle_at(now() - 60.0, &[osc!("/note/on", 60), osc!("/param/osc/freq", 100)]));
    assert_eq!(controller.ask("/param/osc/freq"), 100f32.into());
    client.wait_for_voices(1);
    client.call("note.off", json!({ "key": 60, "at": 1.5 }));
    client.wait_for_voices(0);
    assert_eq!(client.call("param.set", json!({ "param": "osc.freq", "value": 50, "at": 0 }))["revision"], 2);
    assert_eq!(client.status("late_events"), 3);
}

#[test]
fn a_timed_event_is_checked_when_it_arrives() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let controller = Controller::new(&server);
    let mut client = server.connect();
    let at = now() + 3600.0;
    controller.send(bundle_at(at, &[osc!("/param/lp/q", 1)])).expect_error("/param/lp/q", "no module");
    controller.send(bundle_at(at + 86_400.0, &[osc!("/note/on", 1)])).expect_error("/note/on", "24 hours");
    let refused = [
        ("param.set", json!({ "param": "osc.freq", "value": -1, "at": at })),
        ("param.set", json!({ "param": "lp.q", "value": 1, "at": at })),
        ("patch.edit", json!({ "edits": [{ "op": "remove", "id": "lp" }], "at": at })),
        ("patch.edit", json!({ "edits": [], "if_revision": 7, "at": at })),
        ("note.on", json!({ "key": 60, "at": at * 1000.0 })),
    ];
    for (method, params) in refused {
        client.try_call(method, params).unwrap_err();
    }
    assert_eq!(client.status("scheduled_events"), 0);

    // Once a module is scheduled to be added, its name cannot be refused.
    controller.send(bundle_at(at, &[osc!("/patch/add", "lp", "biquad")]));
    controller.send(bundle_at(at, &[osc!("/param/lp/q", 1)])).ask("/param/osc/freq");
    client.call("param.set", json!({ "param": "lp.q", "value": 1, "at": at }));
    assert_eq!([client.status("scheduled_events"), client.status("revision")], [3, 0]);
}

#[test]
fn a_full_scheduler_refuses_note_ons_and_keeps_note_offs() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let controller = Controller::tcp(&server);
    let mut client = server.connect();
    controller.send(osc!("/note/on", 60));
    for n in 0..=16_384 {
        controller.send(bundle_at(now() + 3600.0 + f64::from(n), &[osc!("/note/on", 1)]));
    }
    controller.expect_error("/note/on", "16384 timed events");
    client.wait_for_voices(1);
    controller.send(bundle_at(now() + 0.2, &[osc!("/note/off", 60)]));
    client.wait_for_voices(0);
    assert_eq!(client.status("scheduled_events"), 16_384);
    controller.send(osc!("/panic")).ask("/param/osc/freq");
    assert_eq!(client.status("scheduled_events"), 0);
}
