mod unison;

use std::f64::consts::{PI, TAU};

use serde_json::json;
use tonewire_measure::{Spectrum, cents_off, hertz, mean, peak, pitch, rms, worst_error};

use crate::harness::*;

/// A harmonic's amplitude, from its number.
type Series = fn(f64) -> f64;

fn keyed_sine() -> serde_json::Value {
    wired(
        json!({ "keys": { "type": "keyboard" }, "osc": { "type": "osc" } }),
        json!(["keys.pitch -> osc.freq", "osc -> out"]),
    )
}

#[test]
fn every_key_is_in_tune() {
    let off = |key| cents_off(pitch(&TestEngine::new(&keyed_sine()).note_on(0, key).render(SECOND), RATE), hertz(key));
    at_most("tuning error in cents, keys 24 to 108", (24..=108).map(off).fold(0.0, f64::max), 0.1);
}

#[test]
fn every_sample_rate_is_in_tune() {
    for rate in [8000, 22_050, 44_100, 96_000, 192_000] {
        let sound = TestEngine::with(&keyed_sine(), config(rate), MemoryFiles::default())
            .note_on(0, 60)
            .render(rate as usize / 2);
        assert!(cents_off(pitch(&sound, rate), hertz(60)) < 0.1, "at {rate} Hz");
    }
}

#[test]
fn a_sine_starts_at_phase_zero_and_follows_ratio_and_detune() {
    let sound =
        TestEngine::new(&source(json!({ "type": "osc", "freq": 100, "ratio": 3, "detune": 1200 }))).render(4800);
    assert!(worst_error(&sound, |n| sine_at(600.0, n)) < 1e-4);
}

#[test]
fn saw_and_square_keep_their_aliases_down() {
    for wave in ["saw", "square", "triangle"] {
        for freq in [440.0, 2093.0, 4186.0] {
            let sound = TestEngine::new(&source(json!({ "type": "osc", "wave": wave, "freq": freq }))).render(SECOND);
            at_most(
                &format!("alias in dB, {wave} at {freq} Hz"),
                Spectrum::new(&sound, RATE).worst_alias(freq, 10_000.0),
                -75.0,
            );
        }
    }
}

/// The Fourier series, times the response of the cubic B-spline that rounds the edges.
#[test]
fn the_waves_have_their_harmonics_at_any_pitch() {
    let series: [(&str, Series); 3] = [
        ("saw", |n| 2.0 / (PI * n)),
        ("square", |n| n % 2.0 * 4.0 / (PI * n)),
        ("triangle", |n| n % 2.0 * 8.0 / (PI * n).powi(2)),
    ];
    for ((wave, level), freq) in
        series.into_iter().flat_map(|wave| [220.0, 7001.0, 13_001.0, 19_001.0].map(|freq| (wave, freq)))
    {
        let spectrum = Spectrum::new(
            &TestEngine::new(&source(json!({ "type": "osc", "wave": wave, "freq": freq }))).render(SECOND),
            RATE,
        );
        for n in (1..=9).map(f64::from).filter(|n| n * freq < 24_000.0) {
            let x = PI * n * freq / f64::from(RATE);
            assert!(
                (spectrum.amplitude(n * freq) - level(n) * (x.sin() / x).powi(4)).abs() < 1e-4,
                "{wave} {freq} Hz, harmonic {n}"
            );
        }
    }
}

#[test]
fn a_partial_above_nyquist_is_silent() {
    assert_eq!(peak(&TestEngine::new(&source(json!({ "type": "osc", "freq": 4186, "ratio": 9 }))).render(4800)), 0.0);
}

fn bessel(order: i32, x: f64) -> f64 {
    (0..2000)
        .map(|n| (f64::from(n) + 0.5) * PI / 2000.0)
        .map(|t| (f64::from(order) * t - x * t.sin()).cos())
        .sum::<f64>()
        / 2000.0
}

