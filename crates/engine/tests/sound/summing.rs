//! MIDI volume and pan, which act where the voices are summed.

use serde_json::json;
use tonewire_measure::{click_level, peak};

use crate::harness::*;

/// Sines through a shared mono module.
fn sines() -> TestEngine {
    let modules = json!({ "keys": { "type": "keyboard" }, "osc": { "type": "osc" }, "thru": { "type": "biquad", "mode": "allpass", "poly": false } });
    TestEngine::new(&wired(modules, json!(["keys.pitch -> osc.freq", "osc -> thru -> out"])))
}

#[test]
fn pan_keeps_the_power_and_is_each_channels_own() {
    for (controller, position) in [(0, -1.0), (32, -0.5), (64, 0.0), (127, 1.0f64)] {
        let mut engine = sines();
        engine.midi(0, [0xb0, 10, controller]).midi(0, [0xb1, 10, 20]).note_on(0, 69).stereo(SECOND / 4);
        let sound = engine.stereo(SECOND / 4);
        for (channel, power) in [(0, 1.0 - position), (1, 1.0 + position)] {
            let measured = peak(&side(&sound, channel)).powi(2);
            assert!((measured - power).abs() < 0.01, "controller {controller}, side {channel}: {measured}");
        }
    }
}

#[test]
fn the_first_pan_and_a_jump_in_volume_make_no_click() {
    let mut engine = sines();
    let mut sound = engine.note_on(0, 57).stereo(SECOND / 4);
    sound.extend(engine.midi(0, [0xb0, 10, 0]).stereo(SECOND / 4));
    sound.extend(engine.midi(0, [0xb0, 7, 60]).stereo(SECOND / 4));
    for channel in 0..2 {
        at_most("a click from pan or volume, dBFS", click_level(&side(&sound, channel)[SECOND / 8..], RATE), -70.0);
    }
}

#[test]
fn volume_leaves_a_sum_of_control_signals_alone() {
    let modules = json!({ "keys": { "type": "keyboard" } });
    let mut engine = TestEngine::new(&wired(modules, json!(["keys.velocity -> out"])));
    assert_eq!(engine.midi(0, [0xb0, 7, 10]).note_on(0, 60).render(SECOND / 4).last(), Some(&1.0));
}
