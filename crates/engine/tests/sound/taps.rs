//! Taps: what they read, and that they change no sample.

use serde_json::{Value, json};
use tonewire_engine::{Frame, Tap, TapPoint};
use tonewire_measure::{Spectrum, hertz, peak, worst_error};

use crate::harness::*;

fn point(port: &str, newest_voice: bool) -> TapPoint {
    let (id, name) = port.split_once('.').map_or((port, None), |(id, name)| (id, Some(name.into())));
    TapPoint { port: (!id.is_empty()).then(|| (id.into(), name)), newest_voice }
}

impl TestEngine {
    /// An empty `port` is the audio device.
    fn tap(&mut self, port: &str, newest_voice: bool) -> Tap {
        self.planner.tap(&self.patch, &point(port, newest_voice)).unwrap_or_else(|problem| panic!("{problem}"))
    }
}

fn last(tap: &Tap, length: usize) -> Vec<Frame> {
    let mut frames = vec![[0.0; 2]; length];
    assert!(tap.read(tap.available().end - length as u64, &mut frames), "it has {:?}", tap.available());
    frames
}

/// Stereo voices with a loop in each, then a shared loop and a chain. `spare` reaches no output.
fn complex_patch() -> Value {
    let modules = json!({
        "keys": { "type": "keyboard", "voices": 20 },
        "osc": { "type": "osc", "wave": "saw" },
        "spare": { "type": "osc", "wave": "square" },
        "hiss": { "type": "noise" },
        "env": { "type": "adsr", "release": 0.02 },
        "filter": { "type": "biquad" },
        "back": { "type": "feedback" },
        "amp": { "type": "vca", "gain": 0.1 },
        "pan": { "type": "pan" },
        "bus": { "type": "mixer", "poly": false },
        "again": { "type": "feedback" },
        "echo": { "type": "delay", "time": 0.01 },
        "idle": { "type": "shaper", "bypass": true },
        "fx": { "type": "chain", "order": ["echo", "idle"] },
    });
    let cables = json!([
        "keys.pitch -> osc.freq", "keys.pitch -> spare.freq", "keys.gate -> env.gate", "env -> amp.cv",
        "keys.pitch -> pan.pan", "osc -> filter -> amp -> pan -> bus -> fx -> out", "filter -> back", "bus -> again",
        { "from": "back", "to": "filter", "amount": 0.5 },
        { "from": "again", "to": "bus", "amount": -0.5 },
    ]);
    wired(modules, cables)
}

#[test]
fn a_tap_changes_no_sample() {
    let play = |taps: &[(&str, bool)]| {
        let mut engine = TestEngine::new(&complex_patch()).in_callbacks_of(279);
        for key in 0..24 {
            engine.note_on(300 * usize::from(key) + 7, 40 + key).note_off(6000 + 211 * usize::from(key), 40 + key);
        }
        let mut sound = engine.stereo(1000);
        let taps: Vec<Tap> = taps.iter().map(|&(port, newest)| engine.tap(port, newest)).collect();
        sound.extend(engine.stereo(4000));
        engine.set("filter.mode", "bandpass");
        sound.extend(engine.stereo(3000));
        assert!(taps.iter().all(|tap| peak(last(tap, 4000).as_flattened()) > 0.0), "a tap heard nothing");
        drop(taps);
        sound.extend(engine.stereo(8000));
        (sound.as_flattened().iter().map(|sample| sample.to_bits()).collect::<Vec<_>>(), engine.active_voices())
    };
    let untapped = play(&[]);
    let ports = "keys.pitch keys.gate osc spare hiss env filter back amp pan bus again echo idle fx out ".split(' ');
    let all: Vec<(&str, bool)> = ports.flat_map(|port| [(port, false), (port, true)]).collect();
    for taps in all.chunks(1).chain([&all[..]]) {
        assert!(play(taps) == untapped, "{taps:?} changed the sound");
    }
}

#[test]
fn a_tap_reads_its_port_on_the_engines_clock() {
    let modules = json!({ "osc": { "type": "osc" }, "pan": { "type": "pan", "pan": -0.5 } });
    let mut engine = TestEngine::new(&wired(modules, json!(["osc -> pan -> out"]))).in_callbacks_of(100);
    engine.stereo(1000);
    let [device, out, pan, osc] = ["", "out", "pan.out", "osc"].map(|port| engine.tap(port, false));
    assert!(device.available().is_empty());
    let sound = engine.stereo(5000);
    assert_eq!(device.available(), 1000..6000);
    assert!([device, out, pan].iter().all(|tap| last(tap, 5000) == sound));
    for channel in 0..2 {
        at_most(
            "a tapped sine's error",
            worst_error(&side(&last(&osc, 5000), channel), |n| sine_at(440.0, 1000 + n)),
            1e-4,
        );
    }

    engine.stereo(Tap::HISTORY);
    assert_eq!(osc.available().start, 6000);
    assert!(!osc.read(5999, &mut [[0.0; 2]]) && !osc.read(osc.available().end, &mut [[0.0; 2]]));
}

