//! Plays the examples in the documentation.

use serde_json::Value;
use tonewire_engine::check;
use tonewire_measure::{peak, worst_error};

use super::expr;
use crate::harness::*;

const TUTORIAL: &str = include_str!("../../../../../docs/guides/write-your-own-synth.md");
const REFERENCE: &str = include_str!("../../../../../docs/reference/formulas.md");

fn between(text: &'static str, start: &'static str, end: &'static str) -> impl Iterator<Item = &'static str> {
    text.split(start).skip(1).map(move |rest| rest.split(end).next().unwrap())
}

#[test]
fn the_tutorial_plays_three_sines_and_then_gives_them_knobs() {
    let patches: Vec<Value> = between(TUTORIAL, "```json", "```").map(|text| text.parse().unwrap()).collect();
    assert_eq!(patches.len(), 2);
    for (patch, levels) in patches.iter().zip([[1.0; 3], [1.0, 0.5, 0.25]]) {
        let mut engine = TestEngine::new(patch);
        assert_eq!(engine.planner.warnings(), []);
        let sound = engine.note_on(0, 57).note_off(SECOND, 57).render(2 * SECOND);
        let partials = [220.0, 220.0 * (5.0f64 / 12.0).exp2(), 440.0].into_iter().zip(levels);
        let expected = |n: usize| partials.clone().map(|(hertz, level)| 0.1 * level * sine_at(hertz, n + 1000)).sum();
        assert!(worst_error(&sound[1000..SECOND], expected) < 1e-5);
        assert_eq!(engine.active_voices(), 0);
    }
}

#[test]
fn the_tutorial_turns_a_knob_and_replaces_the_formula() {
    let mut engine = TestEngine::new(&between(TUTORIAL, "```json", "```").last().unwrap().parse().unwrap());
    engine.note_on(0, 57).render(1000);
    for (param, value) in between(TUTORIAL, "twctl set ", "\n").map(|line| line.split_once(' ').unwrap()) {
        engine.set(param, value.trim_matches('\''));
    }
    let expected =
        |n: usize| 0.3 * (std::f64::consts::TAU * 220.0 * n as f64 / 48_000.0 + 3.6 * sine_at(440.0, n)).sin();
    assert!(worst_error(&engine.render(5000)[2000..], |n| expected(n + 3000)) < 1e-5);
}

#[test]
fn the_examples_in_the_reference_sound_and_its_error_is_real() {
    let table = between(REFERENCE, "| Sound |", "\n\n").next().unwrap();
    assert_eq!(between(table, "| `", "`").count(), 8);
    for formula in between(table, "| `", "`") {
        let level = peak(&TestEngine::new(&effect(expr(formula))).process(&sine(220.0, 0.5, 5000)));
        assert!((0.3..=1.0).contains(&level), "{formula} peaks at {level}");
    }
    let problem = check(&patch(&source(expr("sin(2*pi*frq*t)"))), config(RATE), &MemoryFiles::default()).unwrap_err();
    assert!(REFERENCE.contains(&problem.to_string()), "{problem}");
}
