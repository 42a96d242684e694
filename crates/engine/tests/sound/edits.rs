//! Edits under a sounding tone: nothing clicks, restarts or is lost.

use serde_json::{Value, json};
use tonewire_engine::Frame;
use tonewire_measure::{Spectrum, click_level, hertz, peak, worst_difference};
use tonewire_protocol::Code;

use crate::harness::*;

/// Within a quarter of a sample of a crest of 220 Hz.
const CREST: usize = 12_054 + 1;

/// A 220 Hz sine of amplitude 0.5, through a chain of mild effects.
fn tone() -> Value {
    let modules = json!({
        "osc": { "type": "osc", "freq": 220 },
        "other": { "type": "osc", "freq": 330 },
        "lfo": { "type": "lfo", "rate": 9 },
        "amp": { "type": "vca", "gain": 0.5 },
        "a": { "type": "biquad", "mode": "peak", "cutoff": 300 },
        "b": { "type": "shaper", "mix": 0, "oversample": 1 },
        "c": { "type": "delay", "time": 0.05, "mix": 0 },
        "fx": { "type": "chain", "order": ["a", "b", "c"] },
    });
    wired(modules, json!(["osc -> amp -> fx -> out"]))
}

/// The same, with effects that all change the sound, so that their order matters.
fn coloured_tone() -> Value {
    let mut patch = tone();
    patch["modules"]["a"]["gain"] = (-9).into();
    patch["modules"]["b"]["mix"] = 1.into();
    patch["modules"]["c"]["mix"] = 0.4.into();
    patch
}

fn set(param: &str, value: impl Into<Value>) -> Value {
    json!({ "op": "set", "param": param, "value": value.into() })
}

fn cable(op: &str, from: &str, to: &str) -> Value {
    json!({ "op": op, "from": from, "to": to })
}

fn insert(module: Value) -> Value {
    json!({ "op": "insert", "id": "new", "module": module, "from": "amp", "to": "fx" })
}

fn every_kind_of_edit() -> Vec<(&'static str, Vec<Value>)> {
    let add = |module: Value| json!({ "op": "add", "id": "new", "module": module });
    vec![
        (
            "add and connect",
            vec![add(json!({ "type": "osc", "wave": "sine", "freq": 110 })), cable("connect", "new", "amp")],
        ),
        ("connect", vec![cable("connect", "other", "amp")]),
        ("connect to cv", vec![cable("connect", "lfo", "amp.cv")]),
        ("connect to a knob", vec![cable("connect", "lfo", "osc.freq")]),
        ("cable amount", vec![json!({ "op": "connect", "from": "osc", "to": "amp", "amount": -1 })]),
        ("disconnect", vec![cable("disconnect", "fx", "out")]),
        ("remove a source", vec![json!({ "op": "remove", "id": "osc" })]),
        ("remove an effect", vec![json!({ "op": "remove", "id": "a" })]),
        ("remove the output", vec![json!({ "op": "remove", "id": "out" })]),
        ("replace", vec![json!({ "op": "replace", "id": "osc", "module": { "type": "fm", "freq": 150 } })]),
        ("insert a filter", vec![insert(json!({ "type": "biquad", "mode": "highpass", "q": 8 }))]),
        ("insert a delay", vec![insert(json!({ "type": "delay", "time": 0.06 }))]),
        ("insert a pan", vec![insert(json!({ "type": "pan", "pan": 0.8 }))]),
        ("set a gain", vec![set("amp.gain", 0)]),
        ("set a pitch", vec![set("osc.freq", 880)]),
        ("set the volume", vec![set("out.volume", -60)]),
        ("set a delay time", vec![set("c.time", 0.2)]),
        ("choose a mode", vec![set("a.mode", "highpass")]),
        ("choose oversampling", vec![set("b.oversample", 8)]),
        ("switch the limiter", vec![set("out.limit", true)]),
        ("bypass an effect", vec![set("a.bypass", true)]),
        ("bypass a chain", vec![set("fx.bypass", true)]),
        ("bypass a source", vec![set("osc.bypass", true)]),
        ("swap two effects", vec![set("fx.order", json!(["b", "a", "c"]))]),
        ("reverse a chain", vec![set("fx.order", json!(["c", "b", "a"]))]),
        (
            "close a loop",
            vec![add(json!({ "type": "feedback" })), cable("connect", "amp", "new"), cable("connect", "new", "amp")],
        ),
        ("become polyphonic", vec![add(json!({ "type": "keyboard" })), cable("connect", "new.pitch", "osc.freq")]),
    ]
}

