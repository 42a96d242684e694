use std::f64::consts::TAU;

use serde_json::{Value, json};
use tonewire_measure::{click_level, decibels, peak, rms};

use super::refusal;
use crate::harness::*;

const VIOLIN: &str = include_str!("../../../../../patches/data/violin.json");
const BASS: &str = include_str!("../../../../../patches/data/bass.json");

fn filters(file: &str) -> Value {
    serde_json::from_str::<Value>(file).unwrap()["filters"].take()
}

fn flat(pitch: f64, gain: f64) -> Value {
    json!({ "pitch": pitch, "gain": gain, "warp": 1000, "reflections": [0] })
}

/// The magnitude of Σ terms[n]·e^(−j·n·angle).
fn magnitude(terms: impl Iterator<Item = f64>, angle: f64) -> f64 {
    let turned = terms.enumerate().map(|(n, term)| (term, (n as f64 * angle).sin_cos()));
    let (re, im) = turned.fold((0.0, 0.0), |(re, im), (term, (sin, cos))| (re + term * cos, im + term * sin));
    f64::hypot(re, im)
}

/// The formula in docs/guides/acoustic-instruments.md.
fn stored_gain(filter: &Value, frequency: f64) -> f64 {
    let mut a = vec![1.0];
    for k in filter["reflections"].as_array().unwrap() {
        a.push(0.0);
        a = (0..a.len()).map(|n| a[n] + k.as_f64().unwrap() * a[a.len() - 1 - n]).collect();
    }
    let angle = 2.0 * (frequency / filter["warp"].as_f64().unwrap()).atan();
    filter["gain"].as_f64().unwrap() / magnitude(a.into_iter(), angle)
}

#[test]
fn the_response_is_the_stored_one_at_any_sample_rate() {
    let resonance = json!([{ "pitch": 440, "gain": 0.1, "warp": 2000, "reflections": [-0.5, 0.97] }]);
    for list in [resonance, filters(VIOLIN), filters(BASS)] {
        let mut worst = 0f64;
        for (filter, rate) in list.as_array().unwrap().iter().flat_map(|f| [44_100, 48_000, 96_000].map(|r| (f, r))) {
            let body = effect(json!({ "type": "body", "filters": list, "freq": filter["pitch"] }));
            let response =
                TestEngine::with(&body, config(rate), MemoryFiles::default()).process(&impulse(rate as usize / 2));
            for frequency in (0..=100).map(|step| 30.0 * 400f64.powf(f64::from(step) / 100.0)) {
                let gain = magnitude(response.iter().map(|&x| x.into()), TAU * frequency / f64::from(rate));
                worst = worst.max(decibels(gain / stored_gain(filter, frequency)).abs());
            }
        }
        at_most("body's error from 30 Hz to 12 kHz, in dB", worst, 1.0);
    }
}

#[test]
fn rounding_noise_is_far_below_the_signal() {
    let body = effect(json!({ "type": "body", "filters": filters(BASS), "freq": 41.2 }));
    let sound = TestEngine::with(&body, config(96_000), MemoryFiles::default()).process(&sine(41.0, 1.0, 4 * SECOND));
    let spectrum = tonewire_measure::Spectrum::new(&sound[2 * SECOND..], 96_000);
    at_most("body's rounding noise", spectrum.worst_alias(82.0, 20_000.0) - decibels(spectrum.amplitude(82.0)), -90.0);
}

fn keyed(mode: &str) -> Value {
    let body = json!({ "type": "body", "filters": [flat(880.0, 0.25), flat(220.0, 1.0), flat(440.0, 0.5)] });
    let modules = json!({ "keys": { "type": "keyboard", "mode": mode }, "in": { "type": "input" }, "it": body });
    wired(modules, json!(["keys.pitch -> it.freq", "in -> it -> out"]))
}

#[test]
fn each_voice_takes_the_nearest_register() {
    let tone = sine(100.0, 1.0, 4800);
    for (keys, gain) in [(&[20][..], 1.0), (&[62], 1.0), (&[64], 0.5), (&[74], 0.5), (&[120, 57, 70], 1.75)] {
        let mut engine = TestEngine::new(&keyed("poly"));
        for &key in keys.iter() {
            engine.note_on(0, key);
        }
        assert!((rms(&engine.process(&tone)) / rms(&tone) - gain).abs() < 1e-4, "keys {keys:?}");
    }
}

#[test]
fn a_slide_to_another_register_fades_over() {
    let sound = TestEngine::new(&keyed("legato")).note_on(0, 57).note_on(4920, 81).process(&sine(100.0, 1.0, 14_400));
    assert!((peak(&sound[9600..]) - 0.25).abs() < 1e-4);
    at_most("click between registers", click_level(&sound[1000..], RATE), -90.0);

    let mut violin = keyed("legato");
    violin["modules"]["it"]["filters"] = filters(VIOLIN);
    let sound = TestEngine::new(&violin).note_on(0, 55).note_on(12_000, 67).process(&sine(392.0, 0.5, 24_000));
    at_most(
        "swell between registers",
        peak(&sound[6000..]) / peak(&sound[6000..12_000]).max(peak(&sound[20_000..])),
        1.1,
    );
    at_most("click between a violin's registers", click_level(&sound[6000..], RATE), -90.0);
}

#[test]
fn vibrato_on_a_border_keeps_one_register() {
    let body = json!({ "type": "body", "freq": 311.13, "filters": [flat(220.0, 1.0), flat(440.0, 0.5)] });
    let modules = json!({ "lfo": { "type": "lfo" }, "in": { "type": "input" }, "it": body });
    let patch = wired(modules, json!([{ "from": "lfo", "to": "it.freq", "amount": 0.04 }, "in -> it -> out"]));
    assert!(TestEngine::new(&patch).process(&[1.0; SECOND]).iter().all(|sample| (sample - 0.5).abs() < 1e-5));
}

#[test]
fn unstable_and_deafening_filters_are_refused() {
    let refused = |gain: f64, reflections: Value| {
        let filter = json!({ "pitch": 440, "gain": gain, "warp": 1000, "reflections": reflections });
        refusal(json!({ "type": "body", "filters": [filter] }), &[])
    };
    assert_eq!(refused(1.0, json!([0.5, 1.0])).place.path, "/modules/it/filters/0/reflections/1");
    assert!(refused(1000.0, json!([-0.99])).message.contains("limit of 80"));
    assert!(refused(1.0, json!(vec![0.0; 65])).message.contains("limit of 64"));
}

#[test]
fn blocks_make_no_difference() {
    let modules = json!({ "noise": { "type": "noise" }, "it": { "type": "body", "filters": filters(VIOLIN) } });
    super::assert_split_makes_no_difference(modules, json!(["keys.pitch -> it.freq", "noise -> it -> out"]));
}
