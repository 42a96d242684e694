//! Tremolo, vibrato, flanger, chorus and phaser.

use std::f64::consts::{PI, TAU};

use serde_json::json;
use tonewire_measure::{decibels, worst_error};

use super::{response, seconds};
use crate::harness::*;

/// The frequency of each cycle, between rising zero crossings, in cents from `centre`.
fn cents_by_cycle(sound: &[f32], centre: f64) -> Vec<f64> {
    let rising = sound.windows(2).enumerate().filter(|(_, pair)| pair[0] < 0.0 && pair[1] >= 0.0);
    let times: Vec<f64> = rising.map(|(n, pair)| n as f64 + f64::from(pair[0] / (pair[0] - pair[1]))).collect();
    times.windows(2).map(|pair| 1200.0 * (f64::from(RATE) / (pair[1] - pair[0]) / centre).log2()).collect()
}

fn half_span(values: &[f64]) -> f64 {
    (values.iter().copied().fold(f64::MIN, f64::max) - values.iter().copied().fold(f64::MAX, f64::min)) / 2.0
}

#[test]
fn a_tremolo_dips_along_a_cosine_up_to_audio_rates() {
    for rate in [5.0, 20.0, 50.0, 700.0] {
        let sound =
            TestEngine::new(&effect(json!({ "type": "tremolo", "rate": rate, "depth": 0.8 }))).process(&[1.0; 9600]);
        let error = worst_error(&sound, |n| 0.6 + 0.4 * (TAU * rate * seconds(n)).cos());
        at_most(&format!("tremolo error at {rate} Hz"), error, 1e-4);
    }
}

#[test]
fn an_onset_grows_in_its_time_and_again_for_each_note_of_one_voice() {
    let tremolo = json!({ "type": "tremolo", "rate": 50, "depth": 1, "onset": 1 });
    let modules = json!({ "keys": { "type": "keyboard", "mode": "mono" }, "it": tremolo });
    let mut engine = TestEngine::new(&wired(modules, json!(["keys.gate -> it -> out", "keys.trigger -> it.trigger"])));
    let sound = engine.note_on(0, 60).note_on(2 * SECOND, 62).render(4 * SECOND);
    for note in sound.chunks(2 * SECOND) {
        for time in [0.11, 0.25, 0.51, 0.75, 1.11] {
            let grown = f64::min(time, 1.0);
            let dip = 1.0 - f64::from(note[(time * f64::from(RATE)).round() as usize]);
            assert!((dip - grown * grown * (3.0 - 2.0 * grown)).abs() < 0.012, "{dip} at {time} s");
        }
    }
}

#[test]
fn a_vibrato_has_its_depth_in_cents_at_any_rate() {
    for (rate, depth) in [(0.5, 400.0), (5.0, 20.0), (20.0, 50.0), (50.0, 100.0)] {
        let mut engine = TestEngine::new(&effect(json!({ "type": "vibrato", "rate": rate, "depth": depth })));
        let cents = cents_by_cycle(&engine.process(&sine(1000.0, 0.5, 2 * SECOND + 1000))[500..], 1000.0);
        let swings = cents.windows(2).filter(|pair| pair[0] > 0.0 && pair[1] <= 0.0).count();
        assert!((swings as f64 - 2.0 * rate).abs() <= 1.0, "{swings} swings at {rate} Hz");
        at_most(
            &format!("vibrato depth error at {rate} Hz, as a share"),
            (half_span(&cents) / depth - 1.0).abs(),
            0.02,
        );
    }
}

#[test]
fn a_vibrato_fades_in_over_its_onset() {
    let mut engine = TestEngine::new(&effect(json!({ "type": "vibrato", "rate": 10, "depth": 50, "onset": 1 })));
    let cents = cents_by_cycle(&engine.process(&sine(1000.0, 0.5, 2 * SECOND))[100..], 1000.0);
    assert!(half_span(&cents[..120]) < 1.0 && (half_span(&cents[1200..]) - 50.0).abs() < 1.0);
}

