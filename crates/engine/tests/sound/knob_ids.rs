//! Knobs that the audio thread sets.

use serde_json::json;
use tonewire_engine::KnobId;
use tonewire_measure::worst_error;
use tonewire_protocol::Code;

use crate::harness::*;

/// The output is the product of the gains of `a` and `b`.
pub(crate) fn two_gains() -> TestEngine {
    let modules = json!({ "keys": { "type": "keyboard" }, "a": { "type": "vca" }, "b": { "type": "vca" } });
    let mut engine = TestEngine::new(&wired(modules, json!(["keys.gate -> a -> b -> out"])));
    engine.note_on(0, 60);
    engine
}

impl TestEngine {
    pub(crate) fn knob_id(&mut self, path: &str) -> KnobId {
        self.planner.knob_id(&path.parse().unwrap()).unwrap()
    }

    pub(crate) fn automate(&mut self, delay: u32, id: KnobId, value: f32) -> &mut Self {
        on_audio_thread(|| self.renderer.set_knob(delay, id, value));
        self
    }

    pub(crate) fn knob_changes(&mut self) -> Vec<(String, f64)> {
        self.planner.take_knob_changes().into_iter().map(|(path, value)| (path.to_string(), value)).collect()
    }

    pub(crate) fn move_knob(&mut self, path: &str, value: f64, glide: Option<f64>) {
        self.planner.set_knob(&path.parse().unwrap(), value, glide).unwrap();
    }
}

#[test]
fn a_move_starts_on_its_frame_with_the_usual_smoothing() {
    let mut engine = two_gains().in_callbacks_of(100);
    let id = engine.knob_id("a.gain");
    let smoothstep = |frame: usize| {
        let x = ((frame as f64 - 332.0) / 960.0).clamp(0.0, 1.0);
        1.0 + 2.0 * x * x * (3.0 - 2.0 * x)
    };
    let sound = engine.automate(333, id, 3.0).render(2000);
    assert!(worst_error(&sound, smoothstep) < 1e-6 && sound[332] == 1.0 && sound[333] > 1.0);
}

#[test]
fn the_editor_learns_each_knobs_last_value_once_and_sends_nothing_back() {
    let mut engine = two_gains();
    let [a, b] = ["a.gain", "b.gain"].map(|path| engine.knob_id(path));
    for delay in 0..5000 {
        engine.automate(delay, a, delay as f32 / 5000.0);
    }
    engine.automate(5000, a, 0.1).automate(10, b, 2.0).automate(5001, a, f32::NAN).render(2000);
    assert_eq!(engine.reading(), 0.2);
    assert_eq!(engine.knob_changes(), [("a.gain".into(), 0.1), ("b.gain".into(), 2.0)]);
    assert!(engine.knob_changes().is_empty() && engine.planner.is_settled());

    // The editor's copy of the value is by now out of date, and must not come back.
    engine.automate(0, a, 0.5).reading();
    engine.edit(
        json!([{ "op": "set", "param": "a.gain", "value": 0.1 }, { "op": "set", "param": "b.gain", "value": 2 }]),
    );
    assert_eq!(engine.render(2000), [1.0; 2000]);
}

#[test]
fn values_are_clamped_and_only_knobs_have_ids() {
    let mut engine = two_gains();
    let id = engine.knob_id("a.gain");
    let (_, knob) = tonewire_modules::catalog().module("vca").unwrap().knobs().next().unwrap();
    assert_eq!(engine.automate(0, id, f32::INFINITY).reading(), knob.max as f32);
    assert_eq!(engine.knob_changes(), [("a.gain".into(), knob.max)]);
    for path in ["keys.voices", "a.nothing", "nobody.gain"] {
        assert_eq!(engine.planner.knob_id(&path.parse().unwrap()).unwrap_err().code, Code::UnknownName);
    }
}

#[test]
fn a_plan_that_was_built_before_the_move_does_not_undo_it() {
    let mut engine = two_gains();
    engine.planner.set_time(3000);
    engine.edit(json!([{ "op": "add", "id": "spare", "module": { "type": "osc" } }]));
    let id = engine.knob_id("a.gain");
    engine.automate(0, id, 2.0).render(1000);
    assert_eq!(engine.render(5000), [2.0; 5000]);
}

