use std::f64::consts::TAU;

use serde_json::{Value, json};
use tonewire_engine::Frame;
use tonewire_measure::{Spectrum, decibels, peak, rms};

use super::effect_at_rate;
use crate::harness::*;

fn tail(rate: u32, mut settings: Value, seconds: f64) -> Vec<Frame> {
    settings["type"] = "reverb".into();
    settings["mix"] = 1.into();
    let input: Vec<Frame> = impulse((seconds * f64::from(rate)) as usize).iter().map(|&sample| [sample; 2]).collect();
    effect_at_rate(rate, settings).process_stereo(&input)
}

/// About an octave around `centre`, through three two-pole band-passes.
fn band(sound: &[f32], centre: f64, rate: u32) -> Vec<f32> {
    let (sin, cos) = (TAU * centre / f64::from(rate)).sin_cos();
    let alpha = sin / 2.0;
    (0..3).fold(sound.to_vec(), |sound, _| {
        let mut x = [0.0; 3];
        let mut y = [0.0; 2];
        let filter = |&sample: &f32| {
            x = [sample.into(), x[0], x[1]];
            y = [(alpha * (x[0] - x[2]) + 2.0 * cos * y[0] - (1.0 - alpha) * y[1]) / (1.0 + alpha), y[0]];
            y[0] as f32
        };
        sound.iter().map(filter).collect()
    })
}

/// Twice the time in which the energy still to come falls from −5 to −35 dB (Schroeder's integral).
fn decay_time(sound: &[f32], rate: u32) -> f64 {
    let energies = || sound.iter().map(|&sample| f64::from(sample).powi(2));
    let total: f64 = energies().sum();
    let frame_at = |level: f64| {
        let mut left = total;
        let past = |energy: f64| {
            left -= energy;
            left < total * 10f64.powf(level / 10.0)
        };
        energies().position(past).unwrap() as f64
    };
    2.0 * (frame_at(-35.0) - frame_at(-5.0)) / f64::from(rate)
}

#[test]
fn the_decay_is_the_setting_at_any_size_and_sample_rate() {
    let mut whole = 0f64;
    let mut middle = 0f64;
    let cases = [(48_000, 0.3, 0.0), (48_000, 0.6, 0.5), (44_100, 2.0, 0.5), (96_000, 2.0, 1.0), (48_000, 12.0, 0.1)];
    for (rate, decay, size) in cases {
        let sound =
            |damping| side(&tail(rate, json!({ "decay": decay, "size": size, "damping": damping }), decay + 0.3), 0);
        whole = whole.max((decay_time(&sound(0.0), rate) / decay - 1.0).abs());
        middle = middle.max((decay_time(&band(&sound(0.4), 700.0, rate), rate) / decay - 1.0).abs());
    }
    at_most("undamped reverb decay error, as a share", whole, 0.1);
    at_most("damped reverb decay error at 700 Hz, as a share", middle, 0.1);
}

#[test]
fn damping_shortens_the_treble() {
    let sound = side(&tail(RATE, json!({ "decay": 3, "damping": 0.5 }), 2.5), 0);
    // Far above the crossover the decay is 1 − 0.9 × damping of the setting.
    let error = decay_time(&band(&sound, 18_000.0, RATE), RATE) / (3.0 * 0.55) - 1.0;
    at_most("reverb treble decay error, as a share", error.abs(), 0.1);
}

#[test]
fn the_tail_is_as_dense_and_as_even_as_noise() {
    for size in [0.0, 0.5, 1.0] {
        let sound = side(&tail(RATE, json!({ "decay": 4, "size": size, "damping": 0 }), 2.0), 0);
        let level = |(n, &sample): (usize, &f32)| sample * 1000f32.powf(n as f32 / (4 * SECOND) as f32);
        let steady: Vec<f32> = sound.iter().enumerate().map(level).skip(SECOND / 2).collect();

        // Of Gaussian noise, 31.7% lies beyond one standard deviation. Separate echoes give far less.
        let early = &steady[..4800];
        let deviation = rms(&steady[..4800]);
        let beyond = early.iter().filter(|sample| f64::from(sample.abs()) > deviation).count() as f64 / 4800.0;
        assert!(beyond > 0.27, "size {size}: {beyond}");

        // The highest of n bins of noise is about ln n times their mean power: 10 dB here. A ring stands above that.
        let spectrum = Spectrum::new(&steady, RATE);
        let highest =
            spectrum.points().iter().filter(|(f, _)| (200.0..8000.0).contains(f)).fold(0f64, |a, p| a.max(p.1));
        let over = decibels(highest) - spectrum.band_level(200.0, 8000.0);
        at_most(&format!("highest reverb mode over the mean at size {size}, in dB"), over, 15.0);
    }
}

#[test]
fn the_sides_are_unrelated_until_the_width_is_closed() {
    let sound = tail(RATE, json!({}), 1.0);
    let product = sound.iter().map(|[left, right]| f64::from(left * right)).sum::<f64>() / sound.len() as f64;
    let left = rms(&side(&sound, 0));
    let right = rms(&side(&sound, 1));
    assert!((product / (left * right)).abs() < 0.1 && decibels(left / right).abs() < 0.5);
    let narrow = tail(RATE, json!({ "width": 0 }), 0.3);
    assert!(side(&narrow, 0) == side(&narrow, 1) && peak(&side(&narrow, 0)) > 1e-3);
}

#[test]
fn the_predelay_holds_the_sound_back_by_its_time() {
    let start = |predelay| tail(RATE, json!({ "predelay": predelay }), 0.6).iter().position(|frame| frame[0] != 0.0);
    let early = start(0.01).unwrap();
    let late = start(0.5).unwrap();
    assert!((late - early).abs_diff(23_520) < 48, "{early} and {late}");
}

#[test]
fn a_long_decay_is_no_louder_than_the_input() {
    for decay in [1.5, 6.0] {
        let input = noise(3 * SECOND);
        let sound =
            effect_at_rate(RATE, json!({ "type": "reverb", "decay": decay, "damping": 0, "mix": 1 })).process(&input);
        let gain = decibels(rms(&sound[2 * SECOND..]) / rms(&input));
        assert!((-3.0..0.5).contains(&gain), "{gain} dB at {decay} s");
    }
}

#[test]
fn the_drifting_lines_add_no_hiss_to_a_tone() {
    let sound = TestEngine::new(&effect(json!({ "type": "reverb", "mix": 1 }))).process(&sine(2093.0, 0.5, 6 * SECOND));
    let points = Spectrum::new(&sound[4 * SECOND..], RATE).points();
    let power = |near: bool| {
        points.iter().filter(|(f, _)| ((f - 2093.0).abs() < 100.0) == near).map(|(_, a)| a * a).sum::<f64>()
    };
    at_most("reverb hiss against a 2 kHz tone, dB", 10.0 * (power(false) / power(true)).log10(), -75.0);
}
