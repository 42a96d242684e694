use serde_json::json;
use tonewire_measure::{mean, rms, worst_error};

use super::{expr, played};
use crate::harness::*;

type Reference = fn(f64) -> f64;

const REFERENCES: &[(&str, Reference)] = &[
    ("sin(x)", f64::sin),
    ("cos(x)", f64::cos),
    ("tan(x/4)", |x| (x / 4.0).tan()),
    ("asin(x/2)", |x| (x / 2.0).clamp(-1.0, 1.0).asin()),
    ("acos(x/2)", |x| (x / 2.0).clamp(-1.0, 1.0).acos()),
    ("atan(x)", f64::atan),
    ("atan2(x, -0.7) + atan2(1, x) + atan2(0, x)", |x| x.atan2(-0.7) + 1f64.atan2(x) + 0f64.atan2(x)),
    ("sinh(x)", f64::sinh),
    ("cosh(x)", f64::cosh),
    ("tanh(x)", f64::tanh),
    ("exp(x) + exp2(x) + e^x + 10**(x/4)", |x| 2.0 * x.exp() + x.exp2() + 10f64.powf(x / 4.0)),
    ("log(x + 4) + 2*ln(x + 4)", |x| 3.0 * (x + 4.0).ln()),
    ("log2(x + 4) + 2*log10(x + 4)", |x| (x + 4.0).log2() + 2.0 * (x + 4.0).log10()),
    ("log2(min(x, 0))", |_| -126.0),
    ("sqrt(x)", |x| x.max(0.0).sqrt()),
    ("x^3 - x^2 + x^0", |x| x * x * x - x * x + 1.0),
    ("x^9", |x| x.powi(9)),
    ("x^-2", |x| if x == 0.0 { 0.0 } else { x.powi(-2) }),
    ("pow(x, 1.5)", |x| x.max(0.0).powf(1.5)),
    ("(-2)^x", |x| if x.fract() == 0.0 { (-2f64).powf(x) } else { 0.0 }),
    ("1 + 1/x", |x| if x == 0.0 { 1.0 } else { 1.0 + 1.0 / x }),
    ("abs(x) + 10*sign(x)", |x| x.abs() + if x == 0.0 { 0.0 } else { 10.0 * x.signum() }),
    ("floor(x) + 10*ceil(x) + 100*round(x)", |x| x.floor() + 10.0 * x.ceil() + 100.0 * (x + 0.5).floor()),
    ("frac(x) + 10*(x % 0.75) + mod(x, -2)", |x| x.rem_euclid(1.0) + 10.0 * x.rem_euclid(0.75) - (-x).rem_euclid(2.0)),
    ("min(x, 1) + 10*max(x, -1) + clamp(x, -2, 0.5)", |x| x.min(1.0) + 10.0 * x.max(-1.0) + x.clamp(-2.0, 0.5)),
    ("mix(2, 5, x) + if(x, 7, 9)", |x| 2.0 + 3.0 * x + if x == 0.0 { 9.0 } else { 7.0 }),
    ("(x < 1) + 2*(x <= 1) + 4*(x > -1) + 8*(x >= -1)", |x| bits([x < 1.0, x <= 1.0, x > -1.0, x >= -1.0])),
    ("(x == 1) + 2*(x != 2) + 4*!x + 8*(x && -3)", |x| bits([x == 1.0, x != 2.0, x == 0.0, x != 0.0])),
    ("x < -2 || x > 0 && x + 1 < 2*1", |x| bits([x < -2.0 || (x > 0.0 && x < 1.0)])),
    ("1 - x - 2 + 12/3/2*x", |x| x - 1.0),
    ("-x^2 + 2^3^2 - -x + +1 + 2^-1*4", |x| -x * x + 515.0 + x),
    ("1e2*x + .5 + 2. + 25E-2 + tau/pi + sr # and a comment\n + 1", |x| 100.0 * x + 48_005.75),
    ("a = x*2; a = a + 1; e = a*a; e - a;", |x| (2.0 * x + 1.0) * 2.0 * x),
];

fn bits<const N: usize>(truths: [bool; N]) -> f64 {
    truths.iter().rev().fold(0.0, |sum, &truth| 2.0 * sum + f64::from(truth))
}

#[track_caller]
fn assert_near(formula: &str, x: f32, value: f32, reference: Reference) {
    let expected = reference(x.into());
    let error = (f64::from(value) - expected).abs() / expected.abs().max(1.0);
    assert!(error < 5e-6, "{formula} at {x} is {value}, not {expected}");
}

#[test]
fn functions_and_operators_mean_what_they_do_in_mathematics() {
    let input: Vec<f32> = (-192..=192).map(|n| n as f32 / 64.0).collect();
    for &(formula, reference) in REFERENCES {
        let mut patch = effect(expr(&format!("x = in; {formula}")));
        patch["modules"]["keys"] = json!({ "type": "keyboard" });
        for poly in [false, true] {
            patch["modules"]["it"]["poly"] = json!(poly);
            let values = TestEngine::new(&patch).note_on(0, 60).process(&input);
            for (&x, value) in input.iter().zip(values) {
                assert_near(formula, x, value, reference);
            }
        }
    }
}

#[test]
fn constants_are_folded_to_the_same_values() {
    for &(formula, reference) in REFERENCES {
        for x in [-3.0, -1.0, -0.5, 0.0, 0.25, 1.0, 2.0] {
            assert_near(
                formula,
                x,
                TestEngine::new(&source(expr(&format!("x = {x}; {formula}")))).render(1)[0],
                reference,
            );
        }
    }
}

#[test]
fn each_name_reads_its_own_input_or_knob() {
    let knobs = (1..=12).map(|n| format!("p{n}"));
    for name in ["in", "in2", "in3", "in4", "gate"].map(String::from).into_iter().chain(knobs) {
        let modules = json!({ "in": { "type": "input" }, "it": expr(&name) });
        let patch = wired(modules, json!([format!("in -> it.{name}"), "it -> out"]));
        assert_eq!(TestEngine::new(&patch).process(&[0.25, 0.75]), [0.25, 0.75], "{name}");
    }
}

#[test]
fn a_gate_with_no_cable_is_the_key_or_else_open() {
    let mut engine = TestEngine::new(&played("gate*freq"));
    let sound = engine.note_on(10, 81).note_off(100, 81).render(4000);
    assert_eq!(worst_error(&sound, |n| if (10..100).contains(&n) { 880.0 } else { 0.0 }), 0.0);
    assert_eq!(engine.active_voices(), 0);
    assert_eq!(TestEngine::new(&source(expr("gate"))).render(1), [1.0]);
}

#[test]
fn each_call_of_noise_is_even_and_independent() {
    let one = TestEngine::new(&source(expr("noise()"))).render(SECOND);
    let two = TestEngine::new(&source(expr("noise() - noise()"))).render(SECOND);
    assert!(mean(&one).abs() < 0.01);
    assert!((rms(&one).powi(2) - 1.0 / 3.0).abs() < 0.01);
    assert!((rms(&two).powi(2) - 2.0 / 3.0).abs() < 0.02);
}

#[test]
fn a_formula_near_the_limit_is_as_exact_as_a_short_one() {
    let partials: Vec<String> = (1..=100).map(|n| format!("sin({n}*w)/{n}")).collect();
    let sound = TestEngine::new(&source(expr(&format!("w = 2*pi*100*t; {}", partials.join("+"))))).render(2000);
    let saw = |frame| (1..=100).map(|n| sine_at(100.0 * f64::from(n), frame) / f64::from(n)).sum();
    assert!(worst_error(&sound, saw) < 1e-5);
}
