//! Pedals, portamento, registered parameters and mode messages.

use serde_json::json;
use tonewire_measure::{click_level, decibels, peak, worst_error};

use super::*;
use crate::voices::*;

#[test]
fn the_wheel_has_fourteen_bits_and_its_high_byte_alone_covers_the_range() {
    let mut engine = probe(json!({}), "mod");
    assert_eq!(engine.note_on(0, 60).send(&[[0xb0, 33, 90]]).reading(), 0.0);
    assert_eq!(engine.send(&[[0xb0, 1, 3], [0xb0, 33, 90]]).reading(), (3.0 * 128.0 + 90.0) / 16_383.0);
    assert_eq!(engine.send(&[[0xb0, 1, 127]]).reading(), 1.0);
    assert_eq!(engine.send(&[[0xb0, 1, 0]]).reading(), 0.0);
}

#[test]
fn volume_and_expression_follow_general_midis_curve_without_a_click() {
    let mut engine = TestEngine::new(&sines(json!({}), 0.1));
    let mut sound = engine.note_on(0, 69).render(SECOND / 4);
    let steps = [([7, 64], 64.0 / 127.0), ([39, 100], 8292.0 / 16_383.0), ([7, 127], 1.0), ([11, 32], 32.0 / 127.0)];
    for ([number, value], share) in steps {
        sound.extend(engine.send(&[[0xb0, number, value], [0xb1, 7, 0]]).render(SECOND / 4));
        let level = decibels(peak(&sound[sound.len() - SETTLING..]) / 0.25);
        assert!((level - 40.0 * f64::log10(share)).abs() < 0.01, "controller {number} gives {level} dB");
    }
    at_most("click of a jump in MIDI volume in dBFS", click_level(&sound, RATE), -70.0);
}

#[test]
fn a_mapped_controller_does_nothing_else_and_its_earlier_effect_is_reset() {
    let mut patch = sines(json!({}), 0.1);
    let mut engine = TestEngine::new(&patch);
    engine.send(&[[0xb0, 7, 10], [0x90, 69, 127]]).render(SETTLING);
    patch["mappings"] = [6, 7, 11, 66].map(|cc| json!({ "cc": cc, "to": "env.decay" })).into();
    engine.load(&patch);
    engine.send(&[[0xb0, 7, 0], [0xb0, 11, 0], [0xb0, 66, 127]]).send(&rpn(0, 2, 70));
    let sound = engine.render(SECOND);
    assert!((peak(&sound[SECOND / 2..]) - 0.25).abs() < 1e-4 && sounding_keys(&sound) == [69]);
    engine.note_off(0, 69).render(SECOND / 2);
    assert_eq!(engine.active_voices(), 0);
}

#[test]
fn sostenuto_holds_only_the_keys_that_were_down_as_it_fell() {
    let mut engine = probe(json!({}), "gate");
    engine
        .note_on(0, 60)
        .midi(10, [0xb0, 66, 64])
        .note_on(20, 62)
        .midi(25, [0xb0, 66, 127])
        .note_off(30, 60)
        .note_off(40, 62);
    engine.midi(50, PEDAL_DOWN).midi(60, PEDAL_UP).midi(70, [0xb0, 66, 63]);
    engine.note_on(80, 60).note_off(90, 60);
    let expected = |n| [0..70, 20..40, 80..90].iter().filter(|gate| gate.contains(&n)).count() as f64;
    assert_eq!(worst_error(&engine.render(100), expected), 0.0);
}

#[test]
fn portamento_glides_from_the_channels_last_key_in_the_time_of_controller_5() {
    let mut engine = probe(json!({ "voices": 1 }), "pitch");
    engine.send(&[[0xb0, 5, 32], [0x90, 69, 99], [0x91, 30, 99], [0xb0, 65, 127], [0x90, 81, 99], [0xb0, 65, 0]]);
    let frames = 10.0 * (32.0f64 / 127.0).powi(3) * SECOND as f64;
    assert!(worst_error(&engine.render(SECOND / 4), |n| ((n + 1) as f64 / frames).min(1.0)) < 1e-3);
    assert_eq!(engine.note_on(0, 57).render(500)[499], -1.0);
}

#[test]
fn portamento_control_names_the_key_to_glide_from_once_and_takes_over_its_voice() {
    let slide = pitches(json!({})).send(&[[0xb0, 84, 57], [0x90, 69, 99]]).render(SECOND / 4);
    assert!(worst_error(&slide, |n| ((n + 1) as f64 / 4800.0).min(1.0) - 1.0) < 1e-3);
    let mut engine = probe(json!({}), "trigger");
    engine.note_on(0, 57).midi(10, [0xb0, 84, 57]).note_on(20, 69).note_off(30, 57).note_on(40, 72);
    assert_eq!(worst_error(&engine.render(SETTLING), |n| f64::from(n == 0 || n == 40)), 0.0);
    assert_eq!(engine.active_voices(), 2);
}

