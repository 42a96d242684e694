//! The values that each source, curve and mode gives.

use tonewire_measure::peak;

use super::*;

#[test]
fn each_source_covers_its_whole_range_on_its_own_channel() {
    let folder = with_mappings(json!([
        { "cc14": 1, "to": "env.sustain" },
        { "nrpn": 300, "channel": 2, "to": "env.curve" },
        { "bend": true, "to": "osc.detune", "min": -100, "max": 100 },
        { "pressure": true, "channel": 3, "to": "osc.freq" },
    ]));
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let cases: [(&[u8], &str, f64); 12] = [
        (&[0xb0, 1, 0], "env.sustain", 0.0),
        (&[0xb0, 1, 127], "env.sustain", 1.0),
        (&[0xb5, 1, 64, 33, 1], "env.sustain", 8193.0 / 16383.0),
        (&[0xb5, 33, 2], "env.sustain", 8194.0 / 16383.0),
        (&[0xb1, 99, 2, 98, 44, 6, 32, 38, 5], "env.curve", 4101.0 / 16383.0),
        // Another channel, another number, and a registered parameter.
        (&[0xb0, 99, 2, 98, 44, 6, 1, 0xb1, 98, 45, 6, 1, 98, 44, 101, 0, 100, 0, 6, 1], "env.curve", 4101.0 / 16383.0),
        (&[0xb1, 99, 2, 98, 44, 6, 127], "env.curve", 1.0),
        (&[0xe0, 0, 0], "osc.detune", -100.0),
        (&[0xe0, 127, 127], "osc.detune", 100.0),
        (&[0xe0, 0, 64], "osc.detune", 0.0),
        (&[0xd0, 127], "osc.freq", 440.0),
        (&[0xd2, 127], "osc.freq", 24_000.0),
    ];
    for (bytes, param, expected) in cases {
        client.midi(bytes);
        client.assert_near(param, expected);
    }
}

#[test]
fn curves_follow_their_formulas() {
    let folder = with_mappings(json!([]));
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let x = 32.0 / 127.0f64;
    let curves = [
        (json!(null), 100.0 * 9f64.powf(x)),
        (json!("linear"), 100.0 + 800.0 * x),
        (json!("cubic"), 100.0 + 800.0 * x.powi(3)),
        (json!(0.5), 100.0 * 9f64.powf(x.sqrt())),
    ];
    for (curve, expected) in curves {
        let mapping = json!({ "cc": 20, "to": "osc.freq", "min": 100, "max": "0.9 kHz", "curve": curve });
        client.apply(json!([{ "op": "map", "mapping": mapping }])).unwrap();
        client.midi(&[0xb0, 20, 32]);
        client.assert_near("osc.freq", expected);
    }
    assert_eq!(
        client.patch()["mappings"],
        json!([{ "cc": 20, "to": "osc.freq", "min": 100, "max": 900, "curve": 0.5 }])
    );
}

#[test]
fn pickup_waits_for_the_knob_to_reach_the_value() {
    let folder = with_mappings(json!([{ "cc": 20, "to": "env.sustain", "mode": "pickup" }]));
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    for (set, sent, expected) in
        [(0.5, [10, 40], None), (0.5, [50, 90], Some(90.0)), (0.1, [100, 20], None), (0.1, [5, 127], Some(127.0))]
    {
        client.set("env.sustain", set);
        client.midi(&[0xb0, 20, sent[0], 20, sent[1]]);
        client.assert_near("env.sustain", expected.map_or(set, |step| step / 127.0));
    }
}

#[test]
fn encoders_step_from_the_present_value_in_each_encoding() {
    let folder = with_mappings(json!([
        { "cc": 20, "to": "env.sustain", "mode": "relative" },
        { "cc": 21, "to": "env.sustain", "mode": "relative_offset" },
        { "cc": 22, "to": "env.sustain", "mode": "relative_sign" },
        { "cc": 23, "to": "osc.wave", "mode": "relative" },
    ]));
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    for (cc, up, five_down) in [(20, 1, 123), (21, 65, 59), (22, 1, 69)] {
        client.set("env.sustain", 0.5);
        client.midi(&[0xb0, cc, up, cc, up, cc, five_down]);
        client.assert_near("env.sustain", 0.5 - 3.0 / 127.0);
    }
    // Steps past the end do not accumulate.
    client.midi(&[0xb0, 20, 63, 20, 63, 20, 127]);
    client.assert_near("env.sustain", 126.0 / 127.0);
    for (ticks, wave) in [(1, "triangle"), (2, "square"), (1, "square"), (127, "saw")] {
        client.midi(&[0xb0, 23, ticks]);
        assert_eq!(client.get("osc.wave"), wave);
    }
}

