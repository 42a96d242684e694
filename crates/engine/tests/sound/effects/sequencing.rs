//! The clock, the sequencer, the sample and hold, and the slew.

use serde_json::{Value, json};
use tonewire_measure::{mean, peak, rms, worst_error};

use super::{seconds, with_two_inputs};
use crate::harness::*;

/// The frame at which each stretch above zero begins, and its length.
fn pulses(sound: &[f32]) -> Vec<(usize, usize)> {
    let mut frame = 0;
    let runs = sound.chunk_by(|a, b| (*a > 0.0) == (*b > 0.0));
    runs.filter_map(|run| {
        frame += run.len();
        (run[0] > 0.0).then_some((frame - run.len(), run.len()))
    })
    .collect()
}

#[test]
fn a_clock_does_not_drift() {
    for (rate, tempo, division) in [(48_000, 120.0, 4.0), (44_100, 133.3, 3.0), (96_000, 7.7, 1.0)] {
        let patch = source(json!({ "type": "clock", "tempo": tempo, "division": division }));
        let found = pulses(&TestEngine::with(&patch, config(rate), MemoryFiles::default()).render(60 * rate as usize));
        assert_eq!(found.len(), f64::ceil(tempo * division) as usize);
        let period = 60.0 * f64::from(rate) / (tempo * division);
        let errors = found.iter().enumerate().map(|(n, (start, _))| (*start as f64 - n as f64 * period).abs());
        at_most("clock error over a minute in frames", errors.fold(0.0, f64::max), 1.25);
    }
}

#[test]
fn swing_delays_every_second_pulse_and_a_full_width_leaves_an_edge() {
    let play = |module| pulses(&TestEngine::new(&source(module)).render(24_000));
    let swung = play(json!({ "type": "clock", "swing": 0.25 }));
    assert_eq!(swung, [(0, 3750), (7500, 2250), (12_000, 3750), (19_500, 2250)]);
    assert_eq!(play(json!({ "type": "clock", "division": 2, "width": 1 })), [(0, 11_999), (12_000, 11_999)]);
}

#[test]
fn a_clock_runs_with_a_gate_and_a_reset_makes_an_edge() {
    let run: Vec<f32> = (0..30_000).map(|n| f32::from((1000..20_000).contains(&n))).collect();
    let reset: Vec<f32> = (0..30_000).map(|n| f32::from(n == 2000 || n == 12_000)).collect();
    let cables = json!(["in.left -> it.run", "in.right -> it.reset", "it -> out"]);
    let sound = with_two_inputs(json!({ "it": { "type": "clock", "run": 0 } }), cables, &run, &reset);
    assert_eq!(pulses(&side(&sound, 0)), [(1000, 1000), (2001, 2999), (8000, 3000), (12_000, 3000), (18_000, 2000)]);
}

/// A pattern's `port`, at 6,000 frames a step.
fn sequence(steps: &str, port: &str) -> TestEngine {
    let modules = json!({ "clock": { "type": "clock" }, "it": { "type": "sequencer", "steps": steps } });
    TestEngine::new(&wired(modules, json!(["clock -> it.clock", format!("it.{port} -> out")])))
}

#[test]
fn a_pattern_plays_its_notes_rests_and_ties_and_repeats() {
    let play = |port| sequence("A4:127 . C4 - | 57:64 ~A5", port).render(42_000);
    assert_eq!(pulses(&play("gate")), [(0, 3000), (12_000, 9000), (24_000, 9000), (36_000, 3000)]);
    assert_eq!(pulses(&play("trigger")), [(0, 1), (12_000, 1), (24_000, 1), (36_000, 1)]);
    assert!(worst_error(&play("pitch"), |n| [0.0, 0.0, -0.75, -0.75, -1.0, 1.0, 0.0][n / 6000]) < 1e-6);
    assert!(
        worst_error(&play("velocity"), |n| [127.0, 127.0, 100.0, 100.0, 64.0, 64.0, 127.0][n / 6000] / 127.0) < 1e-6
    );
    assert_eq!(peak(&sequence("", "gate").render(12_000)), 0.0);
}

#[test]
fn an_edited_pattern_keeps_its_position() {
    let mut engine = sequence("A4 A5 A6 A7", "pitch");
    engine.render(7000);
    engine.set("it.steps", "A3 A2 A1 A0");
    let sound = engine.render(17_000);
    assert!(worst_error(&sound, |n| [1.0, -3.0, -4.0][(n + 1000) / 6000]) < 1e-5);
}

#[test]
fn a_tied_note_ends_when_the_clock_stops() {
    let mut engine = sequence("C4 D4 -", "gate");
    engine.render(7000);
    engine.set("clock.run", 0);
    assert_eq!(pulses(&engine.render(SECOND)), [(0, 23_000)]);
}

