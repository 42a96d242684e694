//! Priority, splits, layers and the velocity curve.

use serde_json::json;

use super::*;
use crate::voices::*;

#[test]
fn a_mono_voice_plays_the_last_the_lowest_or_the_highest_key() {
    let moves = [(0x90, 70), (0x90, 74), (0x90, 66), (0x90, 72), (0x80, 74), (0x80, 72), (0x80, 66)];
    for (priority, keys) in [
        ("last", [70, 74, 66, 72, 72, 66, 70]),
        ("low", [70, 70, 66, 66, 66, 66, 70]),
        ("high", [70, 74, 74, 74, 72, 70, 70]),
    ] {
        for mode in ["mono", "legato"] {
            let settings = json!({ "mode": mode, "priority": priority });
            let mut pitch = probe(settings.clone(), "pitch");
            let mut trigger = probe(settings, "trigger");
            let mut attacks = 0.0;
            for ((status, key), expected) in moves.into_iter().zip(keys) {
                pitch.midi(0, [status, key, 99]).expect_semitones(f64::from(expected - 69));
                attacks += trigger.midi(0, [status, key, 99]).render(10).iter().sum::<f32>();
            }
            let changes = keys.windows(2).filter(|pair| mode == "mono" && pair[0] != pair[1]).count();
            assert_eq!(attacks, 1.0 + changes as f32, "{mode}, {priority}");
        }
    }
}

#[test]
fn keyboards_split_and_layer_by_range_and_channel() {
    let modules = json!({
        "bass": { "type": "keyboard", "high": "B3", "mode": "mono" },
        "lead": { "type": "keyboard", "low": "C4" },
        "pad": { "type": "keyboard", "channel": 2 },
    });
    let cables = [("bass", 0.01), ("lead", 0.1), ("pad", 1.0)]
        .map(|(id, amount)| json!({ "from": format!("{id}.gate"), "to": "out", "amount": amount }));
    let patch = wired(modules, json!(cables));
    for (notes, expected) in [
        (&[[0x90, 59, 9], [0x90, 40, 9]][..], 0.01),
        (&[[0x90, 60, 9], [0x90, 64, 9]], 0.2),
        (&[[0x91, 59, 9], [0x91, 60, 9]], 2.11),
        // The bass does not fall back on a key above the split.
        (&[[0x90, 72, 9], [0x90, 40, 9], [0x80, 40, 0]], 0.1),
    ] {
        assert!((TestEngine::new(&patch).send(notes).reading() - expected).abs() < 1e-6, "{notes:?}");
    }
}

#[test]
fn the_velocity_curve_is_a_power_that_keeps_the_loudest_note() {
    for (curve, power) in [(-1.0, 4.0), (-0.5, 2.0), (0.0, 1.0), (0.5, 0.5), (1.0, 0.25)] {
        for velocity in [1, 40, 127] {
            let reading = probe(json!({ "velocity_curve": curve }), "velocity").midi(0, [0x90, 60, velocity]).reading();
            assert!((f64::from(reading) / (f64::from(velocity) / 127.0).powf(power) - 1.0).abs() < 1e-5);
        }
    }
}
