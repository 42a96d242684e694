//! The string, the body and additive synthesis.

mod additive;
mod body;
mod string;

use serde_json::{Value, json};
use tonewire_engine::Planner;
use tonewire_protocol::Problem;

use crate::harness::*;

/// Why `module` is refused when `files` holds its files.
fn refusal(module: Value, files: &[(&str, &str)]) -> Problem {
    let files = MemoryFiles(files.iter().map(|(name, text)| (name.to_string(), text.as_bytes().to_vec())).collect());
    Planner::start(&patch(&source(module)), config(RATE), &files).err().expect("the module was accepted")
}

/// Plays a bent chord, whose voices start and end at odd frames, in callbacks of two sizes.
#[track_caller]
fn assert_split_makes_no_difference(modules: Value, cables: Value) {
    let mut modules = modules;
    modules["keys"] = json!({ "type": "keyboard", "bend_range": 12 });
    let patch = wired(modules, cables);
    let [whole, split] = [256, 7].map(|callback| {
        let mut engine = TestEngine::new(&patch).in_callbacks_of(callback);
        engine
            .note_on(3, 50)
            .note_on(701, 66)
            .midi(2011, [0xe0, 0, 127])
            .note_on(2400, 81)
            .note_off(5000, 50)
            .render(12_000)
    });
    assert!(tonewire_measure::peak(&whole) > 0.01);
    assert!(whole == split);
}