#[test]
fn a_reset_returns_to_the_first_step() {
    let clock: Vec<f32> = (0..600).map(|n| f32::from(n % 100 < 50)).collect();
    let reset: Vec<f32> = (0..600).map(|n| f32::from(n == 170 || n == 400)).collect();
    let modules = json!({ "it": { "type": "sequencer", "steps": "A4 A5 A6", "transpose": 6 } });
    let cables = json!(["in.left -> it.clock", "in.right -> it.reset", "it.pitch -> out"]);
    let sound = side(&with_two_inputs(modules, cables, &clock, &reset), 0);
    assert!(worst_error(&sound, |n| 0.5 + (n / 100 % 2) as f64) < 1e-6);
}

#[test]
fn each_voice_has_its_own_position_in_the_pattern() {
    let sequencer = json!({ "type": "sequencer", "steps": "A5 A6 A7" });
    let modules = json!({ "keys": { "type": "keyboard" }, "clock": { "type": "clock", "run": 0 }, "it": sequencer });
    let mut engine =
        TestEngine::new(&wired(modules, json!(["keys.gate -> clock.run", "clock -> it.clock", "it.pitch -> out"])));
    let sound = engine.note_on(0, 60).note_on(7000, 64).render(30_000);
    let voice = |n: usize| (1 + n / 6000 % 3) as f64;
    assert!(worst_error(&sound, |n| voice(n) + n.checked_sub(7000).map_or(0.0, voice)) < 1e-6);
}

#[test]
fn a_bad_pattern_is_refused_by_its_step() {
    let endless = "C4 ".repeat(1025);
    for (steps, cause) in [("C4 | H4", "step 2: `H4`"), ("C4:0", "velocity"), ("~", "step 1"), (&endless, "1024 steps")]
    {
        let edit = json!([{ "op": "set", "param": "it.steps", "value": steps }]);
        let problem = sequence("C4", "gate").try_edit(edit).unwrap_err();
        assert!(problem.message.contains(cause) && problem.hint.is_some(), "{problem}");
        assert!(problem.place.path.ends_with("/steps"), "{}", problem.place.path);
    }
}

#[test]
fn a_sample_is_held_from_edge_to_edge() {
    let input = noise(1000);
    let trigger = (0..1000).map(|n| f32::from(n % 70 >= 30)).collect::<Vec<_>>();
    let cables = json!(["in.left -> it -> out", "in.right -> it.trigger"]);
    let sound = side(&with_two_inputs(json!({ "it": { "type": "sample_hold" } }), cables, &input, &trigger), 0);
    assert_eq!(worst_error(&sound, |n| n.checked_sub(30).map_or(0.0, |n| input[n / 70 * 70 + 30].into())), 0.0);
}

#[test]
fn random_values_are_even_and_follow_the_seed() {
    let draws = |seed: u32, division: usize| -> Vec<f32> {
        let clock = json!({ "type": "clock", "tempo": 600, "division": division });
        let modules = json!({ "clock": clock, "it": { "type": "sample_hold", "seed": seed } });
        let sound = TestEngine::new(&wired(modules, json!(["clock -> it.trigger", "it.random -> out"])))
            .render(4000 * 4800 / division);
        sound.into_iter().step_by(4800 / division).collect()
    };
    let values = draws(0, 96);
    assert!(mean(&values).abs() < 0.03 && (rms(&values) - (1f64 / 3.0).sqrt()).abs() < 0.02 && peak(&values) <= 1.0);
    assert!(values == draws(0, 48) && values != draws(1, 96));
}

fn slewed(module: Value) -> Vec<f32> {
    TestEngine::new(&effect(module)).process(&[vec![2.0; SECOND], vec![0.0; SECOND]].concat())
}

#[test]
fn a_slew_moves_at_its_rates_however_slow() {
    for (rise, fall) in [(0.1, 0.25), (0.0, 60.0)] {
        let sound = slewed(json!({ "type": "slew", "rise": rise, "fall": fall }));
        let line = |n: usize| match n.checked_sub(SECOND) {
            None => (seconds(n + 1) / rise).min(2.0),
            Some(n) => (2.0 - seconds(n + 1) / fall).max(0.0),
        };
        assert!(worst_error(&sound, line) < 1e-5);

        let sound = slewed(json!({ "type": "slew", "shape": "exponential", "rise": rise, "fall": fall }));
        let risen = |time: f64| 2.0 * (1.0 - (-time / rise).exp());
        let curve = |n: usize| {
            n.checked_sub(SECOND).map_or(risen(seconds(n + 1)), |n| risen(1.0) * (-seconds(n + 1) / fall).exp())
        };
        assert!(worst_error(&sound, curve) < 1e-5);
    }
}