fn click(frames: &[Frame]) -> f64 {
    // The patch's own start, and the first echoes of it, are not the edit's doing.
    [0, 1].map(|channel| click_level(&side(&frames[CREST - 200..], channel), RATE)).into_iter().fold(f64::MIN, f64::max)
}

/// Starts from silence by a load, so that no delay line holds an edge.
fn sounding(patch: &Value) -> (TestEngine, Vec<Frame>) {
    let mut engine = TestEngine::new(&json!({}));
    engine.load(patch);
    let sound = engine.stereo(CREST);
    (engine, sound)
}

#[test]
fn no_edit_clicks_nor_does_taking_it_back_at_any_moment() {
    let mut worst = f64::MIN;
    for (name, edits) in every_kind_of_edit() {
        for (patch, delay) in [
            (tone(), 12_000),
            (coloured_tone(), 12_000),
            (coloured_tone(), 1),
            (coloured_tone(), 470),
            (coloured_tone(), 1400),
        ] {
            let (mut engine, mut sound) = sounding(&patch);
            engine.edit(edits.clone().into());
            sound.extend(engine.stereo(delay));
            engine.load(&patch);
            sound.extend(engine.stereo(SECOND / 2));
            assert!(click(&sound) < -70.0, "{name}, taken back after {delay} frames: {} dBFS", click(&sound));
            worst = worst.max(click(&sound));
        }
    }
    at_most("worst click of any edit in dBFS", worst, -70.0);
}

#[test]
fn every_edit_is_heard_and_ends_as_a_fresh_compile_would() {
    for (name, edits) in every_kind_of_edit() {
        let mut engine = sounding(&coloured_tone()).0;
        let mut unedited = sounding(&coloured_tone()).0;
        engine.edit(edits.into());
        let change =
            worst_difference(engine.stereo(SECOND / 4).as_flattened(), unedited.stereo(SECOND / 4).as_flattened());
        assert!(change > 1e-3 || name == "switch the limiter", "{name} changed nothing");
        assert!(engine.planner.is_settled(), "{name}");
        assert_eq!(engine.planner.listing(), TestEngine::new(&engine.patch.to_json()).planner.listing(), "{name}");
    }
}

/// Any other wave has treble of its own, so this is held to the fade's formula instead of to a level.
#[test]
fn a_change_of_wave_is_a_crossfade_in_phase() {
    let start = |wave| TestEngine::new(&source(json!({ "type": "osc", "freq": 220, "wave": wave })));
    let [sine, square] = ["sine", "square"].map(|wave| start(wave).render(CREST + 2000).split_off(CREST));
    let mut engine = start("sine");
    engine.render(CREST);
    engine.set("it.wave", "square");
    let expected = |n: usize| {
        let x = ((n + 1) as f64 / 960.0).min(1.0);
        f64::from(sine[n]) + f64::from(square[n] - sine[n]) * x * x * (3.0 - 2.0 * x)
    };
    assert!(tonewire_measure::worst_error(&engine.render(2000), expected) < 1e-6);
}

#[test]
fn reordering_a_chain_leaves_no_hole() {
    let (mut engine, _) = sounding(&tone());
    engine.set("fx.order", json!(["c", "b", "a"]));
    let quietest = engine.render(SECOND / 4).chunks_exact(219).map(peak).fold(f64::MAX, f64::min);
    assert!(quietest > 0.49, "the level fell to {quietest}");
}

#[test]
fn loading_another_patch_crossfades() {
    let (mut engine, mut sound) = sounding(&tone());
    engine.load(&json!({ "modules": { "x": { "type": "osc", "freq": 500 }, "main": { "type": "output" } }, "cables": ["x -> main"] }));
    sound.extend(engine.stereo(SECOND / 2));
    at_most("click of a load in dBFS", click(&sound), -70.0);
    let after = Spectrum::new(&side(&sound[CREST + 960..], 0), RATE);
    assert!(after.amplitude(220.0) < 1e-6 && after.amplitude(500.0) > 0.999);
}

