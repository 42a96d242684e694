//! Controllers: byte streams, mappings, learning, the set list and feedback. A named pipe stands in for a port.

mod editing;
mod feedback;
mod learning;
mod mappings;
mod set_list;
mod sources;

use std::fs::File;
use std::io::Write;

use serde_json::{Value, json};

use crate::rig::*;

/// The writing end of a pipe that the server reads. Dropping it is like unplugging a device.
struct MidiPipe(File);

impl MidiPipe {
    fn open(folder: &Folder, name: &str) -> Self {
        Self(File::options().write(true).open(folder.path(name)).unwrap())
    }

    fn send(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).unwrap();
    }
}

/// [`SINES`] with `mappings` for its own.
fn sines_with(mappings: Value) -> Value {
    let mut patch: Value = serde_json::from_str(SINES).unwrap();
    patch["mappings"] = mappings;
    patch
}

/// A folder with that patch as `sines.json`, and the pipes `a` and `b`.
fn with_mappings(mappings: Value) -> Folder {
    let folder = Folder::new();
    folder.write("sines.json", sines_with(mappings).to_string());
    folder.run("mkfifo a b").ok();
    folder
}

impl Client {
    fn midi(&mut self, bytes: &[u8]) {
        self.call("midi.send", json!({ "bytes": bytes }));
    }

    fn number(&mut self, param: &str) -> f64 {
        self.get(param).as_f64().unwrap()
    }

    #[track_caller]
    fn assert_near(&mut self, param: &str, expected: f64) {
        let value = self.number(param);
        assert!((value - expected).abs() <= 1e-6 * expected.abs().max(1.0), "{param} is {value}, not {expected}");
    }

    #[track_caller]
    fn wait_for_value(&mut self, param: &str, expected: f64) {
        wait_until(&format!("{param} to be {expected}"), || (self.number(param) - expected).abs() < 1e-6);
    }

    fn apply(&mut self, edits: Value) -> Result<Value, Value> {
        self.try_call("patch.edit", json!({ "edits": edits }))
    }

    fn undo(&mut self) {
        self.call("patch.undo", json!({}));
    }
}
