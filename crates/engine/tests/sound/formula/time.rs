use std::f64::consts::TAU;

use serde_json::json;
use tonewire_measure::{Spectrum, cents_off, click_level, decibels, hertz, pitch, worst_error};

use super::{expr, played};
use crate::harness::*;

/// Renders a whole hour at the lowest sample rate, and returns the second after it.
fn after_an_hour(engine: &mut TestEngine) -> Vec<f32> {
    for _ in 0..3600 {
        engine.stereo(8000);
    }
    engine.render(8000)
}

#[test]
fn a_sine_is_pure_and_in_phase_after_an_hour() {
    let mut engine = TestEngine::with(&source(expr("sin(2*pi*440*t)")), config(8000), MemoryFiles::default());
    let sound = after_an_hour(&mut engine);
    at_most("expr: strays after an hour, dB", Spectrum::new(&sound, 8000).worst_alias(440.0, 4000.0), -120.0);
    let error = worst_error(&sound, |n| (TAU * 440.0 * n as f64 / 8000.0).sin());
    at_most("expr: distance from the exact sine after an hour, dB", decibels(error), -80.0);
}

#[test]
fn a_held_chord_of_partials_is_pure_and_in_phase_after_an_hour() {
    let formula = "sin(2*pi*freq*t) + sin(2*pi*freq*2^(5/12)*t)";
    let mut engine = TestEngine::with(&played(formula), config(8000), MemoryFiles::default());
    let sound = after_an_hour(engine.note_on(0, 69));
    let partials = [440.0, 440.0 * (5.0f64 / 12.0).exp2()];
    let spectrum = Spectrum::new(&sound, 8000);
    let spurs = spectrum.points().into_iter().filter(|(at, _)| partials.iter().all(|hz| (at - hz).abs() > 8.0));
    let worst = spurs.map(|(_, amplitude)| amplitude).fold(0.0, f64::max);
    at_most("expr: distortion of a voice after an hour, dB", decibels(worst), -115.0);
    let exact = |n: usize| partials.iter().map(|hz| (TAU * hz * (3600.0 + n as f64 / 8000.0)).sin()).sum();
    at_most("expr: distance from the exact partials after an hour, dB", decibels(worst_error(&sound, exact)), -74.0);
}

#[test]
fn every_way_to_write_a_phase_keeps_its_precision() {
    // After a minute, a float would hold these angles to 0.01 radians.
    let spellings = [
        "sin(t*440*tau)",
        "-sin(-2*pi*freq*t)",
        "cos(pi/2 - 2*pi*freq*t)",
        "w = pi*freq*t; sin(w + w)",
        "sin(2*pi*(t*freq*2 - 440*t))",
        "period = 1/440; sin(2*pi*(t + period)/period)",
        "sin(2*pi*frac(freq*t))",
        "sin((2*pi*freq*t) % (2*pi))",
        "sin(2*pi*(freq*t - floor(freq*t)))",
        "x = freq*t; sin(2*pi*(x - round(x)))",
        "sin(2*pi*phase(freq))",
    ];
    for formula in spellings {
        let sound = TestEngine::with(&source(expr(formula)), config(8000), MemoryFiles::default()).render(61 * 8000);
        let error = worst_error(&sound[60 * 8000..], |n| (TAU * 440.0 * n as f64 / 8000.0).sin());
        assert!(error < 2e-5, "{formula} is off by {error}");
    }
}

#[test]
fn t_counts_from_each_note_and_is_exact_on_the_beat() {
    let sound = TestEngine::new(&played("t")).note_on(101, 60).note_on(1000, 64).render(30 * SECOND);
    let since = |start: usize, n: usize| n.saturating_sub(start) as f64 / 48_000.0;
    assert!(worst_error(&sound, |n| since(101, n) + since(1000, n)) < 4e-6);

    let steps = TestEngine::new(&source(expr("floor(4*t) % 3 + 10*(frac(4*t) < 0.5)"))).render(2 * SECOND);
    assert_eq!(worst_error(&steps, |n| (n / 12_000 % 3 + if n % 12_000 < 6000 { 10 } else { 0 }) as f64), 0.0);
}

#[test]
fn a_bend_late_in_a_note_moves_the_pitch_as_it_does_an_oscillator() {
    let bent = |patch| TestEngine::new(&patch).note_on(0, 57).midi(5 * SECOND, [0xe0, 0x7f, 0x7f]).render(6 * SECOND);
    let sound = bent(played("sin(2*pi*freq*t)"));
    let mut reference = played("");
    reference["modules"]["it"] = json!({ "type": "osc" });
    let reference = bent(reference);
    assert!(worst_error(&sound, |n| reference[n].into()) < 1e-3);
    assert!(cents_off(pitch(&sound[11 * SECOND / 2..], RATE), hertz(59)) < 0.1);
}

#[test]
fn a_rate_that_uses_t_is_literal_and_phase_integrates_it() {
    let render = |formula| TestEngine::new(&source(expr(formula))).render(SECOND);
    let chirp = |n: usize| (TAU * (100.0 + 50.0 * n as f64 / 48_000.0) * n as f64 / 48_000.0).sin();
    assert!(worst_error(&render("sin(2*pi*(100 + 50*t)*t)"), chirp) < 3e-4);
    assert!(worst_error(&render("sin(2*pi*phase(100 + 100*(t + 0.5/sr)))"), chirp) < 3e-4);
}

#[test]
fn a_mono_keyboard_restarts_t_without_a_click() {
    let restruck = |formula| {
        let mut patch = played(formula);
        patch["modules"]["keys"]["mode"] = json!("mono");
        TestEngine::new(&patch).note_on(0, 57).note_on(5050, 57).render(10_000)
    };
    assert!(worst_error(&restruck("t + frac(3*t)"), |n| 4.0 * (n % 5050) as f64 / 48_000.0) < 1e-6);
    assert!(worst_error(&restruck("sin(2*pi*freq*t)"), |n| sine_at(220.0, n)) < 1e-5);
}

#[test]
fn a_replaced_formula_fades_in_and_keeps_t() {
    let mut engine = TestEngine::new(&played("0.5*sin(2*pi*freq*t)"));
    let mut sound = engine.note_on(0, 57).render(SECOND + 55);
    engine.set("it.formula", "0.5*cos(2*pi*330*t) + t");
    sound.extend(engine.render(SECOND));
    at_most("expr: click as the formula changes, dB", click_level(&sound, RATE), -90.0);
    let expected = |n: usize| 0.5 * (TAU * 330.0 * n as f64 / 48_000.0).cos() + n as f64 / 48_000.0;
    assert!(worst_error(&sound[50_000..], |n| expected(n + 50_000)) < 1e-5);
}
