//! High quality, hard sync and unison.

use std::f64::consts::{PI, TAU};

use serde_json::{Value, json};
use tonewire_measure::{Spectrum, decibels, hertz, rms, worst_difference, worst_error};

use super::Series;
use crate::harness::*;

/// The ideal wave, with `cycles` counted from its start.
fn ideal(wave: &str, cycles: f64) -> f64 {
    match wave {
        "sine" => (TAU * cycles).sin(),
        "triangle" => (TAU * cycles).sin().asin() * 2.0 / PI,
        "saw" => 2.0 * (cycles - cycles.round()),
        _ => (TAU * cycles).sin().signum(),
    }
}

fn synced(master: f64, slave: Value) -> Value {
    let modules = json!({ "master": { "type": "osc", "wave": "saw", "freq": master }, "it": slave });
    wired(modules, json!(["master -> it.sync", "it -> out"]))
}

#[test]
fn high_quality_has_no_audible_alias_on_any_key() {
    for rate in [44_100, 48_000, 96_000] {
        for (wave, width) in [("sine", 0.5), ("triangle", 0.5), ("saw", 0.5), ("square", 0.5), ("square", 0.13)] {
            let alias = |freq: f64| {
                let osc = json!({ "type": "osc", "wave": wave, "width": width, "freq": freq, "quality": "high" });
                let sound =
                    TestEngine::with(&source(osc), config(rate), MemoryFiles::default()).render(rate as usize / 2);
                Spectrum::new(&sound, rate).worst_alias(freq, 20_000.0)
            };
            let worst = (37..=135).step_by(7).map(hertz).map(alias).fold(f64::MIN, f64::max);
            at_most(&format!("alias in dB, high-quality {wave} of width {width} at {rate} Hz"), worst, -100.0);
        }
    }
}

#[test]
fn high_quality_is_the_fourier_series_from_the_first_sample() {
    // At this pitch each harmonic is either in the pass band or in the stop band.
    let series: [(&str, Series); 3] = [
        ("saw", |n| (n % 2.0 * 2.0 - 1.0) * 2.0 / (PI * n)),
        ("square", |n| n % 2.0 * 4.0 / (PI * n)),
        ("triangle", |n| n % 2.0 * (2.0 - n % 4.0) * 8.0 / (PI * n).powi(2)),
    ];
    for (wave, level) in series {
        let sound = TestEngine::new(&source(json!({ "type": "osc", "wave": wave, "freq": 9000, "quality": "high" })))
            .render(200);
        assert!(
            worst_error(&sound, |n| level(1.0) * sine_at(9000.0, n) + level(2.0) * sine_at(18_000.0, n)) < 2e-4,
            "{wave}"
        );
    }
}

#[test]
fn high_quality_stays_clean_under_modulation() {
    for (port, amount) in [("it.pm", 9.0), ("it.fm", 2.5), ("it.width", 0.3)] {
        let it = json!({ "type": "osc", "wave": "square", "freq": 622, "quality": "high" });
        let cables = json!([{ "from": "m", "to": port, "amount": amount }, "it -> out"]);
        let sound =
            TestEngine::new(&wired(json!({ "m": { "type": "osc", "freq": 311 }, "it": it }), cables)).render(SECOND);
        let alias = Spectrum::new(&sound[100..], RATE).worst_alias(311.0, 20_000.0);
        at_most(&format!("alias in dB, high-quality square with a sine into {port}"), alias, -70.0);
    }
}

#[test]
fn hard_sync_is_band_limited_and_has_the_ideal_harmonics() {
    for (quality, below, bound) in [("standard", 10_000.0, -75.0), ("high", 20_000.0, -100.0)] {
        for wave in ["sine", "triangle", "saw", "square"] {
            let mut worst = f64::MIN;
            for (master, ratio) in [(221.3, 3.37), (221.3, 0.61), (1047.1, 2.52), (1047.1, 2.02)] {
                let slave = json!({ "type": "osc", "wave": wave, "freq": master * ratio, "quality": quality });
                let spectrum = Spectrum::new(&TestEngine::new(&synced(master, slave)).render(SECOND)[1000..], RATE);
                worst = worst.max(spectrum.worst_alias(master, below));
                for n in [1.0, 2.0] {
                    let times = || (0..20_000).map(|step| (f64::from(step) + 0.5) / 20_000.0);
                    let part =
                        |f: fn(f64) -> f64| times().map(|t| ideal(wave, t * ratio) * f(TAU * n * t)).sum::<f64>();
                    let expected = part(f64::sin).hypot(part(f64::cos)) / 10_000.0;
                    assert!((spectrum.amplitude(n * master) - expected).abs() < 0.02, "{wave} {master} Hz × {ratio}");
                }
            }
            at_most(&format!("alias in dB under {below} Hz, synced {wave} at {quality} quality"), worst, bound);
        }
    }
}

