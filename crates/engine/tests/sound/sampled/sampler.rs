use std::f64::consts::TAU;

use serde_json::json;
use tonewire_measure::{Spectrum, cents_off, click_level, decibels, hertz, peak, pitch, worst_error};

use super::*;

fn keyed(mut settings: Value) -> Value {
    settings["type"] = "sampler".into();
    settings["file"] = "x.wav".into();
    let modules = json!({ "keys": { "type": "keyboard" }, "it": settings });
    wired(modules, json!(["keys.pitch -> it.pitch", "keys.gate -> it.gate", "it -> out"]))
}

fn tone(frequency: f64, rate: u32, frames: usize) -> Vec<f32> {
    (0..frames).map(|n| (TAU * frequency * n as f64 / f64::from(rate)).sin() as f32).collect()
}

#[test]
fn at_its_own_pitch_and_rate_a_recording_is_untouched() {
    let left = noise(3000);
    let right = sine(500.0, 0.5, 3000);
    let file = wav(RATE, &[&left, &right], &[]);
    let unplugged = source(json!({ "type": "sampler", "file": "x.wav" }));
    for sound in [
        engine_with_file(&unplugged, file.clone()).stereo(4000),
        engine_with_file(&keyed(json!({})), file).note_on(0, 60).stereo(4000),
    ] {
        for (channel, recording) in [&left, &right].into_iter().enumerate() {
            assert!(worst_error(&side(&sound, channel), |n| recording.get(n).map_or(0.0, |&x| x.into())) < 1e-6);
        }
    }
}

#[test]
fn a_looped_tone_is_in_tune_and_pure_at_every_transposition() {
    for rate in [22_050, 44_100, 96_000] {
        // The loop is 44 cycles of A4.
        let tenth = rate / 10;
        let file =
            wav(rate, &[&tone(440.0, rate, rate as usize / 4)], &[(b"smpl", &sampler_chunk(69, 0, 123, 122 + tenth))]);
        let mut stray = f64::MIN;
        let mut cents = 0.0f64;
        for key in (21..=127).step_by(7) {
            let sound = &engine_with_file(&keyed(json!({})), file.clone()).note_on(0, key).render(SECOND)[4000..];
            let spectrum = Spectrum::new(sound, RATE);
            assert!((spectrum.amplitude(hertz(key)) - 1.0).abs() < 1e-3, "key {key} from {rate} Hz");
            let others = spectrum.points().into_iter().filter(|(f, _)| (f - hertz(key)).abs() > 10.0);
            stray = others.map(|(_, amplitude)| decibels(amplitude)).fold(stray, f64::max);
            cents = cents.max(cents_off(spectrum.pitch(), hertz(key)));
        }
        at_most(&format!("distortion in dB, sampler with a file at {rate} Hz"), stray, -90.0);
        at_most(&format!("tuning error in cents, sampler with a file at {rate} Hz"), cents, 0.1);
    }
}

#[test]
fn treble_makes_no_images_going_down_and_no_aliases_going_up() {
    let mut worst = f64::MIN;
    for frequency in [7000.0, 13_000.0, 19_000.0] {
        let file = wav(44_100, &[&tone(frequency, 44_100, 4410)], &[]);
        for key in (36..=108).step_by(2) {
            let sound = engine_with_file(&keyed(json!({ "loop": "on" })), file.clone()).note_on(0, key).render(10_000);
            let spectrum = Spectrum::new(&sound[400..], RATE);
            let wanted = frequency * hertz(key) / hertz(60);
            assert!(
                wanted > 16_000.0 || (spectrum.amplitude(wanted) - 1.0).abs() < 0.01,
                "{frequency} Hz on key {key}"
            );
            let others = spectrum.points().into_iter().filter(|&(f, _)| f < 20_000.0 && (f - wanted).abs() > 50.0);
            worst = others.map(|(_, amplitude)| decibels(amplitude)).fold(worst, f64::max);
        }
    }
    at_most("alias in dB, sampler with full-scale treble", worst, -85.0);
}

