use serde_json::{Value, json};
use tonewire_measure::{Spectrum, cents_off, click_level, decibels, hertz, peak, rms};

use crate::harness::*;

fn plucked(mut string: Value) -> Value {
    string["type"] = "string".into();
    let modules = json!({ "keys": { "type": "keyboard" }, "it": string });
    wired(modules, json!(["keys.pitch -> it.freq", "keys.trigger -> it.trigger", "it -> out"]))
}

fn pluck(string: Value, key: u8, rate: u32) -> Vec<f32> {
    TestEngine::with(&plucked(string), config(rate), MemoryFiles::default()).note_on(0, key).render(rate as usize)
}

/// The seconds in which the partial at `frequency` falls by 60 dB, from two windows 0.2 s apart.
fn decay_time(sound: &[f32], rate: u32, frequency: f64) -> f64 {
    let tenth = rate as usize / 10;
    let level = |start: usize| Spectrum::new(&sound[start * tenth..(start + 4) * tenth], rate).amplitude(frequency);
    0.2 * 60.0 / decibels(level(1) / level(3))
}

#[test]
fn every_key_is_in_tune_and_decays_on_time() {
    let mut tuning = 0f64;
    let mut timing = 0f64;
    for (rate, brightness, decay) in [(44_100, 0.0, 1.0), (48_000, 0.5, 2.0), (96_000, 1.0, 20.0), (22_050, 0.2, 0.7)] {
        for key in 28..=100 {
            let sound = pluck(json!({ "brightness": brightness, "decay": decay }), key, rate);
            let found = Spectrum::new(&sound, rate).strongest_between(hertz(key) * 0.9, hertz(key) * 1.1);
            tuning = tuning.max(cents_off(found, hertz(key)));
            timing = timing.max((decay_time(&sound, rate, hertz(key)) / decay - 1.0).abs());
        }
    }
    at_most("string tuning error in cents", tuning, 1.0);
    at_most("string decay error", timing, 0.1);
}

#[test]
fn overtones_die_as_the_brightness_says_at_any_rate() {
    for rate in [44_100, 96_000] {
        let sound = pluck(json!({ "brightness": 0.5, "decay": 3 }), 57, rate);
        for harmonic in [2.0, 5.0, 10.0] {
            let expected = 3.0 / (1.0 + (harmonic * harmonic - 1.0) * 0.5f64.powi(4) / 2.0);
            at_most("overtone decay error", (decay_time(&sound, rate, 220.0 * harmonic) / expected - 1.0).abs(), 0.1);
        }
    }
}

#[test]
fn the_pluck_position_leaves_out_the_harmonics_with_a_node_there() {
    for (position, missing) in [(0.5, 2.0), (0.25, 4.0), (0.2, 5.0)] {
        let spectrum = Spectrum::new(&pluck(json!({ "position": position, "brightness": 1 }), 69, RATE), RATE);
        let level = |harmonic: f64| spectrum.amplitude(440.0 * harmonic);
        at_most("a harmonic with a node at the pluck", decibels(level(missing) / level(missing + 1.0)), -30.0);
    }
}

#[test]
fn plucks_differ_but_are_about_equally_loud_and_free_their_voices() {
    let mut engine = TestEngine::new(&plucked(json!({ "decay": 0.2 })));
    let plucks: Vec<Vec<f32>> =
        (0..20).map(|n| engine.note_on(0, 60).note_off(n * 30_000 + 9, 60).render(30_000)).collect();
    assert_eq!(engine.active_voices(), 0);
    assert!(plucks[0] != plucks[1]);
    let levels = || plucks.iter().map(|pluck| decibels(rms(pluck)));
    at_most("spread of pluck levels", levels().fold(f64::MIN, f64::max) - levels().fold(f64::MAX, f64::min), 4.0);
    at_most("pluck peak", peak(&plucks.concat()), 1.0);

    let [full, half] = [1.0, 0.5].map(|strength| rms(&pluck(json!({ "strength": strength }), 60, RATE)));
    assert!((half / full - 0.5).abs() < 1e-4);
}

#[test]
fn a_bow_at_the_pitch_comes_out_at_its_own_level() {
    for decay in [0.05, 0.5] {
        let string = effect(json!({ "type": "string", "freq": 523.25, "decay": decay }));
        let sound = TestEngine::new(&string).process(&sine(523.25, 0.5, 2 * SECOND));
        at_most(
            "gain at resonance",
            decibels(Spectrum::new(&sound[SECOND..], RATE).amplitude(523.25) / 0.5).abs(),
            0.2,
        );
    }
}

#[test]
fn a_bend_across_many_taps_makes_no_click() {
    let mut patch = plucked(json!({ "decay": 4, "brightness": 0 }));
    patch["modules"]["keys"] = json!({ "type": "keyboard", "mode": "legato", "glide": 0.2 });
    let sound = TestEngine::new(&patch).note_on(0, 57).note_on(SECOND, 62).render(2 * SECOND);
    let bend = &sound[SECOND - 1000..SECOND + 12_000];
    at_most("clicks in a string's bend, in dB under it", click_level(bend, RATE) - decibels(peak(bend)), -80.0);
    assert!(cents_off(tonewire_measure::pitch(&sound[SECOND + 12_000..], RATE), hertz(62)) < 1.0);
}

#[test]
fn noisy_pitch_modulation_adds_no_energy() {
    for (freq, octaves) in [(100, 0.01), (440, 0.02), (440, 3.0), (5000, 0.1), (5000, 1.0)] {
        let string = json!({ "type": "string", "freq": freq, "decay": 60, "brightness": 1 });
        let modules = json!({ "keys": { "type": "keyboard" }, "noise": { "type": "noise" }, "it": string });
        let wobble = json!({ "from": "noise", "to": "it.freq", "amount": octaves });
        let patch = wired(modules, json!(["keys.trigger -> it.trigger", wobble, "it -> out"]));
        at_most("peak under noisy tuning", peak(&TestEngine::new(&patch).note_on(0, 69).render(3 * SECOND)), 1.5);
    }
}

#[test]
fn blocks_make_no_difference() {
    let cables = json!(["keys.pitch -> it.freq", "keys.trigger -> it.trigger", "it -> out"]);
    super::assert_split_makes_no_difference(json!({ "it": { "type": "string" } }), cables);
}