#[test]
fn fm_sidebands_are_bessel_values() {
    let modulator = json!({ "type": "osc", "freq": 200 });
    let carrier = json!({ "type": "osc", "freq": 4000 });
    let into = |port: &str, it, amount: f64| {
        wired(json!({ "m": modulator, "it": it }), json!([{ "from": "m", "to": port, "amount": amount }, "it -> out"]))
    };
    let patches = [
        ("fm", source(json!({ "type": "fm", "freq": 4000, "ratio": 0.05, "index": 2.5 }))),
        ("fm.mod", into("it.mod", json!({ "type": "fm", "freq": 4000, "index": 2.5 }), 1.0)),
        ("osc.pm", into("it.pm", carrier.clone(), 2.5)),
        ("osc.fm", into("it.fm", carrier, 2.5 * 200.0 / 4000.0)),
    ];
    for (name, patch) in patches {
        let spectrum = Spectrum::new(&TestEngine::new(&patch).render(SECOND), RATE);
        let error =
            |order: i32| (spectrum.amplitude(4000.0 + 200.0 * f64::from(order)) - bessel(order, 2.5).abs()).abs();
        at_most(&format!("sideband error of {name}"), (-7..=7).map(error).fold(0.0, f64::max), 0.005);
    }
}

#[test]
fn fm_feedback_adds_the_mean_of_the_last_two_outputs_to_the_phase() {
    let sound =
        TestEngine::new(&source(json!({ "type": "fm", "freq": 375, "index": 0, "feedback": 0.8 }))).render(2000);
    let mut past = [0.0; 2];
    let expected = |n: usize| {
        past = [(TAU * n as f64 / 128.0 + 0.4 * (past[0] + past[1])).sin(), past[0]];
        past[0]
    };
    assert!(worst_error(&sound, expected) < 1e-3);
}

#[test]
fn linear_fm_goes_through_zero() {
    let modules = json!({ "in": { "type": "input" }, "it": { "type": "osc", "freq": 300 } });
    let sound = TestEngine::new(&wired(modules, json!(["in -> it.fm", "it -> out"]))).process(&[-2.0; 2000]);
    assert!(worst_error(&sound, |n| -sine_at(300.0, n)) < 1e-4);
}

#[test]
fn sync_gives_the_master_its_period() {
    let modules =
        json!({ "master": { "type": "osc", "freq": 200 }, "it": { "type": "osc", "wave": "saw", "freq": 731 } });
    let spectrum = Spectrum::new(
        &TestEngine::new(&wired(modules, json!(["master -> it.sync", "it -> out"]))).render(SECOND),
        RATE,
    );
    assert!(spectrum.amplitude(731.0) < 0.005 && spectrum.amplitude(800.0) > 0.3);
}

#[test]
fn a_pulse_is_high_for_its_duty() {
    let duty = |sound: &[f32]| (mean(sound) + 1.0) / 2.0;
    let mut worst: f64 = 0.0;
    for width in [0.1, 0.25, 0.5, 0.9] {
        for module in [
            json!({ "type": "osc", "wave": "square", "width": width }),
            json!({ "type": "pwm", "width": width, "depth": 0 }),
        ] {
            let sound = TestEngine::new(&source(module)).render(SECOND);
            let high = sound.iter().filter(|&&sample| sample > 0.0).count() as f64 / SECOND as f64;
            worst = worst.max((duty(&sound) - width).abs()).max((high - width).abs());
        }
    }
    let own = source(json!({ "type": "pwm", "freq": 1000, "depth": 0.3, "rate": 2 }));
    let modules =
        json!({ "lfo": { "type": "lfo", "rate": 2 }, "it": { "type": "pwm", "freq": 1000, "depth": 0.3, "rate": 9 } });
    for patch in [own, wired(modules, json!(["lfo -> it.mod", "it -> out"]))] {
        for (index, cycle) in TestEngine::new(&patch).render(SECOND).chunks(48).enumerate() {
            worst = worst.max((duty(cycle) - 0.5 - 0.3 * sine_at(2.0, 48 * index + 24)).abs());
        }
    }
    at_most("PWM duty error", worst, 0.005);
}

#[test]
fn noise_has_its_slope_and_repeats_by_seed() {
    let render = |color, seed| {
        TestEngine::new(&source(json!({ "type": "noise", "color": color, "seed": seed }))).render(8 * SECOND)
    };
    for (color, slope) in [("white", 0.0), ("pink", -3.01), ("brown", -6.02)] {
        let sound = render(color, 1);
        let spectrum = Spectrum::new(&sound, RATE);
        for low in [200.0, 800.0, 3200.0] {
            let fall = (spectrum.band_level(2.0 * low, 4.0 * low) - spectrum.band_level(low / 2.0, low)) / 2.0;
            assert!((fall - slope).abs() < 0.5, "{color} falls {fall} dB an octave near {low} Hz");
        }
        assert!(peak(&sound) <= 1.0 && rms(&sound) > 0.15);
        assert!(sound == render(color, 1) && sound != render(color, 2));
    }
}
