//! Notes, knobs and edits that wait for their frames.

use serde_json::json;

use crate::harness::*;

/// The number of keys that are down, times a gain.
fn counter() -> TestEngine {
    let modules = json!({ "keys": { "type": "keyboard" }, "a": { "type": "vca" }, "b": { "type": "vca" } });
    TestEngine::new(&wired(modules, json!(["keys.gate -> a -> b -> out"])))
}

fn changes(sound: &[f32]) -> Vec<(usize, f32)> {
    let before = std::iter::once(&0.0).chain(sound);
    sound
        .iter()
        .zip(before)
        .enumerate()
        .filter(|(_, (now, before))| now != before)
        .map(|(at, (now, _))| (at, *now))
        .collect()
}

fn jump(engine: &mut TestEngine, frame: u64, param: &str, value: f64) {
    engine.planner.set_time(frame);
    engine.planner.set_knob(&param.parse().unwrap(), value, Some(0.0)).unwrap();
}

#[test]
fn a_scheduled_change_delays_nothing_else() {
    let mut engine = counter();
    jump(&mut engine, 3001, "a.gain", 2.0);
    jump(&mut engine, 0, "b.gain", 0.5);
    engine.note_on(2000, 60).note_on(1000, 61).note_on(0, 62);
    assert_eq!(changes(&engine.render(4000)), [(0, 0.5), (1000, 1.0), (2000, 1.5), (3001, 3.0)]);
}

#[test]
fn the_last_value_that_was_sent_to_a_knob_is_the_one_that_stays() {
    let mut engine = counter();
    jump(&mut engine, 1000, "a.gain", 2.0);
    jump(&mut engine, 0, "a.gain", 4.0);
    assert_eq!(engine.note_on(0, 60).render(2000).last(), Some(&4.0));
}

#[test]
fn a_panic_drops_scheduled_notes() {
    let mut engine = counter();
    engine.note_on(1000, 60).planner.player().panic();
    assert_eq!(changes(&engine.note_on(2000, 61).render(4000)), [(2000, 1.0)]);
}
