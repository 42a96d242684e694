use serde_json::{Value, json};
use tonewire_measure::{Spectrum, worst_error};

use crate::harness::*;

fn modulated(module: Value, port: &str) -> Vec<f32> {
    let modules =
        json!({ "carrier": { "type": "osc", "freq": 1000 }, "m": { "type": "osc", "freq": 150 }, "it": module });
    TestEngine::new(&wired(modules, json!(["carrier -> it -> out", format!("m -> it.{port}")]))).render(SECOND)
}

#[test]
fn ring_and_am_have_their_sidebands() {
    let cases = [
        (json!({ "type": "ring" }), [0.5, 0.0, 0.5]),
        (json!({ "type": "ring", "mix": 0.25 }), [0.125, 0.75, 0.125]),
        (json!({ "type": "am" }), [0.5, 1.0, 0.5]),
        (json!({ "type": "am", "depth": 0.4 }), [0.2, 1.0, 0.2]),
    ];
    let errors = cases.into_iter().flat_map(|(module, levels)| {
        let spectrum = Spectrum::new(&modulated(module, "mod"), RATE);
        [850.0, 1000.0, 1150.0]
            .into_iter()
            .zip(levels)
            .map(move |(freq, level)| (spectrum.amplitude(freq) - level).abs())
    });
    at_most("ring and AM sideband error", errors.fold(0.0, f64::max), 0.005);
}

#[test]
fn a_vca_multiplies_and_passes_its_input_when_unplugged() {
    let sound = modulated(json!({ "type": "vca", "gain": 0.5 }), "cv");
    assert!(worst_error(&sound[..2000], |n| 0.5 * sine_at(1000.0, n) * sine_at(150.0, n)) < 1e-4);
    assert_eq!(TestEngine::new(&effect(json!({ "type": "vca" }))).process(&noise(500)), noise(500));
}

#[test]
fn a_modulated_parameter_is_held_to_its_range() {
    let sound = modulated(json!({ "type": "vca", "gain": 0.25 }), "gain");
    assert!(worst_error(&sound[..2000], |n| sine_at(1000.0, n) * (0.25 + sine_at(150.0, n)).max(0.0)) < 1e-4);
}
