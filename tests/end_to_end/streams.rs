//! Scopes, spectra, meters and sound, as a JSON-RPC client gets them.

mod analysis;
mod plot;
mod terminal;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use tonewire_measure::{Spectrum, hertz, worst_error};

use crate::rig::*;

/// A module for each formula. Only one called `heard` reaches the output.
fn formulas(formulas: &[(&str, &str)]) -> Folder {
    let mut modules =
        json!({ "heard": { "type": "expr", "formula": "0" }, "out": { "type": "output", "limit": false } });
    for (id, formula) in formulas.iter() {
        modules[id] = json!({ "type": "expr", "formula": formula });
    }
    let folder = Folder::new();
    folder.write("formulas.json", json!({ "modules": modules, "cables": ["heard -> out"] }).to_string());
    folder
}

/// A connection with one subscription.
struct Stream(Client);

impl Stream {
    fn open(server: &Server<'_>, kind: &str, params: Value) -> Self {
        let mut client = server.connect();
        client.call(&format!("{kind}.subscribe"), params);
        Self(client)
    }

    fn next(&mut self) -> Value {
        self.0.receive()["params"]["result"].take()
    }

    #[track_caller]
    fn find(&mut self, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
        wait_for(what, || Some(self.next()).filter(&holds))
    }

    /// The first frame's number, and the left and right samples, of at least `length` frames without a gap.
    fn sound(&mut self, length: usize) -> (usize, [Vec<f32>; 2]) {
        let mut start = None;
        let mut sides = [Vec::new(), Vec::new()];
        while sides[0].len() < length {
            let frame = self.next();
            assert_eq!(frame_of(&frame), *start.get_or_insert(frame_of(&frame)) + sides[0].len(), "a gap");
            assert_eq!(frame["sample_rate"], RATE);
            for (index, pair) in BASE64_STANDARD.decode(frame["data"].as_str().unwrap()).unwrap().chunks(2).enumerate()
            {
                sides[index % 2].push(f32::from(i16::from_le_bytes([pair[0], pair[1]])) / 32_768.0);
            }
        }
        (start.unwrap(), sides)
    }
}

fn frame_of(frame: &Value) -> usize {
    frame["frame"].as_u64().unwrap() as usize
}

fn numbers(list: &Value) -> Vec<f32> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap() as f32).collect()
}

fn sine_at(frequency: f64, frame: f64) -> f64 {
    (std::f64::consts::TAU * frequency * frame / f64::from(RATE)).sin()
}

#[test]
fn sound_arrives_whole_and_on_the_servers_clock_while_another_subscriber_never_reads() {
    let folder = formulas(&[("heard", "0.5*sin(2*pi*375*t)"), ("noise", "noise()")]);
    let server = Server::start(&folder, "formulas.json");
    let mut non_reader = server.connect();
    let flood = json!({ "port": "noise", "points": 8192, "window": 0.2, "rate": 120, "trigger": false });
    for id in 0..4 {
        non_reader.send(&request(id, "scope.subscribe", flood.clone()));
    }

    let (start, sides) = Stream::open(&server, "audio", json!({})).sound(3 * SECOND);
    for side in sides {
        let error = worst_error(&side, |n| 0.5 * sine_at(375.0, (start + n) as f64));
        assert!(error < 1e-4, "{error}");
    }
    assert_eq!(server.connect().status("audio_allocations"), 0);

    // What waited for it in buffers comes first. Then there is a jump, where frames were dropped.
    let mut non_reader = Stream(non_reader);
    let present = start + 3 * SECOND;
    let mut latest = None;
    let mut longest_jump = 0;
    while latest.is_none_or(|latest| latest < present) {
        if let Some(frame) = non_reader.next()["frame"].as_u64().map(|frame| frame as usize) {
            longest_jump = longest_jump.max(frame.saturating_sub(latest.unwrap_or(frame)));
            latest = latest.max(Some(frame));
        }
    }
    assert!(longest_jump > SECOND / 4, "frames piled up: the longest jump was {longest_jump}");
}

#[test]
fn a_stream_takes_the_sum_of_voices_or_the_newest() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    client.set("amp.gain", 0.25);
    for key in [57, 81, 69] {
        client.call("note.on", json!({ "key": key }));
    }
    client.wait_for_frames(SECOND / 4);
    for (voices, expected) in [("sum", [0.25, 0.25, 0.25]), ("newest", [0.0, 0.0, 0.25])] {
        let (_, [left, _]) =
            Stream::open(&server, "audio", json!({ "port": "amp", "voices": voices })).sound(SECOND / 4);
        let spectrum = Spectrum::new(&left, RATE);
        let found = [57, 81, 69].map(|key| spectrum.amplitude(hertz(key)) as f32);
        assert!(worst_error(&found, |n| expected[n]) < 1e-3, "{voices}: {found:?}");
    }
}

