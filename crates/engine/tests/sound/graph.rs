//! What is inferred from a patch's shape, what is refused, and what must not change the samples.

use serde_json::{Value, json};
use tonewire_engine::{Config, Isa, check};
use tonewire_measure::{Spectrum, hertz, peak, worst_difference, worst_error};
use tonewire_modules::NoFiles;
use tonewire_protocol::{Code, Problem};

use crate::harness::*;

fn checked(json: &Value) -> Result<Vec<String>, Problem> {
    check(&patch(json), config(RATE), &NoFiles).map(|warnings| warnings.iter().map(Problem::sentence).collect())
}

fn built_in_patches() -> Vec<Value> {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../patches")).unwrap();
    let core = ["init", "subtractive", "fm", "pwm", "ring", "distortion"].map(|name| format!("{name}.json"));
    let files = folder.flatten().filter(|entry| core.iter().any(|name| entry.file_name() == **name));
    let patches: Vec<Value> =
        files.map(|entry| serde_json::from_slice(&std::fs::read(entry.path()).unwrap()).unwrap()).collect();
    assert_eq!(patches.len(), core.len());
    patches
}

/// More notes than there are voices, with a bend.
fn perform(mut engine: TestEngine) -> Vec<f32> {
    for n in 0..40 {
        engine.midi(701 * n, [0x90, 40 + n as u8, 30 + 2 * n as u8]).midi(701 * n + 300, [0xe0, 0, 3 * n as u8]);
        if n >= 20 {
            engine.note_off(701 * n + 350, 20 + n as u8);
        }
    }
    engine.stereo(SECOND).into_flattened()
}

#[test]
fn the_samples_do_not_depend_on_the_size_of_callbacks() {
    for patch in built_in_patches() {
        let at = |callback| perform(TestEngine::new(&patch).in_callbacks_of(callback));
        let whole = at(SECOND);
        assert!(peak(&whole) > 0.05);
        for callback in [1, 279, 480, 4095] {
            assert_eq!(worst_difference(&at(callback), &whole), 0.0, "{} in callbacks of {callback}", patch["name"]);
        }
    }
}

#[test]
fn every_instruction_set_gives_the_same_sound() {
    for isa in Isa::available().into_iter().skip(1) {
        let differences = built_in_patches().into_iter().map(|patch| {
            let other = TestEngine::with(&patch, Config { isa, sample_rate: RATE }, MemoryFiles::default());
            worst_difference(&perform(other), &perform(TestEngine::new(&patch)))
        });
        // Without fused multiplication a frequency may round the other way, and the phases then part slowly.
        at_most(
            &format!("{} against the best", isa.name()),
            differences.fold(0.0, f64::max),
            if isa.name() == "sse2" { 2e-3 } else { 1e-6 },
        );
    }
}

#[test]
fn voices_stay_apart_until_a_shared_module() {
    let difference_tone = |poly: Value| {
        let shaper = json!({ "type": "shaper", "drive": 2, "poly": poly });
        let modules = json!({ "keys": { "type": "keyboard" }, "osc": { "type": "osc" }, "it": shaper });
        let mut engine = TestEngine::new(&wired(modules, json!(["keys.pitch -> osc.freq", "osc -> it -> out"])));
        Spectrum::new(&engine.note_on(0, 69).note_on(0, 73).render(SECOND), RATE).amplitude(2.0 * hertz(69) - hertz(73))
    };
    assert!(difference_tone(Value::Null) < 1e-5 && difference_tone(false.into()) > 0.05);
}

#[test]
fn poly_gives_each_voice_its_own_noise() {
    let level = |poly: bool| {
        let modules = json!({ "keys": { "type": "keyboard" }, "noise": { "type": "noise", "poly": poly }, "amp": { "type": "vca" } });
        let mut engine = TestEngine::new(&wired(modules, json!(["keys.gate -> amp.cv", "noise -> amp -> out"])));
        for key in 60..64 {
            engine.note_on(0, key);
        }
        tonewire_measure::rms(&engine.render(SECOND)) * 3f64.sqrt()
    };
    assert!((level(false) - 4.0).abs() < 0.05 && (level(true) - 2.0).abs() < 0.05);
}

