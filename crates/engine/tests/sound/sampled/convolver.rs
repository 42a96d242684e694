use std::f64::consts::TAU;

use serde_json::json;
use tonewire_measure::{click_level, decibels, peak, rms, worst_difference, worst_error};
use tonewire_protocol::Code;

use super::*;

fn convolver() -> Value {
    json!({ "type": "convolver", "file": "x.wav", "normalize": false })
}

/// Noise that falls by 26 dB, with an energy near 1.
fn room(frames: usize, seed: usize) -> Vec<f32> {
    let level = |n: usize| (72.0 / frames as f32).sqrt() * (-3.0 * n as f32 / frames as f32).exp();
    noise(frames + seed)[seed..].iter().enumerate().map(|(n, tap)| tap * level(n)).collect()
}

fn direct(input: &[f32], response: &[f32], frame: usize) -> f64 {
    input[..=frame].iter().rev().zip(response).map(|(&x, &tap)| f64::from(x) * f64::from(tap)).sum()
}

#[test]
fn ten_seconds_of_stereo_match_direct_convolution() {
    let responses = [room(10 * SECOND, 77), room(10 * SECOND, 999)];
    let input = noise(11 * SECOND);
    let frames: Vec<_> = input.iter().map(|&sample| [sample; 2]).collect();
    let sound =
        engine_with_file(&effect(convolver()), wav(RATE, &[&responses[0], &responses[1]], &[])).process_stereo(&frames);
    let error = |n: usize| [0, 1].map(|c| (f64::from(sound[n][c]) - direct(&input, &responses[c], n)) as f32);
    let errors: Vec<f32> = (0..input.len()).step_by(997).flat_map(error).collect();
    at_most("convolver error in dBFS, 10 s stereo", decibels(peak(&errors)), -80.0);
}

#[test]
fn every_tap_counts_at_the_edges_of_the_stages_and_at_any_split() {
    let input = noise(14_000);
    for frames in [1, 64, 65, 1024, 1025, 8192, 8193, 12_289] {
        let response = room(frames, 5);
        let play = |callback| {
            engine_with_file(&effect(convolver()), wav(RATE, &[&response], &[]))
                .in_callbacks_of(callback)
                .process(&input)
        };
        assert!(worst_error(&play(256), |n| direct(&input, &response, n)) < 1e-5, "{frames} taps");
        assert!(play(1) == play(256) && play(37) == play(256), "{frames} taps");
    }
}

#[test]
fn a_response_at_another_rate_keeps_its_gain_and_delay() {
    for rate in [8000, 44_100, 44_101, 96_000] {
        let first = rate as usize / 50;
        let second = rate as usize / 7;
        let mut echoes = vec![0.0; second + 1];
        echoes[first] = 0.5;
        echoes[second] = 0.25;
        let sound =
            engine_with_file(&effect(convolver()), wav(rate, &[&echoes], &[])).process(&sine(3000.0, 1.0, SECOND / 2));
        let echo = |n: usize, tap: usize| (TAU * 3000.0 * (n as f64 / 48_000.0 - tap as f64 / f64::from(rate))).sin();
        let error = worst_error(&sound[12_000..], |n| 0.5 * echo(n + 12_000, first) + 0.25 * echo(n + 12_000, second));
        at_most(&format!("convolver error in dBFS, response at {rate} Hz"), decibels(error), -80.0);

        let sound =
            engine_with_file(&effect(convolver()), wav(rate, &[&[1.0]], &[])).process(&sine(100.0, 1.0, SECOND / 2));
        assert!((peak(&sound[12_000..]) - 1.0).abs() < 0.01, "a response that starts at once, at {rate} Hz");
    }
}