#[test]
fn a_stream_follows_a_rename_and_ends_when_its_module_is_removed() {
    let folder = formulas(&[("tone", "0.5")]);
    let server = Server::start(&folder, "formulas.json");
    let kinds = ["scope", "scope", "spectrum", "meter", "audio"];
    let mut streams = kinds.map(|kind| Stream::open(&server, kind, json!({ "port": "tone.out" })));
    let mut card = Stream::open(&server, "meter", json!({}));
    for stream in &mut streams {
        assert_eq!(stream.next()["port"], "tone.out");
    }

    server.twctl("rename tone drone").ok();
    server.twctl("set drone.formula 0.25").ok();
    for stream in &mut streams {
        stream.find("the new name", |frame| frame["port"] == "drone.out");
    }
    streams[3].find("the new level", |frame| frame["peak"] == json!([0.25, 0.25]));

    server.twctl("remove drone").ok();
    for stream in &mut streams {
        let end = stream.find("the end", |frame| frame["ended"].is_string());
        assert_eq!(end, json!({ "port": "drone.out", "ended": "there is no module `drone`" }));
    }
    server.twctl("load init").ok();
    server.twctl("note on C4").ok();
    card.find("another patch's sound", |frame| frame["peak"][0].as_f64().unwrap() > 0.01);
}

#[test]
fn a_bad_request_is_told_what_is_wrong_and_where() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    for (kind, name, value, expected_text) in [
        ("scope", "port", json!("oscc"), "did you mean `osc`?"),
        ("meter", "port", json!("keys.gaet"), "did you mean `gate`?"),
        ("audio", "port", json!("osc."), "write a module's id"),
        ("scope", "window", json!(2.1), "from 0.1 ms to 2 s"),
        ("scope", "points", json!(1), "from 2 to 8192"),
        ("meter", "rate", json!(0), "from 0.1 to 120"),
        ("spectrum", "size", json!(1000), "try 512 or 1024"),
        ("spectrum", "size", json!(u32::MAX), "from 64 to 32768"),
        ("spectrum", "window", json!("han"), "did you mean `hann`?"),
        ("spectrum", "bands", json!(0), "from 1 to 8192"),
        ("spectrum", "averaging", json!(-1), "from 0 s to 60 s"),
    ] {
        let error = client.try_call(&format!("{kind}.subscribe"), json!({ name: value })).unwrap_err();
        assert!(error["message"].as_str().unwrap().contains(expected_text), "{error}");
        assert_eq!(error["data"]["path"], format!("/{name}"));
    }
}

#[test]
fn streams_and_taps_are_limited_and_freed_when_their_client_disconnects() {
    let ids: Vec<String> = (0..65).map(|n| format!("m{n}")).collect();
    let folder = formulas(&ids.iter().map(|id| (id.as_str(), "0")).collect::<Vec<_>>());
    let server = Server::start(&folder, "formulas.json");
    let refusal = |client: &mut Client, port: &str| {
        client.send(&request(1, "meter.subscribe", json!({ "port": port, "rate": 0.1 })));
        let reply = wait_for("the reply", || Some(client.receive()).filter(|message| message["id"] == 1));
        reply["error"]["message"].as_str().map(str::to_owned)
    };
    let mut clients = [(); 16].map(|()| server.connect());
    for (index, id) in ids[..64].iter().cycle().take(256).enumerate() {
        assert_eq!(refusal(&mut clients[index % 16], id), None);
        if index == 100 {
            assert!(refusal(&mut server.connect(), "m64").unwrap().contains("limit of 64 tapped ports"));
        }
    }
    let mut last = server.connect();
    assert!(refusal(&mut last, "m0").unwrap().contains("limit of 256 streams"));
    drop(clients);
    wait_until("a free tap", || refusal(&mut last, "m64").is_none());
}

#[test]
fn the_largest_floats_still_give_numbers() {
    let folder = formulas(&[("wild", "3.3e38 * sign(sin(2*pi*3000*t))")]);
    let server = Server::start(&folder, "formulas.json");
    for (kind, field) in [("scope", "samples"), ("spectrum", "levels"), ("meter", "rms")] {
        let mut params = json!({ "port": "wild" });
        if kind == "scope" {
            params["window"] = 0.001.into();
        }
        let frame = Stream::open(&server, kind, params).next();
        let numbers: Option<Vec<f64>> = frame[field].as_array().unwrap().iter().map(Value::as_f64).collect();
        assert!(numbers.is_some_and(|numbers| numbers.iter().any(|number| *number > 200.0)), "{frame}");
    }
}
