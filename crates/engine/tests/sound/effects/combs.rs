//! The comb and the all-pass.

use std::f64::consts::{PI, TAU};

use serde_json::{Value, json};
use tonewire_measure::{Spectrum, cents_off, decibels, hertz, worst_error};

use super::{effect_at_rate, response};
use crate::harness::*;

/// How far from `frequency` the module rings.
fn cents_out(rate: u32, module: Value, frequency: f64) -> f64 {
    let frames = (200.0 * f64::from(rate) / frequency) as usize;
    let sound = effect_at_rate(rate, module).process(&impulse(frames));
    cents_off(Spectrum::new(&sound, rate).strongest_between(0.8 * frequency, 1.2 * frequency), frequency)
}

#[test]
fn both_ring_in_tune() {
    let mut comb = 0f64;
    let mut allpass = 0f64;
    for rate in [44_100, 48_000, 96_000] {
        for freq in [hertz(40), 523.25, hertz(89), hertz(100), hertz(108)] {
            for damping in [0.0, 0.4, 1.0] {
                let module = json!({ "type": "comb", "freq": freq, "feedback": 0.999, "damping": damping });
                comb = comb.max(cents_out(rate, module, freq));
            }
            allpass = allpass.max(cents_out(rate, json!({ "type": "allpass", "freq": freq, "feedback": 0.99 }), freq));
        }
    }
    at_most("comb tuning error in cents", comb, 1.0);
    at_most("allpass tuning error in cents", allpass, 0.1);
}

#[test]
fn a_comb_has_the_response_of_its_formula() {
    let mut worst: f64 = 0.0;
    for (feedback, feedforward) in [(0.8, 0.0), (-0.8, 0.5), (0.0, 1.0), (0.5, -1.0)] {
        let module = json!({ "type": "comb", "freq": 523.25, "feedback": feedback, "feedforward": feedforward });
        let sound = TestEngine::new(&effect(module)).process(&impulse(SECOND / 4));
        for multiple in [0.3, 0.5, 1.0, 1.5, 4.0, 7.25, 10.0] {
            let (sin, cos) = (TAU * multiple).sin_cos();
            let size = |factor: f64| f64::hypot(1.0 + factor * cos, factor * sin);
            let expected = size(feedforward) / size(-feedback);
            worst = worst.max((response(&sound, 523.25 * multiple, RATE).0 - expected).abs());
        }
    }
    at_most("comb gain error", worst, 0.005);
}

#[test]
fn full_damping_is_the_two_point_average() {
    for freq in [220.5, 300.0, 523.25] {
        let module = json!({ "type": "comb", "freq": freq, "feedback": 0, "feedforward": 1, "damping": 1 });
        let sound = effect_at_rate(22_050, module).process(&impulse(500));
        let error = response(&sound[1..], 4000.0, 22_050).0 - (PI * 4000.0 / 22_050.0).cos();
        at_most("error of the comb's damping at 4 kHz", error.abs(), 0.003);
    }
}

#[test]
fn an_all_pass_is_flat_to_the_top_of_the_band() {
    let mut worst: f64 = 0.0;
    for (freq, feedback) in [(523.25, 0.7), (97.3, -0.7), (3001.0, 0.9), (7250.0, 0.7)] {
        let module = json!({ "type": "allpass", "freq": freq, "feedback": feedback });
        let sound = TestEngine::new(&effect(module)).process(&impulse(SECOND / 2));
        for step in 0..100 {
            worst = worst.max(decibels(response(&sound, 20.0 + 211.0 * f64::from(step), RATE).0).abs());
        }
    }
    at_most("allpass ripple in dB", worst, 0.05);
}

#[test]
fn a_released_voice_waits_for_the_next_echo() {
    for (kind, first, second) in [("comb", 1.0, 0.5), ("allpass", -0.5, 0.75)] {
        let modules = json!({ "keys": { "type": "keyboard" }, "it": { "type": kind, "freq": 10, "feedback": 0.5 } });
        let mut engine = TestEngine::new(&wired(modules, json!(["keys.trigger -> it -> out"])));
        let sound = engine.note_on(0, 60).note_off(10, 60).render(2 * SECOND);
        let expected = |n: usize| match (n / 4800, n % 4800) {
            (0, 0) => first,
            (trip, 0) => second * 0.5f64.powi(trip as i32 - 1),
            _ => 0.0,
        };
        assert!(worst_error(&sound, expected) < 2e-5, "{kind}");
        assert_eq!(engine.active_voices(), 0);
    }
}