#[test]
fn a_tap_in_a_loop_reads_every_sample() {
    let modules = json!({ "in": { "type": "input" }, "sum": { "type": "mixer" }, "back": { "type": "feedback" } });
    let cables = json!(["in -> sum -> out", "sum -> back", { "from": "back", "to": "sum", "amount": 0.99 }]);
    let mut engine = TestEngine::new(&wired(modules, cables));
    let [sum, back] = ["sum", "back"].map(|port| engine.tap(port, false));
    engine.process(&impulse(500));
    at_most("the error in the loop", worst_error(&side(&last(&sum, 500), 0), |n| 0.99f64.powi(n as i32)), 1e-5);
    assert_eq!(last(&back, 499), last(&sum, 500)[..499]);
}

#[test]
fn voices_are_summed_or_the_newest_is_taken() {
    let modules = json!({
        "keys": { "type": "keyboard", "voices": 32 }, "osc": { "type": "osc" }, "amp": { "type": "vca" },
    });
    let cables = json!(["keys.pitch -> osc.freq", "keys.gate -> amp.cv", "osc -> amp -> out"]);
    let mut engine = TestEngine::new(&wired(modules, cables));
    let [sum, newest] = [false, true].map(|newest| engine.tap("amp", newest));
    // Twenty voices fill more than one group, and the last takes the lane that the first has left.
    let keys: Vec<u8> = (0..20).map(|n| 100 - 2 * n).collect();
    for (count, &key) in keys.iter().enumerate() {
        if count == 19 {
            engine.note_off(0, keys[0]).stereo(SECOND / 2);
        }
        engine.note_on(0, key).stereo(100);
        let sound = side(&engine.stereo(SECOND / 4), 0);
        at_most("the sum's error", worst_error(&side(&last(&sum, SECOND / 4), 0), |n| sound[n].into()), 1e-5);
        let alone = side(&last(&newest, SECOND / 4), 0);
        assert!((Spectrum::new(&alone, RATE).amplitude(hertz(key)) - 1.0).abs() < 1e-3, "key {key} is missing");
        assert!(peak(&alone) < 1.001, "key {key} is not alone");
    }
}

#[test]
fn a_tap_lives_through_edits_and_ends_with_its_module() {
    let mut engine = TestEngine::new(&source(json!({ "type": "osc" })));
    let tap = engine.tap("it.out", false);
    let device = engine.tap("", false);
    engine.stereo(1000);
    engine.edit(json!([
        { "op": "insert", "id": "amp", "module": { "type": "vca", "gain": 0.1 }, "from": "it", "to": "out" },
        { "op": "rename", "id": "it", "to": "tone" },
        { "op": "add", "id": "it", "module": { "type": "noise" } },
    ]));
    engine.stereo(4000);
    assert_eq!(tap.point(), Ok(point("tone.out", false)));
    at_most("the error through an edit", worst_error(&side(&last(&tap, 5000), 0), |n| sine_at(440.0, n)), 1e-4);

    engine.edit(json!([{ "op": "replace", "id": "tone", "module": { "type": "fm", "freq": 1000, "index": 0 } }]));
    engine.stereo(SECOND / 2);
    assert!((Spectrum::new(&side(&last(&tap, SECOND / 4), 0), RATE).amplitude(1000.0) - 1.0).abs() < 1e-3);

    assert!(engine.try_edit(json!([{ "op": "remove", "id": "tone" }, { "op": "remove", "id": "nothing" }])).is_err());
    assert!(tap.point().is_ok());
    engine.edit(json!([{ "op": "remove", "id": "tone" }]));
    assert!(tap.point().unwrap_err().message.contains("`tone`"));

    engine.load(&complex_patch());
    let sound = engine.note_on(0, 60).stereo(5000);
    assert!(device.point().is_ok() && last(&device, 5000) == sound);
}

#[test]
fn a_tap_that_nobody_reads_leaves_the_schedule() {
    let mut engine = TestEngine::new(&complex_patch());
    let bare = engine.planner.listing();
    let [first, second] = [(); 2].map(|()| engine.tap("filter", false));
    drop(first);
    engine.stereo(5000);
    assert!(engine.planner.listing() != bare && second.available().end == 5000);
    drop(second);
    engine.stereo(5000);
    assert!(engine.planner.is_settled());
    assert_eq!(engine.planner.listing(), bare);
}