#[test]
fn a_sum_of_voices_can_modulate_those_same_voices() {
    let modules = json!({ "keys": { "type": "keyboard", "voices": 20 }, "count": { "type": "vca", "poly": false }, "amp": { "type": "vca" } });
    let patch = wired(modules, json!(["keys.gate -> count", "count -> amp.cv", "keys.gate -> amp -> out"]));
    let mut engine = TestEngine::new(&patch);
    for n in 0..20 {
        engine.note_on(7 * n, 40 + n as u8);
    }
    assert_eq!(worst_error(&engine.render(300), |n| ((n / 7 + 1).min(20) as f64).powi(2)), 0.0);
}

#[test]
fn a_mono_module_runs_once_for_each_channel_that_it_is_fed() {
    let patch = effect(json!({ "type": "biquad" }));
    let left = noise(2000);
    let right = sine(500.0, 0.5, 2000);
    let both =
        TestEngine::new(&patch).process_stereo(&left.iter().zip(&right).map(|(&l, &r)| [l, r]).collect::<Vec<_>>());
    assert_eq!(
        (side(&both, 0), side(&both, 1)),
        (TestEngine::new(&patch).process(&left), TestEngine::new(&patch).process(&right))
    );
    assert!(
        TestEngine::new(&source(json!({ "type": "noise" })))
            .stereo(100)
            .iter()
            .all(|[left, right]| left == right && *left != 0.0)
    );
}

#[test]
fn a_chain_is_its_modules_in_series() {
    let modules = json!({ "in": { "type": "input" }, "a": { "type": "shaper", "drive": 9 }, "b": { "type": "biquad" }, "c": { "type": "vca", "gain": 3 } });
    let mut chained = modules.clone();
    chained["inner"] = json!({ "type": "chain", "order": ["a", "c"] });
    chained["fx"] = json!({ "type": "chain", "order": ["b", "inner"] });
    let by_cables = TestEngine::new(&wired(modules, json!(["in -> b -> a -> c -> out"]))).process(&noise(1000));
    assert_eq!(TestEngine::new(&wired(chained, json!(["in -> fx -> out"]))).process(&noise(1000)), by_cables);
}

fn one_pole(source: &str, mut modules: Value, sum: Value) -> Value {
    modules["sum"] = sum;
    modules["z"] = json!({ "type": "feedback" });
    modules["gain"] = json!({ "type": "vca", "gain": 0.9 });
    wired(modules, json!([format!("{source} -> sum -> out"), "sum -> z -> gain -> sum"]))
}

#[test]
fn feedback_with_gain_is_a_one_pole_filter() {
    let decay = |n: usize, start: usize| if n < start { 0.0 } else { 0.9f64.powi((n - start) as i32) };
    let shared = TestEngine::new(&one_pole("in", json!({ "in": { "type": "input" } }), json!({ "type": "vca" })))
        .process(&impulse(500));
    at_most("one-pole error, shared", worst_error(&shared, |n| decay(n, 0)), 1e-5);
    for (name, sum) in [("per voice", json!({ "type": "vca" })), ("summed", json!({ "type": "vca", "poly": false }))] {
        let mut engine =
            TestEngine::new(&one_pole("keys.trigger", json!({ "keys": { "type": "keyboard", "voices": 20 } }), sum));
        for n in 0..20 {
            engine.note_on(11 * n, 40 + n as u8);
        }
        let error = worst_error(&engine.render(500), |n| (0..20).map(|voice| decay(n, 11 * voice)).sum());
        at_most(&format!("one-pole error, {name}"), error, 1e-5);
    }
}