#[test]
fn registered_parameters_set_the_bend_range_and_the_tuning() {
    let mut engine = probe(json!({ "bend_range": 5 }), "pitch");
    engine.note_on(0, 69).send(&[bend(0, BEND_UP), [0xb0, 6, 30]]).expect_semitones(5.0);
    engine.send(&rpn(0, 0, 12)).send(&[[0xb0, 38, 99]]).expect_semitones(12.99);
    engine.send(&[[0xb0, 96, 0], [0xb0, 96, 0], [0xb0, 97, 0]]).expect_semitones(13.0);
    engine.send(&[bend(0, BEND_DOWN)]).send(&rpn(0, 0, 96)).expect_semitones(-96.0);
    engine.send(&[bend(0, [0, 64])]).send(&rpn(0, 1, 32)).send(&[[0xb0, 38, 64]]).expect_semitones(-4032.0 / 8192.0);
    engine.send(&rpn(0, 1, 64)).send(&rpn(0, 2, 57)).send(&[[0xb0, 38, 99]]).expect_semitones(-7.0);
    engine.send(&[[0xb0, 96, 0]]).send(&rpn(1, 2, 0)).expect_semitones(-6.0);
}

#[test]
fn data_for_an_nrpn_or_for_no_parameter_leaves_the_registered_ones_alone() {
    let mut engine = pitches(json!({}));
    engine.note_on(0, 69).send(&rpn(0, 2, 67));
    engine.send(&[[0xb0, 99, 0], [0xb0, 98, 2], [0xb0, 6, 10], [0xb0, 96, 0]]).expect_semitones(3.0);
    engine.send(&[[0xb0, 100, 2], [0xb0, 6, 68]]).expect_semitones(4.0);
    engine.send(&[[0xb0, 101, 127], [0xb0, 100, 127], [0xb0, 6, 10]]).expect_semitones(4.0);
}

#[test]
fn resetting_the_controllers_keeps_the_tuning_and_a_system_reset_does_not() {
    let mut engine = probe(json!({ "voices": 1 }), "pitch");
    engine.note_on(0, 69).send(&rpn(0, 2, 67)).send(&[bend(0, BEND_UP)]).expect_semitones(5.0);
    engine.send(&[[0xb0, 121, 0], [0xb0, 6, 0]]).expect_semitones(3.0);
    engine.send(&[[0xff, 0, 0]]).note_on(0, 70).expect_semitones(1.0);
}

#[test]
fn mode_messages_end_their_own_channels_notes() {
    for number in 120..=127 {
        for pedalled in [false, true] {
            let mut engine = probe(json!({}), "gate");
            engine.send(&[[0xb0, 64, 127 * u8::from(pedalled)], [0x90, 60, 9], [0x91, 60, 9]]).render(10);
            let survives = matches!(number, 121 | 122) || (pedalled && number != 120);
            assert_eq!(engine.send(&[[0xb0, number, 0]]).reading(), 1.0 + f32::from(survives), "{number}");
        }
    }
}

#[test]
fn mono_mode_gives_a_channel_one_legato_voice_until_poly_mode() {
    let mut engine = pitches(json!({}));
    engine.send(&[[0xb0, 126, 1], [0x91, 70, 99], [0x90, 72, 99], [0x90, 76, 99]]).expect_semitones(1.0 + 7.0);
    engine.note_off(0, 76).expect_semitones(1.0 + 3.0);
    engine.send(&[[0xb0, 127, 0], [0x90, 72, 99], [0x90, 76, 99]]).expect_semitones(1.0 + 3.0 + 7.0);
}

#[test]
fn midi_file_channels_and_live_channels_are_independent() {
    let file_messages =
        [[0x90, 69, 99], [0x80, 69, 0], bend(0, BEND_UP), [0xb0, 7, 0], [0xb0, 120, 0], [0xb0, 64, 127]];
    let mut engine = pitches(json!({}));
    engine.send(&[[0x90, 69, 99], bend(0, BEND_DOWN)]).send_from_file(&file_messages).expect_semitones(-2.0);
    let file_messages = [[0xb0, 7, 127], [0x90, 76, 99], [0x80, 76, 0]];
    engine.send_from_file(&file_messages).expect_semitones(-2.0 + 9.0);
    engine.send_from_file(&[[0xff, 0, 0]]).expect_semitones(-2.0);
    engine.send_from_file(&[[0x90, 76, 99]]).expect_semitones(-2.0 + 7.0);
}

#[test]
fn a_note_that_a_reset_ends_rings_out_at_its_own_pitch_and_level() {
    let mut engine = TestEngine::new(&sines(json!({}), 30.0));
    engine.send(&[[0xb0, 7, 90], bend(0, BEND_UP), [0x90, 60, 127]]).render(SETTLING);
    let sound = engine.send(&[[0xff, 0, 0], bend(0, BEND_DOWN)]).render(SECOND);
    assert!(sounding_keys(&sound) == [62] && peak(&sound) < 0.13);
}