/// A held note and an echo on the left, and another branch on the right.
fn two_branches() -> TestEngine {
    let modules = json!({
        "keys": { "type": "keyboard" },
        "saw": { "type": "osc", "wave": "saw" },
        "env": { "type": "adsr", "decay": 2, "release": 0.05, "curve": 0.5 },
        "filter": { "type": "biquad", "q": 4 },
        "amp": { "type": "vca" },
        "echo": { "type": "delay", "time": 0.07, "feedback": 0.8 },
        "sine": { "type": "osc" },
        "lp": { "type": "biquad" },
        "both": { "type": "merge", "poly": false },
    });
    let cables = json!([
        "keys.pitch -> saw.freq",
        "keys.gate -> env.gate",
        "env -> amp.cv",
        "env -> filter.cutoff",
        "saw -> filter -> amp -> echo -> both.left",
        "keys.pitch -> sine.freq",
        "sine -> lp -> both.right",
        "both -> out",
    ]);
    let mut engine = TestEngine::new(&wired(modules, cables));
    engine.note_on(0, 50).note_on(100, 62).note_off(3000, 62).render(4801);
    engine
}

#[test]
fn what_an_edit_does_not_touch_is_bit_identical() {
    let edits = [
        set("sine.wave", "square"),
        json!({ "op": "insert", "id": "d", "module": { "type": "delay" }, "from": "lp", "to": "both.right" }),
        json!({ "op": "rename", "id": "echo", "to": "tape" }),
        json!({ "op": "rename", "id": "keys", "to": "piano" }),
        set("piano.voices", 200),
        cable("connect", "env", "lp.cutoff"),
        set("piano.voices", 2),
        json!({ "op": "remove", "id": "sine" }),
    ];
    let mut engine = two_branches();
    let mut edited = Vec::new();
    for edit in edits {
        engine.edit(json!([edit]));
        edited.extend(engine.stereo(777));
    }
    engine.load(&engine.patch.to_json());
    edited.extend(engine.stereo(SECOND / 2));
    let unedited = two_branches().stereo(edited.len());
    assert!(peak(&side(&unedited, 0)) > 0.1 && side(&edited, 1) != side(&unedited, 1));
    assert!(side(&edited, 0) == side(&unedited, 0));
}

#[test]
fn a_transaction_starts_on_one_sample_and_a_refused_one_changes_nothing() {
    let expected = two_branches().render(2000);
    let mut engine = two_branches();
    let looping = json!([set("amp.gain", 0), cable("connect", "amp", "filter")]);
    assert_eq!(engine.try_edit(looping).unwrap_err().code, Code::Loop);
    assert!(engine.render(1000) == expected[..1000]);

    // Each pair cancels, unless one of the two comes a sample before the other.
    let pairs = (0..50).flat_map(|n| [(format!("p{n}"), 1), (format!("n{n}"), -1)]).flat_map(|(id, amount)| {
        [
            json!({ "op": "add", "id": id, "module": { "type": "noise" } }),
            json!({ "op": "connect", "from": id, "to": "out", "amount": amount }),
        ]
    });
    engine.edit(pairs.collect());
    assert!(worst_difference(&engine.render(1000), &expected[1000..]) < 1e-5);
}

#[test]
fn an_echo_keeps_its_tail_on_both_sides_when_it_becomes_stereo() {
    let modules =
        json!({ "osc": { "type": "osc" }, "echo": { "type": "delay", "time": 0.25, "mix": 1, "feedback": 0 } });
    let patch = wired(modules, json!(["osc -> echo -> out"]));
    let mut engine = sounding(&patch).0;
    let mut unedited = sounding(&patch).0;
    engine.edit(
        json!([{ "op": "insert", "id": "pan", "module": { "type": "pan", "pan": -1 }, "from": "osc", "to": "echo" }]),
    );
    assert!(worst_difference(engine.stereo(11_000).as_flattened(), unedited.stereo(11_000).as_flattened()) < 1e-6);
    assert!(peak(&side(&engine.stereo(6000)[3000..], 1)) < 1e-6);
}

#[test]
fn held_notes_outlast_a_change_of_voices_and_of_keyboard() {
    let patch = |keys: &str, voices: u32| {
        let modules = json!({ keys: { "type": "keyboard", "voices": voices }, "osc": { "type": "osc" }, "amp": { "type": "vca" } });
        wired(
            modules,
            json!([format!("{keys}.pitch -> osc.freq"), format!("{keys}.gate -> amp.cv"), "osc -> amp -> out"]),
        )
    };
    let mut engine = TestEngine::new(&patch("keys", 64));
    for key in 60..100 {
        engine.note_on(0, key);
    }
    for next in [patch("keys", 1), patch("keys", 500), patch("other", 40)] {
        engine.load(&next);
        let spectrum = Spectrum::new(&engine.render(SECOND)[2000..], RATE);
        assert!((60..100).all(|key| (spectrum.amplitude(hertz(key)) - 1.0).abs() < 1e-3), "{}", next["modules"]);
    }
    for key in 60..100 {
        engine.note_off(0, key);
    }
    engine.render(4800);
    assert_eq!(engine.active_voices(), 0);
}

