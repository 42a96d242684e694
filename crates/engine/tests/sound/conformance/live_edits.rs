//! Changes made while a module plays. The test engine fails any render that allocates.

use serde_json::json;
use tonewire_measure::{peak, worst_difference};
use tonewire_protocol::SignalRole;

use super::subject::*;
use super::test_patch::*;
use crate::harness::*;

#[test]
fn settings_change_under_a_note_without_allocating_or_bursting() {
    let input = noise_and_tone(1000);
    for_every_subject(|subject| {
        let default = subjects().iter().find(|other| std::ptr::eq(other.info, subject.info)).unwrap();
        for test in subject.test_patches(&[Modulation::Wheel]) {
            let before_edit = TestPatch { subject: default, ..test };
            let level = |engine: &mut TestEngine| peak(engine.process_stereo(&input).as_flattened());
            let mut loudest: f64 = 1.0;
            for test in [test, before_edit] {
                let mut engine = test.engine(config(8000));
                loudest = loudest.max(level(play(&mut engine, 0))).max(level(&mut engine)).max(level(&mut engine));
            }
            let mut engine = before_edit.engine(config(8000));
            level(play(&mut engine, 0));
            for test in [test, before_edit] {
                engine.load(&test.patch());
                let level = level(&mut engine);
                require(level < 4.0 * loudest, || format!("{test}: peaks at {level}, and at {loudest} if left alone"))?;
            }
        }
        Ok(())
    });
}

#[test]
fn every_effect_works_twice_in_a_chain_and_bypassed() {
    let input = noise_and_tone(4000);
    for_every_subject(|subject| {
        let info = subject.info;
        let takes_sound = info.inputs.iter().any(|port| port.name == "in" && port.role == SignalRole::Audio);
        if !subject.is_default || !takes_sound || info.family == "routing" {
            return Ok(());
        }
        let render = |modules, cable: &str| {
            TestEngine::with(&wired(modules, json!([cable])), config(8000), recording_files())
                .process_stereo(&input)
                .into_flattened()
        };
        let mut modules = json!({ "in": { "type": "input" }, "a": subject.module, "b": subject.module });
        let cabled = render(modules.clone(), "in -> a -> b -> out");
        modules["fx"] = json!({ "type": "chain", "order": ["a", "b"] });
        let chained = render(modules.clone(), "in -> fx -> out");
        require(worst_difference(&cabled, &chained) == 0.0, || "differs in a chain".into())?;
        modules["a"]["bypass"] = json!(true);
        modules["b"]["bypass"] = json!(true);
        require(render(modules, "in -> fx -> out") == input.as_flattened(), || "is heard when bypassed".into())
    });
}
