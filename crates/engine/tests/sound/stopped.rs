//! Editing while nobody calls the renderer.

use serde_json::json;
use tonewire_engine::TapPoint;
use tonewire_measure::worst_error;
use tonewire_protocol::Code;

use crate::harness::*;
use crate::knob_ids::two_gains;

/// Makes more edits than there can be plans on their way.
pub(crate) fn fill_with_plans(engine: &mut TestEngine) {
    for step in 0..100 {
        engine.set("keys.glide", f64::from(step % 2));
    }
}

#[test]
fn any_number_of_edits_ends_on_the_last_patch() {
    let mut engine = two_gains();
    for step in 0..1000 {
        let id = format!("extra{step}");
        let add = json!({ "op": "add", "id": id, "module": { "type": "vca", "gain": 0.25 } });
        let connect = |from: &str, to: &str| json!({ "op": "connect", "from": from, "to": to });
        engine.edit(json!([add, connect("keys.gate", &id), connect(&id, "out")]));
        if step > 0 {
            engine.edit(json!([{ "op": "remove", "id": format!("extra{}", step - 1) }]));
        }
        engine.planner.settle();
    }
    assert!(!engine.planner.is_settled() && engine.planner.player().has_room());
    assert_eq!(engine.reading(), 1.25);
    assert!(engine.planner.is_settled());
    assert_eq!(engine.planner.listing(), TestEngine::new(&engine.patch.to_json()).planner.listing());
}

#[test]
fn any_number_of_knob_moves_ends_on_the_last_values() {
    let mut engine = two_gains();
    for step in 0..=20_000 {
        engine.move_knob("a.gain", f64::from(step) / 10_000.0, None);
        engine.planner.settle();
    }
    engine.move_knob("b.gain", 0.25, None);
    assert!(!engine.planner.is_settled());
    assert_eq!(engine.reading(), 0.5);
    assert!(engine.planner.is_settled());
}

#[test]
fn a_bad_edit_is_still_refused_at_once() {
    let mut engine = two_gains();
    fill_with_plans(&mut engine);
    assert_eq!(engine.try_edit(json!([{ "op": "connect", "from": "b", "to": "a" }])).unwrap_err().code, Code::Loop);
    assert_eq!(engine.planner.set_knob(&"c.gain".parse().unwrap(), 2.0, None).unwrap_err().code, Code::UnknownName);
    assert_eq!(engine.reading(), 1.0);
}

#[test]
fn a_move_that_had_to_wait_keeps_its_frame_and_its_glide() {
    let mut engine = two_gains();
    fill_with_plans(&mut engine);
    engine.planner.set_time(1000);
    engine.move_knob("a.gain", 2.0, Some(0.1));
    engine.planner.set_time(0);
    let ramp = |frame: usize| 1.0 + ((frame as f64 - 999.0) / 4800.0).clamp(0.0, 1.0);
    assert!(worst_error(&engine.render(7000), ramp) < 1e-6);
}

#[test]
fn a_move_that_had_to_wait_replaces_the_audio_threads_value() {
    let mut engine = two_gains();
    let id = engine.knob_id("a.gain");
    assert_eq!(engine.automate(0, id, 2.0).reading(), 2.0);
    fill_with_plans(&mut engine);
    engine.move_knob("a.gain", 1.0, None);
    assert_eq!((engine.reading(), engine.knob_changes()), (1.0, vec![]));
}

#[test]
fn taps_and_profiles_can_start_and_end() {
    let mut engine = two_gains();
    for _ in 0..100 {
        drop(engine.planner.tap(&engine.patch, &TapPoint::default()).unwrap());
        engine.planner.start_profile().unwrap();
        assert!(engine.planner.finish_profile().is_some());
    }
    let tap = engine.planner.tap(&engine.patch, &TapPoint::default()).unwrap();
    engine.reading();
    let mut last = [[0.0; 2]];
    assert!(tap.read(SETTLING as u64 - 1, &mut last) && last == [[1.0; 2]]);
    assert_eq!(engine.planner.listing().matches("Run").count(), 3, "and one tap");
}
