//! MIDI Polyphonic Expression.

use serde_json::json;

use super::*;
use crate::voices::*;

/// A probe that has been sent a lower zone with channels 2 to 8.
fn with_zone(keys: serde_json::Value, output: &str) -> TestEngine {
    let mut engine = probe(keys, output);
    engine.send(&rpn(0, 6, 7));
    engine
}

#[test]
fn each_note_has_its_own_bend_on_top_of_the_masters_in_either_zone() {
    for (master, near, far, outside) in [(0, 1, 3, 4), (15, 14, 12, 11)] {
        let mut engine = pitches(json!({}));
        engine.send(&rpn(master, 6, 3)).send(&[near, far, outside].map(|channel| [0x90 | channel, 69, 99]));
        engine.send(&[bend(far, BEND_UP)]).expect_semitones(48.0);
        engine.send(&[bend(master, BEND_DOWN)]).expect_semitones(48.0 - 2.0 * 2.0);
        engine.send(&rpn(near, 0, 12)).expect_semitones(12.0 - 2.0 * 2.0);
        engine.send(&rpn(master, 0, 5)).send(&[bend(outside, BEND_UP)]).expect_semitones(12.0 - 2.0 * 5.0 + 2.0);
    }
}

#[test]
fn what_is_sent_before_the_note_holds_from_its_first_sample() {
    let share = 50.0 / 127.0;
    for (output, message, expected) in
        [("pitch", bend(1, BEND_DOWN), -4.0), ("pressure", [0xd1, 50, 0], share), ("timbre", [0xb1, 74, 50], share)]
    {
        let sound = with_zone(json!({}), output).send(&[message, [0x91, 69, 99]]).render(200);
        assert!(sound.iter().all(|&sample| sample == expected), "{output}");
    }
}

#[test]
fn the_masters_controllers_reach_every_note() {
    for (output, own, shared, sum) in [
        ("pressure", [0xd1, 50, 0], [0xd0, 10, 0], 70.0),
        ("timbre", [0xb1, 74, 50], [0xb0, 74, 10], 70.0),
        ("mod", [0xb1, 1, 50], [0xb0, 1, 10], 20.0),
    ] {
        let reading = with_zone(json!({}), output).send(&[[0x91, 60, 9], [0x92, 62, 9], own, shared]).reading();
        assert!((reading - sum / 127.0).abs() < 1e-6, "{output}");
    }
    for pedal in [64, 66] {
        let mut engine = with_zone(json!({}), "gate");
        assert_eq!(engine.send(&[[0x91, 60, 9], [0xb0, pedal, 127], [0x81, 60, 0], [0x92, 62, 9]]).reading(), 2.0);
        assert_eq!(engine.send(&[[0xb0, pedal, 0]]).reading(), 1.0);
        assert_eq!(engine.send(&[[0xb0, 123, 0]]).reading(), 0.0);
    }
}

#[test]
fn a_note_whose_key_is_up_follows_the_master_but_not_its_reused_channel() {
    let mut engine = TestEngine::new(&sines(json!({}), 30.0));
    engine.send(&rpn(0, 6, 7)).send(&[bend(1, [0, 80]), [0x91, 48, 127]]).render(SETTLING);
    engine.send(&[[0x81, 48, 0], bend(1, [0, 64]), [0x91, 72, 127]]);
    assert_eq!(sounding_keys(&engine.render(SECOND)), [60, 72]);
    assert_eq!(sounding_keys(&engine.send(&[bend(0, BEND_UP)]).render(SECOND)), [62, 74]);
}

#[test]
fn a_new_zone_ends_the_notes_of_its_channels_and_takes_them_from_the_other() {
    let mut engine = pitches(json!({}));
    engine.send(&rpn(0, 6, 7));
    engine.send(&[[0x95, 70, 9], [0x96, 80, 9]]).send(&rpn(15, 6, 9)).expect_semitones(1.0);
    engine.send(&[[0x96, 69, 9], bend(0, BEND_UP)]).expect_semitones(3.0);
    engine.send(&rpn(0, 6, 0)).send(&[[0x95, 69, 9], bend(5, BEND_DOWN)]).expect_semitones(-2.0);
}

#[test]
fn a_keyboard_on_the_master_channel_receives_the_zone() {
    let notes = [0, 1, 7, 8].map(|channel| [0x90 | channel, 60, 9]);
    assert_eq!(with_zone(json!({ "channel": 1 }), "gate").send(&notes).reading(), 3.0);
}

#[test]
fn legato_notes_on_three_channels_end_in_every_order() {
    for order in [[1, 2, 3], [1, 3, 2], [2, 1, 3], [2, 3, 1], [3, 1, 2], [3, 2, 1]] {
        let mut engine = pitches(json!({ "mode": "legato" }));
        engine.send(&rpn(0, 6, 7));
        // Each channel has a bend of its own: 12, 24 and 36 semitones down.
        let semitones = |channel: u8| f64::from(channel) * (1.0 - 12.0);
        for channel in 1..=3 {
            engine.send(&[bend(channel, [0, 64 - 16 * channel]), [0x90 | channel, 69 + channel, 9]]);
        }
        for (released, &channel) in order.iter().enumerate() {
            engine.send(&[[0x80 | channel, 69 + channel, 0]]);
            engine.expect_semitones(order[released + 1..].iter().copied().max().map_or(0.0, semitones));
        }
        assert_eq!(engine.active_voices(), 0);
    }
}