#[test]
fn a_gate_cable_switches_at_once() {
    let modules =
        json!({ "keys": { "type": "keyboard" }, "env": { "type": "adsr", "attack": 0, "sustain": 1, "release": 0 } });
    let mut engine =
        TestEngine::new(&wired(modules, json!(["keys.gate -> env.gate", "keys.velocity -> env.level", "env -> out"])));
    assert_eq!(engine.note_on(0, 60).render(100)[99], 1.0);
    engine.edit(json!([cable("disconnect", "keys.gate", "env.gate")]));
    assert_eq!(engine.render(2), [0.0; 2]);
    engine.edit(json!([cable("connect", "keys.gate", "env.gate")]));
    assert_eq!(engine.render(2), [1.0; 2]);
}

#[test]
fn a_knob_glides_in_a_straight_line_through_an_edit() {
    let mut engine = TestEngine::new(&effect(json!({ "type": "vca", "gain": 0 })));
    engine.planner.set_knob(&"it.gain".parse().unwrap(), 1.0, Some(0.1)).unwrap();
    engine.patch.set(&"it.gain".parse().unwrap(), &json!(1), tonewire_modules::catalog()).unwrap();
    let mut sound = engine.process(&[1.0; 1000]);
    engine.edit(json!([{ "op": "add", "id": "spare", "module": { "type": "lfo" } }]));
    sound.extend(engine.process(&[1.0; 5000]));
    assert!(tonewire_measure::worst_error(&sound, |n| ((n + 1) as f64 / 4800.0).min(1.0)) < 1e-6);
}

#[test]
fn extreme_values_give_finite_sound_that_recovers_once_they_are_removed() {
    let modules = json!({
        "in": { "type": "input" },
        "filter": { "type": "biquad", "mode": "peak" },
        "z": { "type": "feedback" },
        "wild": { "type": "noise" },
        "out": { "type": "output" },
    });
    let patch = json!({ "modules": modules, "cables": ["in -> filter -> out", "filter -> z"] });
    let connect = |from, to, amount: f64| json!({ "op": "connect", "from": from, "to": to, "amount": amount });
    let overflow = (0..8).flat_map(|n| {
        let from = if n == 0 { "wild".into() } else { format!("v{}", n - 1) };
        let id = format!("v{n}");
        [
            json!({ "op": "add", "id": id, "module": { "type": "vca" } }),
            json!({ "op": "connect", "from": from, "to": id, "amount": 1e6 }),
        ]
    });
    let faults = [
        vec![
            connect("wild", "filter.cutoff", 1e6),
            connect("wild", "filter.q", 1e6),
            connect("wild", "filter.gain", 1e6),
        ],
        vec![connect("z", "filter", 2.0)],
        overflow.chain([connect("v7", "filter", 1.0), connect("v7", "filter.cutoff", 1.0)]).collect(),
    ];
    let tone = sine(220.0, 0.5, 2 * SECOND);
    for fault in faults {
        let mut engine = TestEngine::new(&patch);
        engine.edit(fault.clone().into());
        assert!(peak(&engine.process(&tone[..SECOND / 2])) <= 1.0, "{fault:?}");
        engine.load(&patch);
        let recovered = engine.process(&tone);
        assert!(peak(&recovered) <= 1.0 && worst_difference(&recovered[90_000..], &tone[90_000..]) < 1e-5, "{fault:?}");
    }
    assert_eq!(TestEngine::new(&patch).process(&[f32::NAN, f32::INFINITY, 0.25]), [0.0, 0.0, 0.25]);
}

/// Denormal floats are what would make a block's time grow, and flushing them shows as exact silence.
#[test]
fn a_long_tail_ends_in_zeros_and_never_in_denormals() {
    let modules = json!({ "in": { "type": "input" }, "f": { "type": "biquad", "q": 50 }, "d": { "type": "delay", "time": 0.01, "feedback": 0.9 } });
    let tail = TestEngine::new(&wired(modules, json!(["in -> f -> d -> out"]))).process(&impulse(120 * SECOND));
    assert!(tail.iter().all(|sample| !sample.is_subnormal()) && peak(&tail[119 * SECOND..]) < 1e-30);
}