#[test]
fn a_loop_may_pass_through_the_sum_of_the_voices() {
    let modules =
        json!({ "keys": { "type": "keyboard" }, "amp": { "type": "vca" }, "z": { "type": "feedback", "poly": false } });
    let patch =
        wired(modules, json!(["keys.trigger -> amp -> out", "amp -> z", { "from": "z", "to": "amp", "amount": 0.25 }]));
    let sound = TestEngine::new(&patch).note_on(70, 60).note_on(70, 62).render(200);
    assert!(worst_error(&sound, |n| if n < 70 { 0.0 } else { 2.0 * 0.5f64.powi(n as i32 - 70) }) < 1e-6);
}

#[test]
fn a_loop_without_feedback_is_refused_with_its_path() {
    let modules = json!({ "a": { "type": "vca" }, "b": { "type": "biquad" }, "c": { "type": "delay" } });
    let problem = checked(&wired(modules, json!(["a -> b -> c -> out", "c -> a.gain"]))).unwrap_err();
    assert_eq!((problem.code, problem.place.path.as_str()), (Code::Loop, "/cables/1"));
    assert!(problem.sentence().contains("a -> b -> c -> a") && problem.sentence().contains("`feedback`"), "{problem}");
    let bypassed = wired(json!({ "z": { "type": "feedback", "bypass": true } }), json!(["z -> z"]));
    assert_eq!(checked(&bypassed).unwrap_err().code, Code::Loop);
}

#[test]
fn a_cable_between_two_keyboards_voices_names_both() {
    let modules = json!({ "left": { "type": "keyboard" }, "right": { "type": "keyboard" }, "osc": { "type": "osc" } });
    let problem = checked(&wired(modules, json!(["left.pitch -> osc.freq", "right.mod -> osc.detune"]))).unwrap_err();
    assert!(problem.message.contains("`left`") && problem.message.contains("`right`"), "{problem}");
}

#[test]
fn check_warns_of_endless_voices_and_of_unheard_modules() {
    let modules = json!({ "keys": { "type": "keyboard" }, "osc": { "type": "osc" }, "amp": { "type": "vca" }, "spare": { "type": "lfo" } });
    let warnings =
        checked(&wired(modules, json!(["keys.pitch -> osc.freq", "keys.velocity -> amp.cv", "osc -> amp -> out"])))
            .unwrap();
    assert!(
        matches!(&warnings[..], [a, b] if a.contains("nothing silences") && b.contains("`spare` reaches no output")),
        "{warnings:?}"
    );
    let modules =
        json!({ "keys": { "type": "keyboard" }, "osc": { "type": "osc" }, "it": { "type": "tremolo", "poly": true } });
    let restarted = checked(&wired(modules, json!(["keys.trigger -> it.trigger", "osc -> it -> out"]))).unwrap();
    assert!(restarted[0].contains("nothing silences"));
    for patch in built_in_patches().iter() {
        assert_eq!(checked(patch), Ok(Vec::new()));
    }
}

#[test]
fn too_much_module_memory_is_refused_before_any_is_taken() {
    let modules = json!({ "keys": { "type": "keyboard", "voices": 1024 }, "echo": { "type": "delay", "poly": true } });
    let problem = checked(&wired(modules, json!(["keys.trigger -> echo -> out"]))).unwrap_err();
    assert!(problem.code == Code::Limit && problem.message.contains("1 GiB"), "{problem}");
}

#[test]
fn the_longest_chain_of_modules_compiles_and_plays() {
    let mut modules: Value = (0..4094).map(|n| (format!("m{n}"), json!({ "type": "vca" }))).collect();
    modules["in"] = json!({ "type": "input" });
    let cable = format!("in{} -> out", (0..4094).map(|n| format!(" -> m{n}")).collect::<String>());
    assert_eq!(TestEngine::new(&wired(modules, json!([cable]))).process(&noise(100)), noise(100));
}