#[test]
fn a_flanger_sweeps_its_whole_depth_in_callbacks_of_any_size() {
    for callback in [1, 64, 4095] {
        let module = json!({ "type": "flanger", "rate": 2, "depth": 0.012, "time": 0.001, "mix": 0.4 });
        let sound =
            TestEngine::new(&effect(module)).in_callbacks_of(callback).process(&sine(500.0, 1.0, SECOND / 2 + 999));
        let expected = |n: usize| {
            let delay = 0.001 + 0.006 * (1.0 + sine_at(2.0, n));
            0.6 * sine_at(500.0, n) + 0.4 * (TAU * 500.0 * (seconds(n) - delay)).sin()
        };
        at_most("flanger error in dBFS", decibels(worst_error(&sound[999..], |n| expected(n + 999))), -60.0);
    }
}

#[test]
fn a_stopped_flanger_is_a_comb_with_its_feedback() {
    let module = json!({ "type": "flanger", "rate": 0, "depth": 0.008, "time": 0, "feedback": -0.5, "mix": 1 });
    let sound = TestEngine::new(&effect(module)).process(&impulse(4800));
    let expected = |n: usize| if n > 0 && n.is_multiple_of(192) { (-0.5f64).powi(n as i32 / 192 - 1) } else { 0.0 };
    assert!(worst_error(&sound, expected) < 1e-3);
}

#[test]
fn a_chorus_is_three_copies_that_drift_oppositely_on_the_two_sides() {
    let module = json!({ "type": "chorus", "rate": 2, "depth": 0.004, "time": 0.01, "mix": 0.5 });
    let input: Vec<_> = sine(500.0, 1.0, SECOND).into_iter().map(|sample| [sample; 2]).collect();
    let sound = TestEngine::new(&effect(module)).process_stereo(&input);
    for (channel, sign) in [(0, 1.0), (1, -1.0)] {
        let expected = |n: usize| {
            let copy = |(time, third): (f64, f64)| {
                let delay = time + 0.002 * (1.0 + sign * (TAU * (2.0 * seconds(n) + third / 3.0)).sin());
                (TAU * 500.0 * (seconds(n) - delay)).sin()
            };
            let copies: f64 = [(0.01, 0.0), (0.0129, 1.0), (0.0167, 2.0)].map(copy).iter().sum();
            0.5 * sine_at(500.0, n) + 0.5 * copies / 3f64.sqrt()
        };
        let error = worst_error(&side(&sound[2000..], channel), |n| expected(n + 2000));
        at_most("chorus error in dBFS", decibels(error), -60.0);
    }
}

/// The phase of `stages` bilinear all-passes tuned to `centre`.
fn all_pass_phase(stages: u32, centre: f64, frequency: f64) -> f64 {
    let warp = |frequency: f64| (PI * frequency / f64::from(RATE)).tan();
    -2.0 * f64::from(stages) * (warp(frequency) / warp(centre)).atan()
}

#[test]
fn a_stopped_phaser_has_the_response_of_its_all_passes() {
    let mut worst: f64 = 0.0;
    for (stages, feedback) in [(2, 0.0), (4, 0.7), (6, -0.7), (12, 0.9)] {
        let module = json!({ "type": "phaser", "stages": stages, "rate": 0, "freq": 1000, "feedback": feedback });
        let sound = TestEngine::new(&effect(module)).process(&impulse(SECOND / 2));
        for frequency in [50.0, 414.0, 1000.0, 2400.0, 9000.0] {
            // (1 + A / (1 − feedback·A)) / 2, where A has a gain of 1.
            let (sin, cos) = all_pass_phase(stages, 1000.0, frequency).sin_cos();
            let size = |factor: f64| f64::hypot(1.0 + factor * cos, factor * sin);
            let expected = 0.5 * size(1.0 - feedback) / size(-feedback);
            worst = worst.max((response(&sound, frequency, RATE).0 - expected).abs());
        }
    }
    at_most("phaser gain error", worst, 1e-3);
}

#[test]
fn a_phaser_sweeps_its_depth_in_octaves() {
    let module = json!({ "type": "phaser", "stages": 2, "rate": 0.5, "freq": 2000, "depth": 1 });
    let sound = TestEngine::new(&effect(module)).process(&sine(3000.0, 1.0, 2 * SECOND));
    let expected = |n: usize| {
        let phase = all_pass_phase(2, 2000.0 * sine_at(0.5, n).exp2(), 3000.0);
        0.5 * (sine_at(3000.0, n) + (TAU * 3000.0 * seconds(n) + phase).sin())
    };
    assert!(worst_error(&sound[500..], |n| expected(n + 500)) < 1e-3);
}
