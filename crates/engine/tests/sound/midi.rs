//! What each MIDI message does.

mod clock;
mod controllers;
mod keyboards;
mod mpe;
mod release;
mod tunings;

use serde_json::{Value, json};

use crate::studio::*;

/// Frames in which any smoothed controller arrives.
const SETTLING: usize = 4800;

const BEND_UP: [u8; 2] = [127, 127];
const BEND_DOWN: [u8; 2] = [0, 0];

fn bend(channel: u8, [low, high]: [u8; 2]) -> [u8; 3] {
    [0xe0 | channel, low, high]
}

/// Selects a registered parameter and sends its high byte.
fn rpn(channel: u8, number: u8, value: u8) -> [[u8; 3]; 3] {
    [[101, 0], [100, number], [6, value]].map(|[controller, value]| [0xb0 | channel, controller, value])
}

/// The sum of `pitch` over the voices whose gates are open.
fn pitches(mut keys: Value) -> Studio {
    keys["type"] = "keyboard".into();
    let modules = json!({ "keys": keys, "amp": { "type": "vca" } });
    Studio::new(&wired(modules, json!(["keys.pitch -> amp -> out", "keys.gate -> amp.cv"])))
}

impl Studio {
    fn send(&mut self, messages: &[[u8; 3]]) -> &mut Self {
        messages.iter().fold(self, |studio, &message| studio.midi(0, message))
    }

    /// The output once it has settled.
    fn reading(&mut self) -> f32 {
        self.render(SETTLING)[SETTLING - 1]
    }

    /// Checks a probe of `pitch`, in semitones from A4, to a hundredth of a cent.
    #[track_caller]
    fn expect_semitones(&mut self, expected: f64) {
        let measured = 12.0 * f64::from(self.reading());
        assert!((measured - expected).abs() < 1e-4, "{measured} semitones, not {expected}");
    }
}
