use tonewire_measure::worst_error;

use super::{expr, played};
use crate::harness::*;

#[test]
fn variables_make_a_difference_equation() {
    let formula = "y = 0.5*in + 0.25*x1 + 1.6*y1 - 0.8*y2; x1 = in; y2 = y1; y1 = y; tanh(y) + x1";
    let input = noise(5000);
    let mut x1 = 0.0;
    let mut y1 = 0.0;
    let mut y2 = 0.0;
    let expected = |n: usize| {
        let x = f64::from(input[n]);
        let y = 0.5 * x + 0.25 * x1 + 1.6 * y1 - 0.8 * y2;
        x1 = x;
        y2 = y1;
        y1 = y;
        y1.tanh() + x
    };
    assert!(worst_error(&TestEngine::new(&effect(expr(formula))).process(&input), expected) < 1e-5);
}

#[test]
fn variables_pass_values_along_all_at_once() {
    let render = |formula| TestEngine::new(&source(expr(formula))).render(5);
    assert_eq!(render("heard = c; c = b; b = a; a = 7; heard"), [0.0, 0.0, 0.0, 7.0, 7.0]);
    assert_eq!(render("old = a; a = b + 1; b = old; a"), [1.0, 1.0, 2.0, 2.0, 3.0]);
}

#[test]
fn a_phase_can_feed_back_on_its_own_frequency() {
    let sound = TestEngine::new(&source(expr("y = sin(2*pi*phase(200 + 100*y))"))).render(2000);
    let mut phase = 0.0;
    let mut y = 0.0;
    let expected = |_| {
        let now = (std::f64::consts::TAU * phase).sin();
        phase += (200.0 + 100.0 * std::mem::replace(&mut y, now)) / 48_000.0;
        now
    };
    assert!(worst_error(&sound, expected) < 1e-4);
}

#[test]
fn a_new_formula_takes_over_variables_by_name() {
    let mut engine = TestEngine::new(&played("gone = gone + 5; count = count + 1; count + min(gone, 0)"));
    engine.note_on(0, 60).render(1000);
    engine.set("it.formula", "count = count + 2; fresh = fresh + 1; count + fresh/4096");
    assert_eq!(engine.render(2048)[2047], 1000.0 + 2.0 * 2048.0 + 0.5);
}

#[test]
fn a_variable_that_overflows_starts_again() {
    let sound = TestEngine::new(&source(expr("x = x*1e30 + 1; min(x, 5)"))).render(6);
    assert_eq!(sound, [1.0, 5.0, 5.0, 1.0, 5.0, 5.0]);
}
