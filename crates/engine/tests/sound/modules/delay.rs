use serde_json::json;
use tonewire_measure::{peak, worst_error};

use crate::harness::*;

#[test]
fn echoes_come_on_time_and_fall_by_the_feedback() {
    let module = json!({ "type": "delay", "time": 0.125, "feedback": 0.5, "mix": 0.25 });
    let sound = TestEngine::new(&effect(module)).process(&impulse(SECOND));
    let expected = |n: usize| match (n / 6000, n % 6000) {
        (0, 0) => 0.75,
        (echo, 0) => 0.25 * 0.5f64.powi(echo as i32 - 1),
        _ => 0.0,
    };
    assert!(worst_error(&sound, expected) < 1e-6);
}

#[test]
fn a_modulated_time_is_followed_between_samples() {
    let delay = json!({ "type": "delay", "time": 0.01, "feedback": 0, "mix": 1 });
    let modules = json!({ "in": { "type": "input" }, "lfo": { "type": "lfo", "rate": 3 }, "it": delay });
    let patch = wired(modules, json!(["in -> it -> out", { "from": "lfo", "to": "it.time", "amount": 0.004 }]));
    let sound = TestEngine::new(&patch).process(&sine(1000.0, 1.0, SECOND));
    let expected =
        |n: usize| (std::f64::consts::TAU * 1000.0 * (n as f64 / 48_000.0 - 0.01 - 0.004 * sine_at(3.0, n))).sin();
    assert!(worst_error(&sound[2000..], |n| expected(n + 2000)) < 1e-3);
}

#[test]
fn a_voice_waits_for_its_own_echo_and_leaves_none_to_the_next() {
    let delay = json!({ "type": "delay", "poly": true, "time": 0.5, "feedback": 0, "mix": 1 });
    let patch = wired(json!({ "keys": { "type": "keyboard" }, "it": delay }), json!(["keys.trigger -> it -> out"]));
    let mut engine = TestEngine::new(&patch);
    let sound = engine.note_on(10, 60).note_off(20, 60).note_on(5000, 62).note_off(5010, 62).render(SECOND);
    assert!(worst_error(&sound, |n| f64::from(n == 24_010 || n == 29_000)) < 1e-6);
    assert_eq!(engine.active_voices(), 0);

    engine.note_on(0, 60).render(1000);
    engine.planner.player().panic();
    engine.render(1000);
    assert_eq!(peak(&engine.note_on(0, 60).render(23_999)), 0.0, "the stopped voice's echo leaked");
}

#[test]
fn a_ping_pong_takes_a_mono_sound_left_and_right_by_turns() {
    let delay = json!({ "type": "delay", "time": 0.125, "feedback": 0.5, "mix": 1, "ping_pong": true });
    let patch = wired(json!({ "keys": { "type": "keyboard" }, "it": delay }), json!(["keys.trigger -> it -> out"]));
    let sound = TestEngine::new(&patch).note_on(0, 60).stereo(SECOND);
    for channel in 0..2 {
        let expected = |n: usize| match (n / 6000, n % 6000) {
            (echo @ 1.., 0) if echo % 2 != channel => 0.5f64.powi(echo as i32 - 1),
            _ => 0.0,
        };
        assert!(worst_error(&side(&sound, channel), expected) < 1e-6);
    }
}

#[test]
fn damping_puts_each_echo_through_one_more_pole() {
    let module = json!({ "type": "delay", "time": 0.125, "feedback": 1, "mix": 1, "damping": 0.5 });
    let sound = TestEngine::new(&effect(module)).process(&impulse(18_000));
    let pole = (-std::f64::consts::TAU * 2000.0 / 48_000.0).exp();
    assert!(worst_error(&sound[6000..12_000], |n| (1.0 - pole) * pole.powi(n as i32)) < 1e-6);
    assert!(worst_error(&sound[12_000..], |n| (1.0 - pole).powi(2) * (n + 1) as f64 * pole.powi(n as i32)) < 1e-6);
}

#[test]
fn beats_follow_its_own_tempo_or_a_clock_s() {
    let echo = |engine: &mut TestEngine| engine.process(&impulse(SECOND)).iter().position(|&sample| sample > 0.99);
    let mut delay = json!({ "type": "delay", "beats": 0.75, "feedback": 0, "mix": 1 });
    assert_eq!(echo(&mut TestEngine::new(&effect(delay.clone()))), Some(18_000));

    let modules = json!({ "in": { "type": "input" }, "clock": { "type": "clock", "tempo": 90 }, "it": delay });
    let mut engine = TestEngine::new(&wired(modules, json!(["in -> it -> out", "clock.bpm -> it.tempo"])));
    assert_eq!(echo(&mut engine), Some(24_000));
    engine.set("clock.tempo", 180);
    assert_eq!(echo(&mut engine), Some(12_000));

    delay["tempo"] = 60.into();
    assert_eq!(echo(&mut TestEngine::new(&effect(delay))), Some(36_000));
}
