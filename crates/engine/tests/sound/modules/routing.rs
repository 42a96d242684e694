use std::f64::consts::FRAC_PI_4;

use serde_json::json;
use tonewire_measure::{Spectrum, peak, worst_difference, worst_error};

use crate::harness::*;

#[test]
fn panning_keeps_the_power() {
    for pan in [-1.0, -0.3, 0.0, 1.0] {
        let [left, right] =
            TestEngine::new(&effect(json!({ "type": "pan", "pan": pan }))).process_stereo(&[[1.0; 2]])[0];
        let (sin, cos) = (FRAC_PI_4 * (pan + 1.0)).sin_cos();
        assert!((f64::from(left) - cos).abs() < 1e-5 && (f64::from(right) - sin).abs() < 1e-5);
    }
}

#[test]
fn split_and_merge_can_swap_the_sides_through_a_mixer() {
    let mixer = json!({ "type": "mixer", "level2": 0.25, "level8": 2, "gain": 0.5 });
    let modules =
        json!({ "in": { "type": "input" }, "s": { "type": "split" }, "mix": mixer, "m": { "type": "merge" } });
    let cables = json!([
        "in -> s",
        "s.left -> m.right",
        "s.right -> mix -> m.left",
        "s.right -> mix.in2",
        "s.left -> mix.in8",
        "m -> out"
    ]);
    assert_eq!(TestEngine::new(&wired(modules, cables)).process_stereo(&[[0.125, 0.5]]), [[0.4375, 0.125]]);
}

fn limited(volume: f64) -> TestEngine {
    TestEngine::new(
        &json!({ "modules": { "in": { "type": "input" }, "out": { "type": "output", "volume": volume } }, "cables": ["in -> out"] }),
    )
}

#[test]
fn the_limiter_touches_only_what_is_too_loud() {
    let within: Vec<f32> = noise(5000).iter().map(|sample| sample * 2.0).chain([1.0, -1.0]).collect();
    assert_eq!(limited(0.0).process(&within), within);
    assert!(worst_error(&limited(-20.0).process(&within), |n| f64::from(within[n]) * 0.1) < 1e-6);

    let mut engine = limited(0.0);
    let loud = engine.process(&sine(100.0, 8.0, SECOND));
    assert!(peak(&loud) <= 1.0);
    assert!(Spectrum::new(&loud[4800..], RATE).amplitude(300.0) < 1e-4, "it clips rather than turning down");
    engine.render(SECOND / 2);
    assert_eq!(engine.process(&within), within);
}

#[test]
fn feedback_is_one_sample_late() {
    let input = noise(1000);
    assert_eq!(
        worst_difference(&TestEngine::new(&effect(json!({ "type": "feedback" }))).process(&input)[1..], &input[..999]),
        0.0
    );
}
