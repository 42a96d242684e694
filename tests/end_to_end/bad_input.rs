//! Files as people really save them, and what they are told about the ones that are wrong.

mod audio;
mod forms;
mod limits;
mod mistakes;

use crate::rig::*;

/// Runs a shell script, in which `$TONEWIRE` and `$TWCTL` are the programs.
fn shell(folder: &Folder, script: &str) -> Outcome {
    let mut command = folder.command("sh", &["-ec", script]);
    command.env("TONEWIRE", program("tonewire")).env("TWCTL", program("twctl"));
    Process::start(command).finish()
}

#[test]
fn a_mistake_in_a_patch_gets_its_location_and_a_hint() {
    let osc = r#""osc": { "type": "osc" }"#;
    let with = |fields: &str| (osc, format!(r#""osc": {{ "type": "osc", {fields} }}"#));
    let cases: [((&str, String), &[&str]); 18] = [
        ((osc, r#""osc": { "type": "biquad", "cutof": 1 }"#.into()), &["bad.json:6:32", "did you mean `cutoff`"]),
        ((osc, r#""osc": { "type": "oscillator" }"#.into()), &["bad.json:6:14", "did you mean `osc`"]),
        ((osc, r#""my osc": { "type": "osc" }"#.into()), &["bad.json:6:5", "letters, digits"]),
        (with(r#""wave": "sawtooth""#), &["did you mean `saw`"]),
        (with(r#""freq": 1e9"#), &["out of range", "0.01 Hz to 24 kHz"]),
        (with(r#""freq": "30 ms""#), &["unit that does not fit", "1.2kHz"]),
        (with(r#""freq": "1,200""#), &["comma"]),
        (with(r#""freq": 440,5"#), &["bad.json:6:41", "comma inside a number"]),
        (with(r#""freq": 1, "freq": 2"#), &["bad.json:6:40", "duplicate"]),
        (with("“freq”: 1"), &["bad.json:6:29", "curly quote"]),
        (with(r#""\u001b[2Jx": 1"#), &[r"\u{1b}[2Jx"]),
        (with(&format!(r#""ui": {}"#, "[".repeat(100_000))), &["nesting"]),
        (("keys.pitch", "keys.pich".into()), &["bad.json:12:5", "did you mean `keys.pitch`"]),
        (("amp -> out", "amp -> osc.pm".into()), &["bad.json:15:5", "osc -> amp -> osc", "`feedback`"]),
        (("env -> amp.cv", "env -> osc.wave".into()), &["not continuous"]),
        (("env.sustain", "env.sustian".into()), &["bad.json:18:17", "did you mean `sustain`"]),
        ((r#""version": 1"#, r#""version": 2, "scenes": []"#.into()), &["newer", "update Tonewire"]),
        ((r#""keyboard""#, r#""keyboard", "voices": 1025"#.into()), &["1 to 1024"]),
    ];
    let folder = Folder::new();
    for ((good, bad), expected_text) in cases {
        folder.write("bad.json", SINES.replacen(good, &bad, 1));
        folder.run("tonewire check bad.json").fails(1, expected_text);
    }
}

#[test]
fn what_is_no_patch_is_refused_by_name() {
    let folder = Folder::new();
    folder.write("empty.json", "");
    folder.run("tonewire check empty.json").fails(1, &["found nothing"]);
    folder.run("tonewire check missing.json").fails(1, &["cannot read `missing.json`"]);
    folder.run("tonewire check init subtractiv").fails(1, &["did you mean `subtractive`"]);
}

#[test]
fn a_render_that_fails_says_which_line_and_leaves_the_old_file() {
    let folder = with_sines();
    folder.write("out.wav", "an earlier render");
    let render = |options: &str| folder.run(&format!("tonewire render sines.json -o out.wav {options}"));
    folder.write(
        "late.jsonl",
        "\n{\"at\": 1, \"method\": \"param.set\", \"params\": {\"param\": \"osc.frq\", \"value\": 1}}",
    );
    render("--script late.jsonl").fails(1, &["late.jsonl:2:45", "did you mean `freq`"]);
    folder.write("typo.jsonl", r#"{"at": 1, "method": "note.onn"}"#);
    render("--script typo.jsonl").fails(1, &["typo.jsonl:1:11", "did you mean `note.on`"]);
    render("--note H4").fails(2, &["not a key"]);
    render("--seconds 1e9").fails(1, &["4 GiB"]);
    render("--input sines.json").fails(1, &["not a WAV, FLAC or AIFF file"]);
    assert!(folder.read("out.wav") == "an earlier render" && !folder.path("out.wav.part").exists());
    folder.run("tonewire render sines.json -o sines.json").fails(1, &["both read and written"]);
}
