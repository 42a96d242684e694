use serde_json::json;
use tonewire_measure::{Spectrum, worst_error};

use crate::harness::*;

fn curve(shape: &str, x: f64) -> f64 {
    match shape {
        "hard" => x.clamp(-0.5, 0.8),
        "soft" => x.tanh(),
        "overdrive" if x.abs() < 1.0 / 3.0 => 2.0 * x,
        "overdrive" if x.abs() < 2.0 / 3.0 => x.signum() * (3.0 - (2.0 - 3.0 * x.abs()).powi(2)) / 3.0,
        "overdrive" => x.signum(),
        "fuzz" => x.signum() * (1.0 - (-x.abs()).exp()),
        _ if x > 0.8 => curve(shape, 1.6 - x),
        _ if x < -0.5 => curve(shape, -1.0 - x),
        _ => x,
    }
}

#[test]
fn every_curve_holds_at_every_oversampling() {
    let ramp = sine(1.0, 1.0, SECOND);
    for factor in [1, 2, 4, 8] {
        let errors = ["hard", "soft", "overdrive", "fuzz", "fold"].map(|shape| {
            let module = json!({ "type": "shaper", "shape": shape, "drive": 3, "min": -0.5, "max": 0.8, "mix": 0.9, "oversample": factor });
            let expected = |n: usize| 0.9 * curve(shape, 3.0 * f64::from(ramp[n])) + 0.1 * f64::from(ramp[n]);
            worst_error(&TestEngine::new(&effect(module)).process(&ramp), expected)
        });
        at_most(&format!("shaper curve error at {factor} times"), errors.into_iter().fold(0.0, f64::max), 0.005);
    }
}

#[test]
fn oversampling_lowers_aliases_and_leaves_the_treble_alone() {
    let spectrum = |factor: u32, drive: f64, freq: f64| {
        let module = json!({ "type": "shaper", "shape": "hard", "drive": drive, "oversample": factor });
        Spectrum::new(&TestEngine::new(&effect(module)).process(&sine(freq, 0.9, SECOND)), RATE)
    };
    // A clipped sine's harmonics fall by 12 dB an octave, and each doubling moves the first alias up by one.
    let aliases = [1, 2, 4, 8].map(|factor| spectrum(factor, 3.0, 2093.0).worst_alias(2093.0, 20_000.0));
    assert!(aliases.windows(2).all(|pair| pair[1] < pair[0] - 9.0), "{aliases:?}");
    assert!((spectrum(8, 1.0, 20_000.0).amplitude(20_000.0) - 0.9).abs() < 1e-3);
}
