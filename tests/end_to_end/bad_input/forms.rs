//! Each kind of text file, saved or typed in every common way, does what the clean one does.

use serde_json::{Value, json};

use crate::rig::*;

/// Names with a space and with accents.
const FOLDER: &str = "mes sons";
const SCALE_FILE: &str = "mes sons/tempérée.scl";

const PATCH: &str = r#"{
  "version": 1,
  "modules": {
    "keys": { "type": "keyboard", "voices": 2, "scale": "mes sons/tempérée.scl", "key_map": "map.kbm" },
    "osc": { "type": "osc", "wave": "saw" },
    "env": { "type": "adsr", "attack": 0.002 },
    "filter": { "type": "biquad", "cutoff": 1200, "bypass": false },
    "out": { "type": "output", "volume": -6 }
  },
  "cables": ["keys.pitch -> osc.freq", "keys.gate -> env.gate", "osc -> filter -> out",
    { "from": "env", "to": "filter.cutoff", "amount": 2 }]
}
"#;
const SCALE: &str = "! tempérée.scl\nTempérée\n3\n400.0\n3/2\n2/1\n";
const KEY_MAP: &str = "! clé\n2\n0\n127\n60\n60\n250.0\n3\n0\n2\n";

type Forms = Vec<(String, Vec<u8>)>;

/// `clean` as other systems and editors save it, and then with each of `substitutions`: a text and its replacement.
fn forms(clean: &str, comments: &[&str], substitutions: &[(&str, &str)]) -> Forms {
    let utf16 = |mark: &str, unit: fn(u16) -> [u8; 2]| {
        format!("{mark}{}", clean.replace('\n', "\r\n")).encode_utf16().flat_map(unit).collect()
    };
    let saved = [
        ("a byte-order mark", format!("\u{feff}{clean}").into_bytes()),
        ("UTF-16", utf16("\u{feff}", u16::to_le_bytes)),
        ("big-endian UTF-16", utf16("\u{feff}", u16::to_be_bytes)),
        ("unmarked UTF-16", utf16("", u16::to_le_bytes)),
        ("Windows-1252", clean.chars().map(|c| u8::try_from(c).unwrap()).collect()),
        ("no last line end", clean.trim_end().into()),
    ];
    let commented = comments.iter().map(|comment| ("\n", format!("\n{comment} it’s “a note”, l'été\n")));
    let spaced = [("\n", "\r\n"), ("\n", "\r"), ("\n", "\n\n \t\n"), ("\n", " \n  "), ("é", "e\u{301}")];
    let changes = spaced.iter().chain(substitutions).map(|&(old, new)| (old, new.to_owned())).chain(commented);
    let changed = changes.map(|(old, new)| {
        assert!(clean.contains(old), "`{old}` is not in {clean}");
        (format!("{new:?} for {old:?}"), clean.replace(old, &new).into_bytes())
    });
    saved.into_iter().map(|(name, bytes)| (name.into(), bytes)).chain(changed).collect()
}

/// `result` must be the same for all of `forms` in `file` as for `clean`, and another for `other`.
fn assert_same<T: PartialEq>(
    folder: &Folder,
    file: &str,
    [clean, other]: [&str; 2],
    forms: Forms,
    result: impl Fn() -> T,
) {
    let with = |content: &[u8]| {
        folder.write(file, content);
        result()
    };
    let expected = with(clean.as_bytes());
    assert!(with(other.as_bytes()) != expected, "the result does not depend on {file}");
    for (name, content) in forms {
        println!("trying {name}");
        assert!(with(&content) == expected, "{file} reads otherwise with {name}");
    }
}

fn with_data_files() -> Folder {
    let folder = Folder::new();
    for (name, text) in [("patch.json", PATCH), (SCALE_FILE, SCALE), ("map.kbm", KEY_MAP)] {
        folder.write(name, text);
    }
    folder
}

fn render(folder: &Folder, options: &str) -> Vec<f32> {
    folder.run(&format!("tonewire render patch.json --seconds 0.03 --format f32 -o out.wav {options}")).ok();
    read_wav(&folder.path("out.wav")).0
}