#[test]
fn the_patch_overrides_the_root_and_loop_of_the_file() {
    let recording = noise(1000);
    let file = wav(RATE, &[&recording], &[(b"smpl", &sampler_chunk(50, 0, 200, 499))]);
    let check = |settings: Value, key, frame: &dyn Fn(usize) -> usize| {
        let sound = engine_with_file(&keyed(settings.clone()), file.clone()).note_on(0, key).render(SECOND);
        assert!(worst_error(&sound, |n| recording.get(frame(n)).map_or(0.0, |&x| x.into())) < 1e-6, "{settings}");
    };
    let looped = |start: usize, end: usize| move |n: usize| if n < end { n } else { start + (n - end) % (end - start) };
    check(json!({}), 50, &looped(200, 500));
    check(json!({ "root": "C5", "loop_end": 777 }), 72, &looped(200, 777));
    check(json!({ "loop_start": 499 }), 50, &looped(499, 500));
    check(json!({ "loop": "off" }), 50, &|n| n);
    check(json!({ "mode": "oneshot" }), 50, &|n| n);
    check(json!({ "loop_end": 5000 }), 50, &looped(200, 1000));
    check(json!({ "loop_start": 500 }), 50, &|n| n);

    let sharp = wav(
        RATE,
        &[&tone(hertz(69) * f64::exp2(0.25 / 12.0), RATE, SECOND)],
        &[(b"smpl", &sampler_chunk(69, 1 << 30, 0, 47_999))],
    );
    assert!(
        cents_off(pitch(&engine_with_file(&keyed(json!({})), sharp).note_on(0, 69).render(SECOND / 2), RATE), 440.0)
            < 0.1
    );
}

#[test]
fn a_fade_hides_the_seam_of_a_loop() {
    let click = |fade: usize| {
        let patch = keyed(json!({ "loop_start": 2000, "loop_end": 4100, "loop_fade": fade }));
        click_level(
            &engine_with_file(&patch, wav(RATE, &[&tone(200.0, RATE, 5000)], &[])).note_on(0, 60).render(20_000),
            RATE,
        )
    };
    assert!(click(0) > -20.0 && click(2000) < -60.0);
}

#[test]
fn a_gated_note_fades_over_its_release_and_a_one_shot_plays_on() {
    let mut recording = vec![0.5; SECOND];
    recording[10_000..40_000].fill(0.0);
    let file = wav(RATE, &[&recording], &[]);
    let mut gated = engine_with_file(&keyed(json!({ "release": 0.1 })), file.clone());
    let sound = gated.note_on(0, 60).note_off(1000, 60).render(SECOND);
    assert!(worst_error(&sound, |n| 0.5 * (1.0 - (n as f64 - 1000.0) / 4800.0).clamp(0.0, 1.0).powi(2)) < 1e-3);

    let mut one_shot = engine_with_file(&keyed(json!({ "mode": "oneshot" })), file);
    assert!(worst_error(&one_shot.note_on(0, 60).note_off(10, 60).render(SECOND), |n| recording[n].into()) < 1e-6);
    assert_eq!(peak(&one_shot.render(SECOND)[100..]), 0.0);
    assert_eq!((gated.active_voices(), one_shot.active_voices()), (0, 0));
}

#[test]
fn start_skips_ahead_and_a_new_attack_fades_the_old_sound_out() {
    let recording = tone(201.0, RATE, SECOND);
    let mut patch = keyed(json!({ "start": 0.25 }));
    patch["modules"]["keys"]["mode"] = "mono".into();
    let sound = engine_with_file(&patch, wav(RATE, &[&recording], &[]))
        .note_on(0, 60)
        .note_off(4890, 60)
        .note_on(4900, 60)
        .render(9000);
    assert!(worst_error(&sound[50..4890], |n| recording[12_050 + n].into()) < 1e-6);
    assert!(worst_error(&sound[5200..], |n| recording[12_300 + n].into()) < 1e-6);
    assert!(sound.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.06));
}

#[test]
fn voices_do_not_depend_on_the_split() {
    let play = |callback| {
        let engine = engine_with_file(&keyed(json!({ "loop_start": 99 })), wav(44_100, &[&noise(2000)], &[]));
        engine
            .in_callbacks_of(callback)
            .note_on(3, 40)
            .note_on(500, 127)
            .note_off(900, 40)
            .note_on(7000, 61)
            .render(12_000)
    };
    assert!(peak(&play(256)) > 0.3 && play(1) == play(256) && play(37) == play(256));
}
