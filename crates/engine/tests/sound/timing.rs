//! Notes, knobs and edits that wait for their frames.

use serde_json::json;

use crate::studio::*;

/// The number of keys that are down, times a gain.
fn counter() -> Studio {
    let modules = json!({ "keys": { "type": "keyboard" }, "a": { "type": "vca" }, "b": { "type": "vca" } });
    Studio::new(&wired(modules, json!(["keys.gate -> a -> b -> out"])))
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

fn jump(studio: &mut Studio, frame: u64, param: &str, value: f64) {
    studio.planner.set_time(frame);
    studio.planner.set_knob(&param.parse().unwrap(), value, Some(0.0)).unwrap();
}

#[test]
fn what_waits_holds_up_nothing_else() {
    let mut studio = counter();
    jump(&mut studio, 3001, "a.gain", 2.0);
    jump(&mut studio, 0, "b.gain", 0.5);
    studio.press(2000, 60).press(1000, 61).press(0, 62);
    assert_eq!(changes(&studio.render(4000)), [(0, 0.5), (1000, 1.0), (2000, 1.5), (3001, 3.0)]);
}

#[test]
fn the_last_value_that_was_sent_to_a_knob_is_the_one_that_stays() {
    let mut studio = counter();
    jump(&mut studio, 1000, "a.gain", 2.0);
    jump(&mut studio, 0, "a.gain", 4.0);
    assert_eq!(studio.press(0, 60).render(2000).last(), Some(&4.0));
}

#[test]
fn a_panic_forgets_the_notes_that_wait() {
    let mut studio = counter();
    studio.press(1000, 60).planner.player().panic();
    assert_eq!(changes(&studio.press(2000, 61).render(4000)), [(2000, 1.0)]);
}
