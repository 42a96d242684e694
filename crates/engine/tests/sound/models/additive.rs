use serde_json::{Value, json};
use tonewire_measure::{Spectrum, click_level, decibels, peak, worst_error};

use super::refusal;
use crate::harness::*;

fn listed(freq: f64, partials: Value) -> Value {
    source(json!({ "type": "additive", "freq": freq, "partials": partials }))
}

#[test]
fn drawbars_add_sines_and_tilt_weighs_them_by_octave() {
    let mut module = json!({ "type": "additive", "freq": 187.5, "ratio": 4, "detune": -1200, "tilt": -3 });
    for n in 1..=9 {
        module[format!("h{n}")] = (f64::from(n) / 10.0).into();
    }
    let sound = TestEngine::new(&source(module)).render(4800);
    let harmonic = |n: f64, frame| n / 10.0 * 10f64.powf(-3.0 * n.log2() / 20.0) * sine_at(375.0 * n, frame);
    at_most("drawbar error", worst_error(&sound, |frame| (1..=9).map(|n| harmonic(n.into(), frame)).sum()), 1e-4);
}

#[test]
fn listed_partials_have_their_ratio_level_and_decay() {
    let partials = json!([{ "ratio": 0.5, "level": 0.3 }, { "ratio": 2.75, "level": 0.5, "decay": 0.4 }]);
    let sound = TestEngine::new(&listed(375.0, partials)).render(SECOND);
    let fallen = |frame: usize| 1e-3f64.powf(frame as f64 / 48_000.0 / 0.4);
    let expected = |frame| 0.3 * sine_at(187.5, frame) + 0.5 * fallen(frame) * sine_at(1031.25, frame);
    at_most("partial error", worst_error(&sound, expected), 1e-4);
}

#[test]
fn a_level_follows_the_pitch_between_its_points() {
    for (freq, expected) in [(50.0, 0.2), (200.0, 0.4), (400.0, 0.6), (565.685, 0.3), (3000.0, 0.0)] {
        let partials = json!([{ "ratio": 1, "level": [[400, 0.6], [100, 0.2], [800, 0]] }]);
        assert!((peak(&TestEngine::new(&listed(freq, partials)).render(SECOND)) - expected).abs() < 1e-3, "{freq} Hz");
    }
}

#[test]
fn all_256_partials_sound_and_none_aliases() {
    let partials: Vec<Value> = (1..=256).map(|n| json!({ "ratio": n, "level": 0.02 })).collect();
    let spectrum = |freq| Spectrum::new(&TestEngine::new(&listed(freq, json!(partials))).render(SECOND), RATE);
    assert!((spectrum(70.0).amplitude(256.0 * 70.0) - 0.02).abs() < 1e-5);
    at_most("additive's worst alias", spectrum(1234.5).worst_alias(1234.5, 24_000.0), -120.0);
    // 22,560 Hz is halfway through the fade.
    assert!((spectrum(2256.0).amplitude(22_560.0) - 0.01).abs() < 1e-5);
}

#[test]
fn a_trigger_restarts_the_decay_without_a_click() {
    let bell = json!({ "type": "additive", "freq": 220, "partials": [{ "ratio": 1, "decay": 0.5 }] });
    let modules = json!({ "keys": { "type": "keyboard", "mode": "mono" }, "it": bell });
    let patch = wired(modules, json!(["keys.trigger -> it.trigger", "it -> out"]));
    let sound = TestEngine::new(&patch).note_on(0, 60).note_on(12_055, 62).render(SECOND / 2);
    assert!(peak(&sound[11_800..12_050]) < 0.04);
    assert!(decibels(peak(&sound[12_055..12_400])).abs() < 0.5);
    at_most("click of a second strike", click_level(&sound[6000..], RATE), -50.0);
}

#[test]
fn a_bad_list_is_refused_with_its_location() {
    let inline = |partials: Value| refusal(json!({ "type": "additive", "partials": partials }), &[]);
    assert_eq!(inline(json!([{ "ratio": 1 }, { "ratio": -2 }])).place.path, "/modules/it/partials/1/ratio");
    assert_eq!(inline(json!([{ "ratio": 1, "levle": 1 }])).hint.unwrap(), "did you mean `level`?");
    assert!(inline(json!(vec![json!({ "ratio": 1 }); 257])).message.contains("limit of 256"));

    let from_file = |text: &str| refusal(json!({ "type": "additive", "file": "a.json" }), &[("a.json", text)]);
    assert!(from_file("{\"partials\": [\n  {\"ratio\": 0}]}").message.starts_with("a.json:2:4: "));
    assert!(from_file(r#"{"version": 2, "partials": []}"#).message.contains("version `2`"));
    assert!(from_file(r#"{"version": 1, "filters": []}"#).hint.unwrap().contains("analyze partials"));
    assert_eq!(from_file("").place.path, "/modules/it/file");
}

#[test]
fn blocks_make_no_difference() {
    let partials = json!([{ "ratio": 1, "level": [[100, 1], [900, 0.1]] }, { "ratio": 20.3, "decay": 0.3 }]);
    let modules = json!({ "it": { "type": "additive", "partials": partials } });
    let cables = json!(["keys.pitch -> it.freq", "keys.pitch -> it.tilt", "keys.trigger -> it.trigger", "it -> out"]);
    super::assert_split_makes_no_difference(modules, cables);
}
