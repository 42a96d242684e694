use std::f64::consts::PI;

use serde_json::json;
use tonewire_measure::{Spectrum, cents_off, decibels, hertz, peak, pitch};

use super::{effect_at_rate, response};
use crate::harness::*;

#[test]
fn a_quiet_signal_meets_four_poles_in_a_loop() {
    let mut worst: f64 = 0.0;
    for (oversample, resonance) in [(1, 0.0), (1, 0.8), (2, 0.45), (4, 0.8)] {
        let module = json!({ "type": "ladder", "resonance": resonance, "drive": 0.01, "oversample": oversample });
        let sound = TestEngine::new(&effect(module)).process(&impulse(SECOND / 4));
        let feedback = 4.0 * resonance / 0.9;
        for frequency in [30.0, 500.0, 1000.0, 2000.0, 8000.0] {
            let warp = |frequency: f64| (PI * frequency / f64::from(RATE * oversample)).tan();
            let w = warp(frequency) / warp(1000.0);
            // |(1 + jw)⁴ + feedback|
            let size = f64::hypot(1.0 - 6.0 * w * w + w.powi(4) + feedback, 4.0 * w * (1.0 - w * w));
            let expected = 0.01 * (1.0 + feedback / 2.0) / size;
            worst = worst.max(decibels(response(&sound, frequency, RATE).0 / expected).abs());
        }
    }
    at_most("ladder response error in dB", worst, 0.05);
}

#[test]
fn it_self_oscillates_in_tune_from_silence() {
    let mut worst: f64 = 0.0;
    for (rate, oversample) in [(44_100, 2), (48_000, 1), (48_000, 2), (96_000, 4)] {
        for (key, resonance) in [(36, 1.0), (60, 0.95), (69, 1.0), (96, 1.0), (108, 0.92)] {
            let module =
                json!({ "type": "ladder", "cutoff": hertz(key), "resonance": resonance, "oversample": oversample });
            let sound = effect_at_rate(rate, module).render(2 * rate as usize);
            let oscillation = &sound[3 * rate as usize / 2..];
            assert!((0.2..1.0).contains(&peak(oscillation)), "key {key} peaks at {}", peak(oscillation));
            worst = worst.max(cents_off(pitch(oscillation, rate), hertz(key)));
        }
    }
    at_most("ladder tuning error in cents", worst, 1.0);
}

#[test]
fn it_falls_silent_just_below_self_oscillation() {
    let sound = TestEngine::new(&effect(json!({ "type": "ladder", "resonance": 0.89 }))).process(&impulse(2 * SECOND));
    assert!(peak(&sound[..1000]) > 0.01 && peak(&sound[SECOND..]) < 1e-7);
}

#[test]
fn drive_adds_odd_harmonics_and_few_aliases() {
    let module = json!({ "type": "ladder", "cutoff": 5000, "resonance": 0, "drive": 8 });
    let sound = TestEngine::new(&effect(module)).process(&sine(1245.0, 1.0, SECOND));
    let spectrum = Spectrum::new(&sound[2000..], RATE);
    assert!(spectrum.amplitude(3.0 * 1245.0) > 0.1 && spectrum.amplitude(2.0 * 1245.0) < 1e-5);
    at_most("ladder alias at drive 8 in dBFS", spectrum.worst_alias(1245.0, 20_000.0), -90.0);
}
