//! An oscillator that is read once does its cable's work itself, which must change no sample.

use serde_json::{Value, json};
use tonewire_measure::peak;

use crate::harness::*;

/// A stack of two, a saw and a square, each with another kind of cable, summed into a filter.
fn voice(curve: f64, is_read_twice: bool) -> Value {
    let modules = json!({
        "keys": { "type": "keyboard" },
        "env": { "type": "adsr", "attack": 0.013, "decay": 0.07, "sustain": 0.4, "release": 0.03, "curve": curve },
        "a": { "type": "osc", "ratio": 3 },
        "b": { "type": "osc" },
        "c": { "type": "osc", "wave": "saw", "ratio": 0.5 },
        "d": { "type": "osc", "wave": "square", "ratio": 20 },
        "index": { "type": "vca", "gain": 1.7 },
        "amp": { "type": "vca" },
        "filter": { "type": "biquad", "cutoff": 5000 },
        "spare": { "type": "biquad" },
    });
    let mut cables = json!([
        "keys.gate -> env.gate", "env -> index.cv", "env -> amp.cv", "a -> index -> b.pm",
        { "from": "env", "to": "filter", "amount": 0.1 }, { "from": "c", "to": "filter", "amount": 0.3 },
        "b -> amp -> filter", "d -> filter -> out",
    ]);
    for osc in ["a", "b", "c", "d"] {
        let cables = cables.as_array_mut().unwrap();
        cables.push(format!("keys.pitch -> {osc}.freq").into());
        cables.extend(is_read_twice.then(|| format!("{osc} -> spare").into()));
    }
    wired(modules, cables)
}

#[test]
fn a_second_reader_changes_no_sample() {
    for curve in [0.0, 0.6] {
        let [fused, apart] = [false, true].map(|is_read_twice| {
            let mut engine = TestEngine::new(&voice(curve, is_read_twice));
            let fusions = engine.planner.listing().matches("fused_mix: Some").count();
            assert_eq!(fusions, if is_read_twice { 0 } else { 4 });
            // A bend and a knob's move take the oscillators and their cables off the usual path for a while.
            engine.note_on(37, 48).note_on(1001, 77).midi(5003, [0xe0, 0, 100]).note_off(9001, 48);
            let mut sound = engine.render(SECOND / 4);
            engine.set("index.gain", 0.4);
            sound.extend(engine.render(SECOND / 8));
            sound
        });
        assert!(peak(&fused) > 0.5 && fused == apart, "curve {curve}");
    }
}
