//! What each MIDI message does.

mod clock;
mod controllers;
mod keyboards;
mod mpe;
mod release;
mod tunings;

use serde_json::{Value, json};

use crate::harness::*;

const BEND_UP: [u8; 2] = [127, 127];
const BEND_DOWN: [u8; 2] = [0, 0];

fn bend(channel: u8, [low, high]: [u8; 2]) -> RawMidi {
    [0xe0 | channel, low, high]
}

/// Selects a registered parameter and sends its high byte.
fn rpn(channel: u8, number: u8, value: u8) -> [RawMidi; 3] {
    [[101, 0], [100, number], [6, value]].map(|[controller, value]| [0xb0 | channel, controller, value])
}

/// The sum of `pitch` over the voices whose gates are open.
pub(crate) fn pitches(mut keys: Value) -> TestEngine {
    keys["type"] = "keyboard".into();
    let modules = json!({ "keys": keys, "amp": { "type": "vca" } });
    TestEngine::new(&wired(modules, json!(["keys.pitch -> amp -> out", "keys.gate -> amp.cv"])))
}

impl TestEngine {
    fn send(&mut self, messages: &[RawMidi]) -> &mut Self {
        messages.iter().fold(self, |engine, &message| engine.midi(0, message))
    }

    fn send_from_file(&mut self, messages: &[RawMidi]) -> &mut Self {
        messages.iter().fold(self, |engine, &message| engine.midi_from(0, MIDI_FILE, message))
    }
}
