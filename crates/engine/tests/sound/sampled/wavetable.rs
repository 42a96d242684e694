use std::f64::consts::{PI, TAU};

use serde_json::json;
use tonewire_measure::{Spectrum, cents_off, click_level, hertz, peak, pitch, worst_error};
use tonewire_protocol::Code;

use super::*;

/// Cycles of `size` samples. Cycle n holds harmonic n + 1 alone, at half scale.
fn harmonics(size: usize, cycles: usize) -> Vec<f32> {
    (0..size * cycles).map(|n| 0.5 * (TAU * ((n / size + 1) * n) as f64 / size as f64).sin() as f32).collect()
}

fn table(position: f64) -> Value {
    json!({ "type": "wavetable", "file": "x.wav", "freq": 375, "position": position })
}

fn surge(size: u32, cycles: u32, flags: u32, data: Vec<u8>) -> Vec<u8> {
    [b"vawt".to_vec(), words(&[size, cycles | flags << 16]), data].concat()
}

#[test]
fn the_built_in_table_morphs_through_the_four_waves() {
    let series: [fn(f64) -> f64; 4] = [
        |n| f64::from(n == 1.0),
        |n| (PI * n / 2.0).sin() * 8.0 / (PI * n).powi(2),
        |n| -(PI * n).cos() * 2.0 / (PI * n),
        |n| (1.0 - (PI * n).cos()) * 2.0 / (PI * n),
    ];
    for sixths in 0..=6 {
        let module = json!({ "type": "wavetable", "freq": 220, "position": sixths as f64 / 6.0 });
        let spectrum = Spectrum::new(&TestEngine::new(&source(module)).render(SECOND / 2), RATE);
        for n in (1..=80).map(f64::from) {
            let expected = (series[sixths / 2](n) + series[sixths.div_ceil(2)](n)).abs() / 2.0;
            assert!((spectrum.amplitude(220.0 * n) - expected).abs() < 1e-4, "position {sixths}/6, harmonic {n}");
        }
    }
}

#[test]
fn every_key_is_in_tune_and_free_of_aliases() {
    for rate in [44_100, 48_000] {
        let mut alias = f64::MIN;
        let mut cents = 0.0f64;
        for key in (22..=127).step_by(5) {
            let modules = json!({ "keys": { "type": "keyboard" }, "it": { "type": "wavetable", "position": 0.7 } });
            let patch = wired(modules, json!(["keys.pitch -> it.freq", "it -> out"]));
            let sound =
                TestEngine::with(&patch, config(rate), MemoryFiles::default()).note_on(0, key).render(rate as usize);
            alias = alias.max(Spectrum::new(&sound, rate).worst_alias(hertz(key), 20_000.0));
            cents = cents.max(cents_off(pitch(&sound, rate), hertz(key)));
        }
        at_most(&format!("alias in dB, wavetable at {rate} Hz"), alias, -100.0);
        at_most(&format!("tuning error in cents, wavetable at {rate} Hz"), cents, 0.1);
    }
    assert_eq!(
        peak(&TestEngine::new(&source(json!({ "type": "wavetable", "freq": 20_000, "detune": 400 }))).render(480)),
        0.0
    );
}

#[test]
fn a_sweep_passes_from_level_to_level_with_no_click() {
    let modules =
        json!({ "lfo": { "type": "lfo", "rate": 1 }, "it": { "type": "wavetable", "freq": 3000, "position": 1 } });
    let sound = TestEngine::new(&wired(modules, json!(["lfo -> it.freq", "it -> out"]))).render(SECOND);
    // The pitch never falls below 1,500 Hz, so only a click can put anything far under that.
    let low = |part: &[f32]| Spectrum::new(part, RATE).amplitude(400.0);
    assert!(sound.windows(1000).step_by(100).map(low).fold(0.0, f64::max) < 1e-5);
}