#[test]
fn patches() {
    let substitutions = [
        (" }", ", }"),
        ("}]", "},]"),
        (
            r#""osc": {"#,
            r#""osc": /* two
            lines */ {"#,
        ),
        (r#""type": "adsr""#, r#""Type": " ADSR ""#),
        (r#""wave": "saw""#, r#"" Wave ": "Saw ""#),
        (r#""modules""#, r#""Modules""#),
        ("false", r#""Off""#),
        ("osc.freq", "osc . FREQ"),
        (": 2", r#": "2""#),
        (": 1,", r#": "1","#),
        ("0.002", r#""2 ms""#),
        ("1200", r#""1.2 kHz""#),
        ("-6", r#""-6 dB""#),
        (" -> ", "→"),
        ("sons/", r"sons\\"),
        ("sons/", r"sons\"),
        ("map.kbm", r".\map.kbm"),
        (": ", ":\u{a0}"),
    ];
    let folder = with_data_files();
    let other = PATCH.replace("0.002", "0.003");
    assert_same(&folder, "patch.json", [PATCH, &other], forms(PATCH, &["//"], &substitutions), || {
        render(&folder, "--note 61")
    });
}

#[test]
fn scales_and_key_maps() {
    let folder = with_data_files();
    let chord = || render(&folder, "--note 61 --note 62");
    folder.write("map.kbm", KEY_MAP.replace("\n0\n2\n", "\n1\n2\n"));
    let substitutions = [
        ("400.0", "400 cents"),
        ("400.0", "400.0 Cents ! a third"),
        ("400.0", r#""400.0""#),
        ("400.0\n3/2\n", "400.0,\n3/2,\n"),
        ("3/2", "3 / 2"),
        ("3/2", r#""3/2""#),
        ("2/1", "2 // the octave"),
        ("Tempérée", ""),
        ("Tempérée", "#1"),
    ];
    let other = SCALE.replace("400", "401");
    assert_same(&folder, SCALE_FILE, [SCALE, &other], forms(SCALE, &["!", "#", "//"], &substitutions), chord);

    let substitutions =
        [("250.0", "250 Hz"), ("250.0", "250hz"), ("250.0", "0.25 kHz"), ("127", r#""127""#), ("60\n", "60,\n")];
    let other = KEY_MAP.replace("250", "251");
    assert_same(&folder, "map.kbm", [KEY_MAP, &other], forms(KEY_MAP, &["!", "#", "//"], &substitutions), chord);
}

#[test]
fn scripts() {
    let script = r#"{"at": 0, "method": "param.set", "params": {"param": "keys.scale", "value": "mes sons/écart.scl"}}
{"at": 0.002, "method": "note.on", "params": {"key": 61, "velocity": 90}}
{"at": 0.004, "method": "midi.send", "params": {"bytes": [144, 62, 100]}}
{"at": 0.01, "method": "param.set", "params": {"param": "filter.cutoff", "value": 2400, "glide": 0.005}}
{"at": 0.02, "method": "patch.edit", "params": {"edits": [{"op": "set", "param": "osc.wave", "value": "square"}]}}
"#;
    let substitutions = [
        ("}}\n", "},},\n"),
        ("}}\n", "}} # why\n"),
        ("}}\n", "}}, // why\n"),
        ("}}\n", "}}\n/* not\n{\"at\": 0, \"method\": \"note.panic\"}\nnow */ "),
        (r#""method": "note.on""#, r#""Method": " Note.On ""#),
        (r#""param": "filter.cutoff""#, r#""PARAM": " filter.Cutoff""#),
        (r#""op": "set""#, r#""Op": "Set ""#),
        ("square", " SQUARE"),
        ("61, \"velocity\": 90", r#""61", "velocity": "90""#),
        ("[144, 62,", r#"["144", 62.0,"#),
        ("0.002", r#""2 ms""#),
        ("0.005", r#""5ms""#),
        ("2400", r#""2.4 kHz""#),
        ("sons/", r"sons\\"),
        ("sons/", r"sons\"),
    ];
    let folder = with_data_files();
    let other = script.replace("0.002", "0.003");
    folder.write(&format!("{FOLDER}/écart.scl"), SCALE.replace("3/2", "7/5"));
    let played = || render(&folder, "--script moves.jsonl");
    assert_same(&folder, "moves.jsonl", [script, &other], forms(script, &["#", "//"], &substitutions), played);
}

#[test]
fn command_files() {
    let commands = "load local/sines.json\nload \"mes sons/été\"\nadd lfo wobble rate=3 wave=square\n\
        insert biquad lp osc amp cutoff=1200\nconnect wobble lp.cutoff 0.1\nset env.attack 0.002\nset out.volume -6\n\
        note C4 0.001 velocity=90\nsleep 0.001\n";
    let substitutions = [
        ("\n", " # “why”\n"),
        ("\n", " // why\n"),
        ("\n", ",\n"),
        ("add lfo", "ADD  \tLFO"),
        ("wave=square", "Wave = Square"),
        ("rate=3", "rate=\"3\""),
        ("rate=3", "rate=3 Hz"),
        ("cutoff=1200", "cutoff='1.2 kHz'"),
        ("0.002", "\"2 ms\""),
        ("0.002", "2 ms"),
        ("0.001", "1 ms"),
        ("-6", "-6 dB"),
        ("0.1\n", "-20 dB\n"),
        ("velocity", "Velocity"),
        ("wobble lp", "wobble → lp"),
        ("osc amp", "osc→amp"),
        ("osc amp", "osc->amp"),
        ("/", "\\"),
        ("\"mes sons/été\"", r"mes\ sons\été"),
        (" ", "\u{a0}"),
    ];
    let folder = Folder::new();
    folder.write("local/sines.json", SINES);
    folder.write(&format!("lib/{FOLDER}/été.json"), SINES.replace("Sines", "Summer"));
    let server = Server::start(&folder, "");
    let outcome = || {
        server.connect().call("patch.load", json!({ "patch": {} }));
        server.twctl("run song.twctl").ok();
        server.connect().patch()
    };
    let other = commands.replace("rate=3", "rate=4");
    assert_same(&folder, "song.twctl", [commands, &other], forms(commands, &["#", "//"], &substitutions), outcome);
}

#[test]
fn set_lists() {
    let list = "fm\nmes sons/été.json\ncafé noir\n";
    let substitutions =
        [("\n", " # why\n"), ("\n", " // why\n"), ("\n", ",\n"), ("/", "\\"), ("café noir", "\"café noir\",")];
    let folder = Folder::new();
    folder.write(&format!("set/{FOLDER}/été.json"), SINES.replace("Sines", "Summer"));
    // As a Mac stores the name.
    folder.write("lib/cafe\u{301} noir.json", SINES.replace("Sines", "Coffee"));
    let played = || -> Vec<Value> {
        let server = Server::start(&folder, "--setlist set/list.txt");
        let mut client = server.connect();
        let places = client.call("setlist.get", json!({}))["patches"].as_array().unwrap().len();
        let name_at = |position| {
            client.call("setlist.go", json!({ "to": position }));
            client.status("patch")
        };
        (1..=places).map(name_at).collect()
    };
    assert_same(&folder, "set/list.txt", [list, "fm\n"], forms(list, &["#", "//"], &substitutions), played);
    assert_eq!(played()[1..], ["Summer", "Coffee"]);
}