#[test]
fn a_bypassed_modules_knob_keeps_the_value() {
    let mut engine = two_gains();
    engine.set("a.bypass", true);
    let id = engine.knob_id("a.gain");
    engine.reading();
    assert_eq!(engine.automate(0, id, 2.0).reading(), 1.0);
    engine.set("a.bypass", false);
    assert_eq!((engine.reading(), engine.knob_changes()), (2.0, vec![("a.gain".into(), 2.0)]));
}

#[test]
fn whichever_of_the_editor_and_the_audio_thread_moves_last_wins_on_both_sides() {
    let by_edit: fn(&mut TestEngine, f64) = |engine, value| engine.set("a.gain", value);
    let by_move: fn(&mut TestEngine, f64) = |engine, value| engine.move_knob("a.gain", value, None);
    for set in [by_edit, by_move] {
        let mut engine = two_gains();
        let id = engine.knob_id("a.gain");
        engine.automate(0, id, 2.0).reading();
        set(&mut engine, 3.0);
        assert_eq!((engine.knob_changes(), engine.reading(), engine.knob_changes()), (vec![], 3.0, vec![]));

        set(&mut engine, 4.0);
        assert_eq!(engine.automate(0, id, 0.5).reading(), 0.5);
        assert_eq!(engine.knob_changes(), [("a.gain".into(), 0.5)]);
    }
}

#[test]
fn an_id_follows_a_rename_and_is_ignored_once_its_module_has_gone() {
    let mut engine = two_gains();
    let old = engine.knob_id("a.gain");
    engine.edit(json!([{ "op": "rename", "id": "a", "to": "first" }]));
    assert_eq!((engine.automate(0, old, 2.0).reading(), engine.knob_id("first.gain")), (2.0, old));
    assert_eq!(engine.knob_changes(), [("first.gain".into(), 2.0)]);

    engine.edit(json!([{ "op": "remove", "id": "first" }, { "op": "connect", "from": "keys.gate", "to": "b" }]));
    let new = engine.knob_id("b.gain");
    assert_eq!((engine.automate(0, old, 3.0).reading(), engine.knob_changes()), (1.0, vec![]));
    assert_eq!((engine.automate(0, new, 4.0).reading(), engine.knob_changes()), (4.0, vec![("b.gain".into(), 4.0)]));
}

#[test]
fn the_editor_and_the_renderer_agree_after_any_order_of_changes() {
    let path = "a.gain".parse().unwrap();
    let store = |engine: &mut TestEngine, value: f64| {
        engine.patch.set(&path, &json!(value), tonewire_modules::catalog()).unwrap();
    };
    let learn = |engine: &mut TestEngine| {
        for (_, value) in engine.knob_changes() {
            store(engine, value);
        }
    };
    for seed in 0..400 {
        let mut random = Random(seed);
        let mut engine = two_gains();
        let mut id = None;
        for _ in 0..=random.below(30) {
            // Few values, so that a knob often returns to one that it had.
            let value = random.pick(&[0.5, 1.0, 2.0]);
            engine.planner.set_time(random.pick(&[0, 0, engine.renderer.now() + 700]));
            match random.below(14) {
                0..4 => {
                    let id = *id.get_or_insert_with(|| engine.knob_id("a.gain"));
                    engine.automate(random.pick(&[0, 100, 900]), id, value as f32);
                }
                4 => engine.set("a.gain", value),
                5 => {
                    engine.move_knob("a.gain", value, None);
                    store(&mut engine, value);
                }
                6 => engine.set("a.bypass", random.pick(&[false, true])),
                7 => crate::stopped::fill_with_plans(&mut engine),
                8 => engine.set_sample_rate(random.pick(&[44_100, 48_000])).unwrap(),
                9..11 => learn(&mut engine),
                _ => {
                    engine.render(random.pick(&[1, 300, 1500]));
                }
            }
        }
        engine.set("a.bypass", false);
        let rendered = engine.reading();
        learn(&mut engine);
        assert_eq!(rendered, TestEngine::new(&engine.patch.to_json()).note_on(0, 60).reading(), "seed {seed}");
    }
}
