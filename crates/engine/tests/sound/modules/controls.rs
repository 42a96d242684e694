use serde_json::{Value, json};
use tonewire_measure::{worst_difference, worst_error};

use crate::harness::*;

fn envelope(mut settings: Value) -> TestEngine {
    settings["type"] = "adsr".into();
    TestEngine::new(&wired(
        json!({ "keys": { "type": "keyboard", "mode": "mono" }, "env": settings }),
        json!(["keys.gate -> env.gate", "env -> out"]),
    ))
}

fn default_settings() -> Value {
    json!({ "attack": 0.01, "decay": 0.5, "sustain": 0.3, "release": 0.1 })
}

/// The straight lines through `points`, which are frames and levels.
fn lines(points: &[(usize, f64)]) -> impl Fn(usize) -> f64 {
    move |n| {
        let line = points.windows(2).find(|pair| (pair[0].0..pair[1].0).contains(&n));
        line.map_or(0.0, |p| p[0].1 + (p[1].1 - p[0].1) * (n - p[0].0) as f64 / (p[1].0 - p[0].0) as f64)
    }
}

#[test]
fn an_envelope_follows_its_straight_lines() {
    let whole = envelope(default_settings()).note_on(100, 60).note_off(40_000, 60).render(SECOND);
    let points = [(100, 0.0), (580, 1.0), (24_580, 0.3), (40_000, 0.3), (44_800, 0.0)];
    at_most("ADSR error", worst_error(&whole, lines(&points)), 1e-5);
    let cut_short = envelope(default_settings()).note_on(0, 60).note_off(240, 60).render(SECOND);
    at_most(
        "ADSR error, released in mid-attack",
        worst_error(&cut_short, lines(&[(0, 0.0), (240, 0.5), (5040, 0.0)])),
        1e-5,
    );
}

#[test]
fn an_attack_starts_from_the_level_reached() {
    let sound = envelope(default_settings()).note_on(0, 60).note_off(480, 60).note_on(2880, 60).render(3360);
    assert!(worst_error(&sound, lines(&[(0, 0.0), (480, 1.0), (2880, 0.5), (3360, 1.0)])) < 1e-5);
}

#[test]
fn stages_of_no_length_take_no_sample_and_long_ones_do_not_drift() {
    let sound = envelope(json!({ "attack": 0, "decay": 0, "sustain": 0.5, "release": 0 }))
        .note_on(3, 60)
        .note_off(6, 60)
        .render(8);
    assert_eq!(sound, [0.0, 0.0, 0.0, 0.5, 0.5, 0.5, 0.0, 0.0]);
    let slow = envelope(json!({ "attack": 30, "decay": 0, "sustain": 0 })).note_on(0, 60).render(31 * SECOND);
    assert_eq!(slow.iter().rposition(|&level| level > 0.0), Some(30 * SECOND - 1));
}

#[test]
fn a_curved_decay_is_exponential_and_still_ends_on_time() {
    let sound = envelope(json!({ "attack": 0, "decay": 0.5, "sustain": 0, "curve": 1 })).note_on(0, 60).render(SECOND);
    let expected = |n| (((-6.0 * n as f64 / 24_000.0).exp() - (-6f64).exp()) / (1.0 - (-6f64).exp())).max(0.0);
    assert!(worst_error(&sound, expected) < 1e-5);
}

#[test]
fn a_stage_whose_time_changes_goes_on_from_where_it_is() {
    let mut engine = envelope(json!({ "attack": 1 }));
    let mut sound = engine.note_on(0, 60).render(SECOND / 2);
    engine.set("env.attack", 4);
    sound.extend(engine.render(SECOND));
    assert!(worst_difference(&sound[1..], &sound[..sound.len() - 1]) < 1.1 / 48_000.0);
    assert!((sound[sound.len() - 1] - 0.75).abs() < 0.01);
}

#[test]
fn an_lfo_restarts_and_fades_in_after_a_trigger() {
    let modules = json!({ "in": { "type": "input" }, "lfo": { "type": "lfo", "rate": 7, "fade": 0.25 } });
    let mut trigger = vec![0.0; SECOND];
    trigger[20_000] = 1.0;
    let sound = TestEngine::new(&wired(modules, json!(["in -> lfo.trigger", "lfo -> out"]))).process(&trigger);
    let since = |n: usize| if n < 20_000 { n } else { n - 20_000 };
    assert!(worst_error(&sound, |n| sine_at(7.0, since(n)) * (since(n) as f64 / 12_000.0).min(1.0)) < 2e-4);
}
