use std::f64::consts::TAU;

use serde_json::json;
use tonewire_measure::{decibels, peak, worst_error};

use crate::harness::*;

const MODES: [&str; 8] = ["lowpass", "highpass", "bandpass", "notch", "allpass", "peak", "lowshelf", "highshelf"];

/// The Audio EQ Cookbook's numerator and denominator.
fn cookbook(mode: &str, cutoff: f64, q: f64, gain: f64) -> [[f64; 3]; 2] {
    let (sin, cos) = (TAU * cutoff / f64::from(RATE)).sin_cos();
    let alpha = sin / (2.0 * q);
    let a = 10f64.powf(gain / 40.0);
    let poles = [1.0 + alpha, -2.0 * cos, 1.0 - alpha];
    let files = |cos: f64, sign: f64| {
        let root = 2.0 * a.sqrt() * alpha;
        [a + 1.0 + (a - 1.0) * cos + root, -2.0 * sign * (a - 1.0 + (a + 1.0) * cos), a + 1.0 + (a - 1.0) * cos - root]
    };
    match mode {
        "lowpass" => [[0.5, 1.0, 0.5].map(|b| b * (1.0 - cos)), poles],
        "highpass" => [[0.5, -1.0, 0.5].map(|b| b * (1.0 + cos)), poles],
        "bandpass" => [[alpha, 0.0, -alpha], poles],
        "notch" => [[1.0, -2.0 * cos, 1.0], poles],
        "allpass" => [[1.0 - alpha, -2.0 * cos, 1.0 + alpha], poles],
        "peak" => [[1.0 + alpha * a, -2.0 * cos, 1.0 - alpha * a], [1.0 + alpha / a, -2.0 * cos, 1.0 - alpha / a]],
        "lowshelf" => [files(-cos, -1.0).map(|b| b * a), files(cos, 1.0)],
        _ => [files(cos, 1.0).map(|b| b * a), files(-cos, -1.0)],
    }
}

#[test]
fn every_mode_is_the_bilinear_design() {
    let input = noise(SECOND / 2);
    let mut worst: f64 = 0.0;
    for mode in MODES {
        for (cutoff, q, gain) in [(880.0, 1.0, 6.0), (30.0, 0.5, -12.0), (5000.0, 12.0, 12.0), (20_000.0, 2.0, -3.0)] {
            let module = json!({ "type": "biquad", "mode": mode, "cutoff": cutoff, "q": q, "gain": gain });
            let [b, a] = cookbook(mode, cutoff, q, gain);
            let mut x = [0.0; 3];
            let mut y = [0.0; 2];
            let direct_form = |n: usize| {
                x = [input[n].into(), x[0], x[1]];
                y = [(b[0] * x[0] + b[1] * x[1] + b[2] * x[2] - a[1] * y[0] - a[2] * y[1]) / a[0], y[0]];
                y[0]
            };
            worst = worst.max(worst_error(&TestEngine::new(&effect(module)).process(&input), direct_form));
        }
    }
    at_most("biquad error in dBFS", decibels(worst), -60.0);
}

#[test]
fn it_stays_stable_while_noise_modulates_its_cutoff_over_the_whole_range() {
    for mode in MODES {
        let modules = json!({ "in": { "type": "input" }, "wild": { "type": "noise" }, "it": { "type": "biquad", "mode": mode, "q": 10 } });
        let patch = wired(modules, json!(["in -> it -> out", { "from": "wild", "to": "it.cutoff", "amount": 10 }]));
        let level = peak(&TestEngine::new(&patch).process(&noise(SECOND)));
        assert!(level > 0.01 && level < 20.0, "{mode} peaks at {level}");
    }
}
