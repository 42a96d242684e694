//! The compressor, the expander, the limiter and the follower.

use serde_json::{Value, json};
use tonewire_measure::{Spectrum, decibels, peak, worst_error};

use super::{seconds, with_two_inputs};
use crate::harness::*;

fn gain(decibels: f64) -> f64 {
    10f64.powf(decibels / 20.0)
}

/// The textbook curve, in dB: `below` and `above` are its slopes on the two sides of a threshold of −24.
fn curve(level: f64, below: f64, above: f64, knee: f64) -> f64 {
    let over = level + 24.0;
    if 2.0 * over.abs() < knee {
        -24.0 + below * over + (above - below) * (over + knee / 2.0).powi(2) / (2.0 * knee)
    } else {
        -24.0 + over * if over < 0.0 { below } else { above }
    }
}

#[test]
fn steady_tones_lie_on_the_static_curves() {
    let cases = [
        ("compressor", 4.0, 1.0, 0.25),
        ("expander", 2.5, 2.5, 1.0),
        ("limiter", 100.0, 1.0, 0.0),
        ("limiter", 10.0, 1.0, 0.1),
    ];
    for (kind, ratio, below, above) in cases {
        let mut worst: f64 = 0.0;
        for (knee, frequency) in [(0.0, 997.0), (12.0, 997.0), (6.0, 45.0)] {
            for level in [-48.0, -28.0, -24.0, -21.0, -12.0, 0.0] {
                let module = json!({
                    "type": kind, "threshold": -24, "ratio": ratio, "knee": knee, "release": 0.05, "makeup": 3,
                });
                let sound = TestEngine::new(&effect(module)).process(&sine(frequency, gain(level), SECOND));
                let measured = decibels(Spectrum::new(&sound[SECOND / 2..], RATE).amplitude(frequency));
                worst = worst.max((measured - 3.0 - curve(level, below, above, knee)).abs());
            }
        }
        at_most(&format!("{kind} curve error at ratio {ratio} in dB"), worst, 0.1);
    }
}

#[test]
fn a_bass_note_is_turned_down_without_distortion() {
    for kind in ["compressor", "limiter"] {
        let module = json!({ "type": kind, "threshold": -20, "attack": 0.001, "release": 0.02 });
        let sound = TestEngine::new(&effect(module)).process(&sine(41.2, 1.0, 2 * SECOND));
        let spectrum = Spectrum::new(&sound[SECOND..], RATE);
        let third = decibels(spectrum.amplitude(3.0 * 41.2) / spectrum.amplitude(41.2));
        at_most(&format!("{kind} third harmonic of 41 Hz in dB"), third, -90.0);
    }
}

/// What `port` gives for half a second at each of three levels.
fn over_steps(module: Value, port: &str, levels: [f64; 3]) -> Vec<f32> {
    let patch =
        wired(json!({ "in": { "type": "input" }, "it": module }), json!(["in -> it", format!("it.{port} -> out")]));
    TestEngine::new(&patch).process(&levels.map(|level| vec![level as f32; SECOND / 2]).concat())
}

/// The seconds until `sound` has gone 63% of the way from `from` to `to`.
fn time_constant(sound: &[f32], from: f64, to: f64) -> f64 {
    seconds(sound.iter().position(|&value| (f64::from(value) - from) / (to - from) > 1.0 - (-1f64).exp()).unwrap())
}

#[test]
fn attack_and_release_take_their_times() {
    let cases = [
        (json!({ "type": "compressor", "threshold": -20, "ratio": 4 }), "reduction", 0.0, 15.0),
        (json!({ "type": "expander", "threshold": -20, "ratio": 4, "range": 30 }), "reduction", 30.0, 0.0),
        (json!({ "type": "follower" }), "out", 0.01, 1.0),
    ];
    for (mut module, port, quiet, loud) in cases {
        module["attack"] = 0.02.into();
        module["release"] = 0.06.into();
        let sound = over_steps(module.clone(), port, [0.01, 1.0, 0.01]);
        let attack = time_constant(&sound[SECOND / 2..], quiet, loud);
        let release = time_constant(&sound[SECOND..], loud, quiet);
        assert!((attack - 0.02).abs() < 1e-4 && (0.0724..0.0751).contains(&release), "{module}: {attack}, {release}");
    }
}

#[test]
fn a_sidechain_ducks_the_input() {
    for (kind, ducked) in [("compressor", -15.0), ("limiter", -20.0)] {
        let modules = json!({ "it": { "type": kind, "threshold": -20, "knee": 0 } });
        let cables = json!(["in.left -> it -> out", "in.right -> it.sidechain"]);
        let key = [vec![0.0; SECOND / 2], sine(100.0, 1.0, SECOND / 2)].concat();
        let sound = with_two_inputs(modules, cables, &vec![0.5; SECOND], &key);
        let change = |frame: usize| decibels(f64::from(sound[frame][0]) / 0.5);
        assert!(change(SECOND / 2 - 1).abs() < 1e-4 && (change(SECOND - 1) - ducked).abs() < 0.01, "{kind}");
    }
}

#[test]
fn one_loud_side_turns_both_down() {
    let module = json!({ "type": "compressor", "threshold": -20, "ratio": 2 });
    let [left, right] = TestEngine::new(&effect(module)).process_stereo(&vec![[0.01, 1.0]; SECOND / 2])[SECOND / 2 - 1];
    assert!((decibels(left.into()) + 50.0).abs() < 0.01 && (decibels(right.into()) + 10.0).abs() < 0.01);
}

#[test]
fn the_limiter_lets_no_peak_through_and_only_delays_the_rest() {
    let bursts: Vec<f32> =
        noise(SECOND).iter().enumerate().map(|(n, x)| x * [0.1, 60.0, 0.1, 3.0][n / 3001 % 4]).collect();
    for attack in [0.0005, 0.002, 0.01] {
        let module = json!({ "type": "limiter", "threshold": -6, "attack": attack, "release": 0.005 });
        let sound = TestEngine::new(&effect(module)).process(&bursts);
        at_most("limiter's highest peak from its threshold in dB", (decibels(peak(&sound)) + 6.0).abs(), 0.001);
        let late = (attack * f64::from(RATE)) as usize;
        assert_eq!(worst_error(&sound[late..3001], |n| bursts[n].into()), 0.0);
    }
}

#[test]
fn the_limiter_is_down_before_the_peak_and_gets_there_gradually() {
    let cut =
        over_steps(json!({ "type": "limiter", "threshold": -20, "attack": 0.005 }), "reduction", [0.01, 1.0, 0.01]);
    assert!((cut[SECOND / 2 + 239] - 20.0).abs() < 0.02);
    assert!(cut.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.35));
}

#[test]
fn a_follower_reads_a_tone_s_peak_without_ripple() {
    let sound = TestEngine::new(&effect(json!({ "type": "follower" }))).process(&sine(41.2, 0.3, SECOND));
    at_most("follower error on 41 Hz", worst_error(&sound[SECOND / 4..], |_| 0.3), 1e-4);
}