#[test]
fn a_gate_restarts_the_wave_two_frames_later() {
    let modules = json!({ "in": { "type": "input" }, "it": { "type": "osc", "freq": 100 } });
    let gate: Vec<f32> = (0..1000).map(|n| f32::from(n >= 333)).collect();
    let sound = TestEngine::new(&wired(modules, json!(["in -> it.sync", "it -> out"]))).process(&gate);
    assert!(worst_error(&sound[338..], |n| sine_at(100.0, n + 3)) < 1e-4);
}

#[test]
fn unison_spreads_its_copies_in_pitch_and_between_the_sides() {
    let sound =
        TestEngine::new(&source(json!({ "type": "osc", "freq": 2000, "unison": 5, "spread": 100 }))).stereo(SECOND);
    let [left, right] = [0, 1].map(|channel| Spectrum::new(&side(&sound, channel), RATE));
    for (cents, pan) in [(-100.0, -1.0), (-37.5, 0.5), (0.0, 0.0), (37.5, -0.5), (100.0, 1.0)] {
        let freq = 2000.0 * f64::exp2(cents / 1200.0);
        assert!((left.amplitude(freq) - f64::sqrt((1.0 - pan) / 5.0)).abs() < 1e-3, "left at {cents} cents");
        assert!((right.amplitude(freq) - f64::sqrt((1.0 + pan) / 5.0)).abs() < 1e-3, "right at {cents} cents");
    }
}

#[test]
fn unison_is_as_loud_as_one_copy_and_can_be_narrowed_to_mono() {
    for (copies, quality) in [(2, "standard"), (7, "high"), (16, "standard")] {
        let osc =
            json!({ "type": "osc", "wave": "saw", "unison": copies, "spread": 40, "stereo": 0, "quality": quality });
        let sound = TestEngine::new(&source(osc)).stereo(4 * SECOND);
        assert!(decibels(rms(&side(&sound, 0)) * f64::sqrt(3.0)).abs() < 0.5, "{copies} copies");
        assert_eq!(side(&sound, 0), side(&sound, 1));
    }
}

#[test]
fn unison_voices_do_not_depend_on_the_split_or_on_each_other() {
    for (sync, unison) in [(true, 3), (true, 1), (false, 1)] {
        let modules = json!({
            "keys": { "type": "keyboard" }, "master": { "type": "osc" }, "amp": { "type": "vca" },
            "it": { "type": "osc", "wave": "square", "ratio": 2.3, "unison": unison, "quality": "high" },
        });
        let modulation = if sync { "master -> it.sync" } else { "master -> it.pm" };
        let cables = [
            "keys.pitch -> it.freq",
            "keys.pitch -> master.freq",
            modulation,
            "keys.gate -> amp.cv",
            "it -> amp -> out",
        ];
        let engine = || TestEngine::new(&wired(modules.clone(), json!(cables)));
        let both = |callback| {
            engine()
                .in_callbacks_of(callback)
                .note_on(7, 60)
                .note_off(2000, 60)
                .note_on(2000, 90)
                .note_on(9001, 67)
                .render(12_000)
        };
        assert!(both(1) == both(256) && both(37) == both(256));
        if unison == 1 {
            let first = engine().note_on(2000, 90).render(12_000);
            let second = engine().note_on(9001, 67).render(12_000);
            let sum: Vec<f32> = first.iter().zip(second).map(|(a, b)| a + b).collect();
            assert_eq!(worst_difference(&both(256)[2001..], &sum[2001..]), 0.0);
        }
    }
}