#[test]
fn every_way_of_marking_the_frame_size_is_read() {
    let marked = |size, extra: &[Chunk<'_>]| wav(44_100, &[&harmonics(size, 3)], extra);
    let integers =
        |scale: f32| harmonics(64, 3).iter().flat_map(|x| ((x * scale).round() as i16).to_le_bytes()).collect();
    let floats: Vec<u8> = harmonics(256, 3).iter().flat_map(|x| x.to_le_bytes()).collect();
    let format = format_chunk(3, 1, 44_100, 32);
    let files = [
        ("untagged", marked(2048, &[])),
        ("Serum", marked(2048, &[(b"clm ", b"<!>2048 01000000 wavetable")])),
        ("u-he", marked(2048, &[(b"uhWT", &[0; 4])])),
        ("Surge's WAV", marked(512, &[(b"srge", &words(&[1, 512]))])),
        ("odd chunks", riff(&[(b"JUNK", &[0; 27]), (b"fmt ", &format), (b"clm ", b"<!>256 0x"), (b"data", &floats)])),
        ("Surge's floats", surge(256, 3, 0, floats.clone())),
        ("Surge's half scale", surge(64, 3, 4, integers(16_384.0))),
        ("Surge's full scale", surge(64, 3, 12, integers(32_768.0))),
    ];
    for (name, file) in files {
        let play = |position| engine_with_file(&source(table(position)), file.clone()).render(500);
        assert!(worst_error(&play(1.0), |n| 0.5 * sine_at(1125.0, n)) < 1e-4, "{name}");
        assert!(worst_error(&play(0.25), |n| 0.25 * (sine_at(375.0, n) + sine_at(750.0, n))) < 1e-4, "{name}");
    }
    let mut module = table(0.5);
    module["frame_size"] = 301.into();
    assert!(
        worst_error(&engine_with_file(&source(module), marked(301, &[])).render(500), |n| 0.5 * sine_at(750.0, n))
            < 1e-4
    );
}

#[test]
fn one_stereo_cycle_of_600_samples_in_24_bits_loads() {
    let frame = |x: &f32| [&((x * 8_388_608.0) as i32).to_le_bytes()[..3], &[0; 3]].concat();
    let data: Vec<u8> = harmonics(600, 1).iter().flat_map(frame).collect();
    let file = riff(&[(b"fmt ", &format_chunk(1, 2, 44_100, 24)), (b"data", &data)]);
    let patch = source(json!({ "type": "wavetable", "file": "CYCLE.WAV", "freq": 375, "position": 0.6 }));
    let sound = TestEngine::with(&patch, config(RATE), MemoryFiles([("CYCLE.WAV".into(), file)].into())).render(500);
    assert!(worst_error(&sound, |n| 0.5 * sine_at(375.0, n)) < 1e-4);
}

#[test]
fn a_new_table_fades_in_and_a_failed_load_keeps_the_old_one() {
    let mut engine = engine_with_file(&source(table(0.0)), wav(RATE, &[&harmonics(2048, 2)], &[]));
    engine.files.0.insert("cut.wt".into(), surge(2048, 2, 0, vec![0; 9000]));
    let problem = engine.try_edit(json!([{ "op": "set", "param": "it.file", "value": "cut.wt" }])).unwrap_err();
    assert!(problem.message.contains("cut.wt"), "{problem}");
    let before = engine.render(4000);
    assert!(worst_error(&before, |n| 0.5 * sine_at(375.0, n)) < 1e-4);
    engine.set("it.file", "");
    let sound = [before, engine.render(8000)].concat();
    assert!(click_level(&sound, RATE) < -80.0 && worst_error(&sound[10_240..], |n| sine_at(375.0, n)) < 1e-3);
}

#[test]
fn files_that_are_no_table_are_refused() {
    let refused = |file| refusal(&source(table(0.0)), file);
    assert!(refused(wav(RATE, &[&[0.0; 50_001]], &[])).hint.unwrap().contains("frame_size"));
    assert_eq!(refused(wav(RATE, &[&[0.0; 100]], &[(b"clm ", b"<!>2048")])).code, Code::File);
    assert_eq!(refused(wav(RATE, &[&[0.0; 8 * 513]], &[(b"clm ", b"<!>8")])).code, Code::Limit);
    for (size, cycles) in [(0, 1), (64, 0), (u32::MAX, 65_535)] {
        assert_eq!(refused(surge(size, cycles, 0, vec![0; 1024])).code, Code::File);
    }
}
