//! What cannot be read one way only is refused with its cause and its location, in each kind of text file.

use crate::rig::*;

/// Each case is the content of `file`, and what `run` must then say.
#[track_caller]
fn assert_refusals(folder: &Folder, file: &str, cases: &[(&str, &str, &str)], run: impl Fn() -> Outcome) {
    for (content, location, cause) in cases {
        folder.write(file, content);
        let Outcome { status, stderr, .. } = run();
        assert!(status.is_some_and(|status| status > 0), "{content} was accepted");
        assert!(stderr.contains(location) && stderr.contains(cause), "`{location}` or `{cause}` is not in: {stderr}");
    }
}

/// `location` is how a message names the file.
fn other_kinds(location: &str) -> [(&str, &str, &str); 5] {
    [
        ("MThd\0\0\0\x06", location, "a MIDI file"),
        ("RIFF\0\0\0\0WAVE", location, "an audio file"),
        ("PK\x03\x04\x14\0\0\0", location, "an office document"),
        ("{\\rtf1\\ansi fm}", location, "rich text"),
        ("\n<!doctype html>\n<title>Not found</title>", location, "a web page"),
    ]
}

#[test]
fn in_patches() {
    let folder = Folder::new();
    let cases = [
        ("{\"name\": \"Lead”,\n \"modules\": {}}", "p:1:15", "curly quote"),
        ("{\"name\": \"“Lead”\" \"modules\": {}}", "p:1:18", "expected comma"),
        ("{\"name\": \"a\",\n \"Name\": \"b\"}", "p:2:2", "given twice"),
        ("{\n\"version\": \"2\"}", "p:2:1", "newer"),
        ("{\n# why\n}", "p:2:1", "start a comment with `//`"),
        ("note C4\n", "p:1:1", "a file of another kind"),
        ("! just.scl\n", "p:1:1", "a file of another kind"),
        ("{\"at\": 0}\n{\"at\": 1}", "p:2:1", "a file of another kind"),
    ];
    assert_refusals(&folder, "p", &[&cases[..], &other_kinds("p: ")].concat(), || folder.run("tonewire check p"));
}

#[test]
fn in_scripts() {
    let folder = with_sines();
    let set = |value: &str| {
        format!("\n{{\"method\": \"param.set\", \"params\": {{\"param\": \"osc.freq\", \"value\": {value}}}}}")
    };
    let [unit, comma, bare_comma, range] = ["\"2 ms\"", "\"1,200\"", "1,200", "1e9"].map(set);
    let cases = [
        ("\n{\"at\": 1, \"at\": 2}", "s:2:11", "duplicate"),
        ("\n{\"at\": 1, \"At\": 2}", "s:2:11", "duplicate"),
        (&unit, "s:2:57", "unit that does not fit"),
        (&comma, "s:2:57", "comma"),
        (&bare_comma, "s:2:68", "comma inside a number"),
        (&range, "s:2:57", "out of range"),
        ("{\"at\": “1”}", "s:1:8", "curly quote"),
        ("{\"method\": \"patch.load\", \"params\": {\"patch\": {\"version\": 2}}}", "s:1:47", "newer"),
        ("\n/* for now\n", "s:2", "no end"),
        (SINES, "s:1", "like a patch"),
        ("note C4", "s:1:1", "a file of another kind"),
    ];
    let render = || folder.run("tonewire render sines.json --script s -o out.wav");
    assert_refusals(&folder, "s", &[&cases[..], &other_kinds("s: ")].concat(), render);
}

#[test]
fn in_command_files() {
    let folder = with_sines();
    folder.write("newer.json", "{\n  \"version\": 2\n}");
    let server = Server::start(&folder, "sines.json");
    let cases = [
        ("\nadd lfo rate=1 rate=2", "c:2", "given twice"),
        ("\nadd lfo rate=1 Rate=2", "c:2", "given twice"),
        ("\nset osc.freq 2 ms", "c:2", "unit that does not fit"),
        ("\nset osc.freq 1,200", "c:2", "comma"),
        ("\nset osc.freq 1e9", "c:2", "out of range"),
        ("\nset osc.wave “saw”", "c:2", "curly quotes"),
        ("\nset osc.wave \"saw”", "c:2", "curly quotes"),
        ("\nset osc.wave ‘saw’", "c:2", "curly quotes"),
        ("\nload newer.json", "newer.json:2:3", "newer"),
        (SINES, "c:1", "this is JSON"),
    ];
    assert_refusals(&folder, "c", &[&cases[..], &other_kinds("c: ")].concat(), || server.twctl("run c"));
    assert_eq!(server.connect().status("revision"), 0);
}

#[test]
fn in_set_lists() {
    let folder = Folder::new();
    let cases = [&[(SINES, "l: ", "this is JSON")][..], &other_kinds("l: ")].concat();
    assert_refusals(&folder, "l", &cases, || folder.run("tonewire serve --audio null --setlist l"));

    // A bad entry is no reason not to play the others. The last is Cyrillic, in Windows-1251.
    folder.write("newer.json", "{\n  \"version\": 2\n}");
    folder.write("l", b"fm\nnewer\n\xe1\xe0\xf1\n");
    let mut server = Server::start(&folder, "--setlist l");
    for expected_text in ["l:2: patch 2", "newer.json:2:3: this patch is version 2, newer", "l:3: patch 3", "as UTF-8"]
    {
        server.process.wait_for_output(expected_text);
    }
}

#[test]
fn in_scala_files() {
    let folder = Folder::new();
    for param in ["scale", "key_map"] {
        folder.write(param, format!(r#"{{"modules": {{"keys": {{"type": "keyboard", "{param}": "f"}}}}}}"#));
    }
    let scales = [
        ("Comma\n1\n1,200.0", "`f`, line 3", "comma"),
        ("Curly\n1\n“2/1”", "`f`, line 3", "curly quote"),
        ("Long\n65537\n", "`f`, line 2", "out of range, which is 1 to 65536"),
        (SINES, "`f`, line 2", "a .scl file has"),
    ];
    assert_refusals(&folder, "f", &[&scales[..], &other_kinds("`f`: ")].concat(), || {
        folder.run("tonewire check scale")
    });
    let maps = [
        ("0\n0\n127\n60\n69\n440,5\n0", "`f`, line 6", "comma"),
        ("0\n0\n127\n60\n69\n440ms\n0", "`f`, line 6", "not the reference frequency"),
        ("0\n60\n59\n", "`f`, line 3", "out of range"),
        ("! a.scl\nEqual\n1\n100.0", "`f`, line 2", "a .kbm file has"),
    ];
    assert_refusals(&folder, "f", &maps, || folder.run("tonewire check key_map"));
}