#[test]
fn pads_and_buttons_switch_and_act() {
    let folder = with_mappings(json!([
        { "note": "C2", "to": "osc.bypass", "mode": "toggle" },
        { "note": 37, "to": "env.curve" },
        { "cc": 80, "action": "panic" },
        { "cc": 81, "action": "record" },
    ]));
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    for expected in [true, false] {
        client.midi(&[0x99, 36, 1, 0x89, 36, 64]);
        assert_eq!(client.get("osc.bypass"), expected);
    }
    client.midi(&[0x90, 37, 100, 60, 100]);
    client.wait_for_frames(SECOND / 10);
    assert_eq!((client.status("active_voices"), client.get("env.curve")), (json!(1), json!(1)));
    client.midi(&[0x90, 37, 0, 0xb0, 80, 127]);
    client.assert_near("env.curve", 0.0);
    client.wait_for_voices(0);

    // A knob that goes on rising is one press; a button that sends no release is one each time.
    client.midi(&[0xb0, 81, 0, 81, 100, 81, 127]);
    wait_until("the recording to start", || client.status("recording").is_string());
    client.midi(&[0xb0, 81, 127]);
    wait_until("the recording to end", || client.status("recording").is_null());
}

/// The left channel of a render of `patch` under `calls`, each a time and MIDI bytes.
fn render(patch: &Value, calls: impl Iterator<Item = (f64, Vec<u8>)>, seconds: f64) -> Vec<f32> {
    let folder = Folder::new();
    let lines =
        calls.map(|(at, bytes)| json!({ "at": at, "method": "midi.send", "params": { "bytes": bytes } }).to_string());
    folder.write("script.jsonl", lines.collect::<Vec<_>>().join("\n"));
    folder.write("patch.json", patch.to_string());
    folder
        .run(&format!("tonewire render patch.json --script script.jsonl --seconds {seconds} --format f32 -o out.wav"))
        .ok();
    read_wav(&folder.path("out.wav")).0
}

#[test]
fn a_stepped_knob_is_a_ramp_at_any_speed() {
    // The gate is a steady 1, so the output is the knob's value.
    let patch = json!({
        "modules": { "keys": { "type": "keyboard" }, "amp": { "type": "vca", "gain": 0 }, "out": { "type": "output" } },
        "cables": ["keys.gate -> amp -> out"],
        "mappings": [{ "cc": 20, "to": "amp.gain", "min": 0, "max": 1, "curve": "linear" }],
    });
    for steps_a_second in [4.0, 10.0, 30.0, 100.0] {
        // The timing is uneven by 5% either way.
        let time = |step: u8| (f64::from(step) + 0.05 * f64::from(step % 2)) / steps_a_second;
        let steps = (0..40).map(|step| (time(step), vec![0xb0, 20, step]));
        let sound = render(&patch, [(0.0, vec![0x90, 60, 127])].into_iter().chain(steps), time(39));
        let slopes = sound[sound.len() / 2..].windows(49).map(|pair| f64::from(pair[48] - pair[0]) * 1000.0);
        let speeds: Vec<f64> = slopes.map(|slope| slope * 127.0 / steps_a_second).collect();
        let (slowest, fastest) = speeds.iter().fold((f64::MAX, 0.0f64), |(low, high), &it| (low.min(it), high.max(it)));
        println!("{steps_a_second} steps a second: {slowest:.2} to {fastest:.2} of the hand's speed");
        assert!(slowest > 0.75 && fastest < 1.25, "at {steps_a_second} steps a second: {slowest} to {fastest}");
    }
}

#[test]
fn an_offline_render_follows_pairs_pads_and_panic() {
    let patch = sines_with(json!([
        { "nrpn": 5, "to": "amp.gain", "min": 0, "max": 1, "curve": "linear" },
        { "note": 36, "action": "panic" },
    ]));
    let calls = [(0.0, vec![0x90, 69, 127]), (0.2, vec![0xb0, 99, 0, 98, 5, 6, 32, 38, 0]), (0.4, vec![0x90, 36, 127])];
    let sound = render(&patch, calls.into_iter(), 0.6);
    for (tenth, level) in [(1, 0.5), (3, 4096.0 / 16383.0), (5, 0.0)] {
        assert!((peak(&sound[tenth * SECOND / 10..][..SECOND / 10]) - level).abs() < 1e-3, "at {tenth}");
    }
}

#[test]
fn a_small_step_glides_by_osc_as_it_does_by_midi() {
    let folder = with_mappings(json!([{ "cc": 14, "to": "env.sustain" }, { "osc": "/fader", "to": "amp.gain" }]));
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let mut watcher = server.connect();
    watcher.call("patch.subscribe", json!({}));
    watcher.receive();
    let mut glides = || !watcher.receive()["params"]["result"]["edits"][0]["glide"].is_null();
    for (step, is_small) in [(20, false), (21, true), (90, false)] {
        client.midi(&[0xb0, 14, step]);
        assert_eq!(glides(), is_small);
        server.oscsend(&format!("/fader f {}", f64::from(step) / 127.0));
        assert_eq!(glides(), is_small);
    }
}
