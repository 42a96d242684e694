//! Scala files and the reference pitch.

use serde_json::{Value, json};
use tonewire_measure::{cents_off, click_level, pitch};

use super::*;
use crate::voices::*;

const JUST: &str = "! just.scl\n!\nA just major scale\n 7\n!\n 9/8\n 5/4\n 4/3\n 3/2\n 884.35871\n 15/8\n 2\n";
const WHITE_KEYS: &str = "! white.kbm\n12\n21\n108\n60\n69\n432.0\n7\n! The map\n0\nx\n1\nx\n2\n3\nx\n4\nx\n5\nx\n6\n";
const MIDDLE_C: f64 = 261.625_565_3;

fn text_files(files: &[(&str, &str)]) -> MemoryFiles {
    MemoryFiles(files.iter().map(|(name, text)| (name.to_string(), text.as_bytes().to_vec())).collect())
}

fn pitch_probe(mut keys: Value) -> Value {
    keys["type"] = "keyboard".into();
    wired(json!({ "keys": keys }), json!(["keys.pitch -> out"]))
}

#[track_caller]
fn expect_hertz(keys: &Value, files: &[(&str, &str)], expected: &[(u8, f64)]) {
    for &(key, hertz) in expected {
        let mut engine = TestEngine::with(&pitch_probe(keys.clone()), config(RATE), text_files(files));
        engine.note_on(0, key).expect_semitones(12.0 * (hertz / 440.0).log2());
    }
}

#[test]
fn a_scale_starts_on_middle_c_and_repeats_at_its_period() {
    let ratios = [(60, 1.0), (61, 9.0 / 8.0), (65, 5.0 / 3.0), (67, 2.0), (71, 3.0), (59, 15.0 / 16.0), (46, 0.25)];
    expect_hertz(&json!({ "scale": "s" }), &[("s", JUST)], &ratios.map(|(key, ratio)| (key, MIDDLE_C * ratio)));
    let thirds = [(58, MIDDLE_C / 9.0), (61, MIDDLE_C * 3.0)];
    expect_hertz(&json!({ "scale": "s" }), &[("s", "Twelfths\n1\n3/1")], &thirds);
}

#[test]
fn a_scale_is_read_as_people_write_it() {
    for text in [
        "Comments with dots\r\n3 notes\r\n5/4 ! 386.3 cents\r\n3/2 approx. G\r\n1200. 2/1\r\n\x1a",
        "! The description is blank\n\n3\n5 / 4\n\t701.955!fifth\n2 the octave, 1/1 again\n",
        "\u{feff}\n! A blank line at the top\n3 notes\n\n3\n\n10/8\n+701.955cents\n4/2\nand some words after it",
    ] {
        let expected = [(61, MIDDLE_C * 1.25), (62, MIDDLE_C * 1.5), (63, MIDDLE_C * 2.0)];
        expect_hertz(&json!({ "scale": "Πυθαγόρας.scl" }), &[("Πυθαγόρας.scl", text)], &expected);
    }
}

#[test]
fn a_key_map_places_the_degrees_and_silences_the_other_keys() {
    let keys = json!({ "scale": "s", "key_map": "m" });
    let files = [("s", JUST), ("m", WHITE_KEYS)];
    let c = 432.0 * 3.0 / 5.0;
    expect_hertz(&keys, &files, &[(69, 432.0), (60, c), (67, c * 1.5), (76, c * 2.5), (47, c * 15.0 / 32.0)]);
    let mut engine = TestEngine::with(&pitch_probe(keys), config(RATE), text_files(&files));
    engine.note_on(0, 61).note_on(0, 19).note_on(0, 110).note_on(0, 62).render(10);
    assert_eq!(engine.active_voices(), 1);
    expect_hertz(&json!({ "key_map": "m" }), &[("m", "0\n0\n127\n60\n57\n200\n0")], &[(57, 200.0), (81, 800.0)]);
}

#[test]
fn the_reference_pitch_moves_every_tuning() {
    expect_hertz(&json!({ "reference": 415 }), &[], &[(69, 415.0), (45, 415.0 / 4.0)]);
    expect_hertz(&json!({ "reference": 220, "scale": "s" }), &[("s", JUST)], &[(64, MIDDLE_C * 0.75)]);
}

#[test]
fn a_held_note_takes_a_new_tuning_without_a_click_and_a_bad_file_changes_nothing() {
    let mut engine =
        TestEngine::with(&sines(json!({}), 0.1), config(RATE), text_files(&[("s", JUST), ("bad", "Short\n2\n3/2")]));
    let mut sound = engine.note_on(0, 61).render(SECOND / 4);
    engine.set("keys.scale", "s");
    assert!(engine.try_edit(json!([{ "op": "set", "param": "keys.scale", "value": "bad" }])).is_err());
    sound.extend(engine.render(SECOND));
    assert!(cents_off(pitch(&sound[SECOND / 2..], RATE), MIDDLE_C * 9.0 / 8.0) < 0.1);
    at_most("click of a change of tuning in dBFS", click_level(&sound, RATE), -70.0);
}

#[test]
fn a_faulty_file_is_refused_with_its_line() {
    let silent_reference = WHITE_KEYS.replace("\n69\n", "\n70\n");
    for (param, text, saying) in [
        ("scale", "", "`f`: the file ends before the number of notes"),
        ("scale", "None\n0", "`f`, line 2: `0` is not the number of notes"),
        ("scale", "Short\n3\n3/2\n2/1", "the file ends before pitch 3 of 3"),
        ("scale", "!\nComma\n2\n701,955\n2/1", "line 4: `701,955` is not pitch 1 of 2"),
        ("scale", "Zero\n1\n3/0", "line 3"),
        ("scale", "Negative\n1\n-3/2", "line 3"),
        ("key_map", JUST, "line 3: `A just major scale` is not the size of the map"),
        ("key_map", "0\n0\n127\n60\n69\n0\n0", "line 6: `0` is not the reference frequency"),
        ("key_map", &silent_reference, "leaves its reference key, 70, silent"),
    ] {
        let patch = patch(&pitch_probe(json!({ param: "f" })));
        let problem = tonewire_engine::check(&patch, config(RATE), &text_files(&[("f", text)])).unwrap_err();
        assert!(problem.message.contains(saying) && problem.hint.is_some(), "{problem}");
        assert_eq!(problem.place.path, format!("/modules/keys/{param}"));
    }
}