#[test]
fn normalize_keeps_the_level_of_noise_and_mix_blends() {
    let quiet: Vec<f32> = room(2000, 90_000).iter().map(|tap| tap * 0.01).collect();
    let input = noise(SECOND);
    let play = |module| engine_with_file(&effect(module), wav(RATE, &[&quiet], &[])).process(&input);
    let wet = play(json!({ "type": "convolver", "file": "x.wav" }));
    assert!(decibels(rms(&wet) / rms(&input)).abs() < 0.3);
    let blend = play(json!({ "type": "convolver", "file": "x.wav", "mix": 0.25 }));
    assert!(worst_error(&blend, |n| f64::from(0.25 * wet[n] + 0.75 * input[n])) < 1e-6);
    assert_eq!(play(json!({ "type": "convolver" })), input);
}

#[test]
fn a_voice_rings_out_and_leaves_nothing_to_the_next() {
    let mut module = convolver();
    module["poly"] = true.into();
    let patch = wired(json!({ "keys": { "type": "keyboard" }, "it": module }), json!(["keys.trigger -> it -> out"]));
    let mut response = room(20_000, 1);
    response[3000..15_000].fill(0.0);
    let tap =
        |n: usize, start: usize| n.checked_sub(start).and_then(|n| response.get(n)).map_or(0.0, |&tap| tap.into());
    let mut engine = engine_with_file(&patch, wav(RATE, &[&response], &[]));
    let sound = engine.note_on(10, 60).note_off(20, 60).note_on(5001, 62).note_off(5010, 62).render(SECOND);
    assert!(worst_error(&sound, |n| tap(n, 10) + tap(n, 5001)) < 1e-6);
    assert_eq!(engine.active_voices(), 0);

    engine.note_on(0, 60).render(9000);
    engine.planner.player().panic();
    engine.render(1000);
    assert!(worst_error(&engine.note_on(0, 60).render(SECOND), |n| tap(n, 0)) < 1e-6, "the stopped voice leaked");
}

#[test]
fn one_impulse_response_crossfades_to_another_of_its_length_with_no_click() {
    let tone = sine(220.0, 0.3, 2 * SECOND);
    let next = room(20_000, 30_000);
    let smooth = |taps: Vec<f32>| -> Vec<f32> {
        let once = |taps: Vec<f32>| taps.windows(16).map(|near| near.iter().sum::<f32>() / 16.0).collect::<Vec<_>>();
        once(once(once([vec![0.0; 48], taps, vec![0.0; 48]].concat())))
    };
    let next = smooth(next);
    let mut engine = engine_with_file(&effect(convolver()), wav(RATE, &[&smooth(room(20_000, 1))], &[]));
    engine.files.0.insert("next.wav".into(), wav(RATE, &[&next], &[]));
    engine.process(&tone[..SECOND]);
    engine.set("it.file", "next.wav");
    let sound = engine.process(&tone[SECOND..]);
    assert!(click_level(&sound, RATE) < -80.0);
    assert!(worst_error(&sound[47_000..], |n| direct(&tone, &next, SECOND + 47_000 + n)) < 1e-5);
}

#[test]
fn a_bad_file_is_named_and_the_old_sound_stays() {
    let mut engine = engine_with_file(&effect(convolver()), wav(RATE, &[&[0.5]], &[]));
    engine.files.0.insert("broken.wav".into(), b"RIFF".to_vec());
    for name in ["broken.wav", "missing.wav"] {
        let problem = engine.try_edit(json!([{ "op": "set", "param": "it.file", "value": name }])).unwrap_err();
        assert!(problem.message.contains(name) && problem.place.path == "/modules/it/file", "{problem:?}");
    }
    assert_eq!(worst_difference(&engine.process(&[1.0; 2000]), &[0.5; 2000]), 0.0);
    assert_eq!(refusal(&effect(convolver()), wav(8000, &[&[0.1; 8000 * 31]], &[])).code, Code::Limit);
}

#[test]
fn a_response_with_more_channels_gives_its_first_two() {
    let mut engine = engine_with_file(&effect(convolver()), wav(RATE, &[&[0.5], &[0.25], &[1.0], &[1.0]], &[]));
    assert_eq!(engine.process_stereo(&[[1.0; 2]; 2000])[1999], [0.5, 0.25]);
}
