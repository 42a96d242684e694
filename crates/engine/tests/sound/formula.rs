//! The `expr` module, against the same arithmetic in double precision.

mod docs;
mod faults;
mod language;
mod state;
mod time;

use serde_json::{Value, json};

use crate::harness::wired;

fn expr(formula: &str) -> Value {
    json!({ "type": "expr", "formula": formula })
}

/// A patch in which each voice of `keys` plays `formula`, called `it`, at its own pitch.
fn played(formula: &str) -> Value {
    wired(json!({ "keys": { "type": "keyboard" }, "it": expr(formula) }), json!(["keys.pitch -> it.freq", "it -> out"]))
}
