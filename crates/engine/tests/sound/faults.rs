//! A module that gives NaN or infinity is reset and named, and the rest plays on.

use serde_json::{Value, json};

use crate::harness::*;

fn faulty_modules(engine: &TestEngine) -> Vec<String> {
    engine.planner.faults().into_iter().map(|(id, _)| id).collect()
}

/// A tone on one branch. On the other, `it` is fed `formula`, which is heard too faintly to count.
fn beside_a_tone(formula: &str, it: Value, more_cables: &[&str]) -> TestEngine {
    let modules = json!({ "tone": { "type": "osc" }, "wild": { "type": "expr", "formula": formula }, "it": it });
    let mut cables = vec![json!("tone -> out"), json!("wild -> it"), json!({ "from": "it", "to": "out", "amount": 0 })];
    cables.extend(more_cables.iter().map(|cable| json!(cable)));
    TestEngine::new(&wired(modules, cables.into()))
}

#[test]
fn the_module_at_fault_is_named_and_another_branch_keeps_every_bit() {
    let tone = TestEngine::new(&source(json!({ "type": "osc" }))).render(SECOND / 4);
    let filter = json!({ "type": "biquad", "q": 100 });
    for (formula, it, cables, expected) in [
        ("sin(2 * pi * 1000 * t)", filter.clone(), &[][..], &[][..]),
        ("(1 + t) * 1e30 * 1e30", filter.clone(), &[], &["wild"]),
        // The resonance overflows, again and again.
        ("1e38 * sin(2 * pi * 1000 * t)", filter, &[], &["it"]),
        ("1e30", json!({ "type": "ring" }), &["wild -> it.mod"], &["it"]),
    ] {
        let mut engine = beside_a_tone(formula, it, cables);
        assert!(engine.render(SECOND / 4) == tone, "{formula}");
        assert_eq!(faulty_modules(&engine), expected, "{formula}");
    }
}

#[test]
fn a_module_plays_again_once_the_cause_is_gone() {
    let patch = |formula: &str| {
        let modules = json!({ "wild": { "type": "expr", "formula": formula }, "it": { "type": "biquad", "q": 100 } });
        wired(modules, json!(["wild -> it -> out"]))
    };
    let mut engine = TestEngine::new(&patch("1e38 * sin(2 * pi * 1000 * t)"));
    assert!(engine.render(SECOND / 4).iter().all(|sample| sample.is_finite()));
    engine.load(&patch("0.5"));
    let last = *engine.render(4 * SECOND).last().unwrap();
    assert!((last - 0.5).abs() < 1e-3, "{last}");
    let [(_, seconds_ago)] = engine.planner.faults()[..] else { panic!("{:?}", faulty_modules(&engine)) };
    assert!((3.9..4.1).contains(&seconds_ago), "{seconds_ago}");
}

/// Each voice is a sine. Its velocity, once over a half, also sets off an overflow in `it`.
#[test]
fn one_voice_at_fault_leaves_the_others_alone() {
    for (it, port, expected) in [("ring", "mod", "it"), ("vca", "cv", "keys")] {
        let modules = json!({
            "keys": { "type": "keyboard" },
            "osc": { "type": "osc" },
            "wild": { "type": "expr", "formula": "(in > 0.5) * 1e30" },
            "it": { "type": it },
        });
        let cables = [
            "keys.pitch -> osc.freq",
            "osc -> out",
            "keys.velocity -> wild -> it -> out",
            &format!("wild -> it.{port}"),
        ];
        let patch = wired(modules, json!(cables));
        let mut alone = TestEngine::new(&patch);
        let soft = alone.midi(0, [0x90, 60, 20]).render(SECOND / 8);
        assert!(faulty_modules(&alone).is_empty());

        let mut engine = TestEngine::new(&patch);
        let both = engine.midi(0, [0x90, 60, 20]).note_on(0, 60 + 12).render(SECOND / 8);
        assert_eq!(faulty_modules(&engine), [expected]);
        let octave = |frame: usize| sine_at(440.0 * 2f64.powf(3.0 / 12.0), frame) as f32;
        let error = (0..both.len()).map(|n| (both[n] - soft[n] - octave(n)).abs()).fold(0.0, f32::max);
        assert!(error < 1e-3, "{it}: {error}");
    }
}
