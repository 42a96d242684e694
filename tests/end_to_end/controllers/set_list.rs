//! Program changes, and the buttons that step through a set list.

use super::*;

/// Entries 1 and 4 are good, 2 is missing and 3 is damaged. Only the first has buttons.
fn with_set_list() -> Folder {
    let folder = with_mappings(json!([]));
    let buttons = json!([{ "cc": 80, "action": "next" }, { "cc": 81, "action": "previous" }]);
    folder.write("set/opener.json", sines_with(buttons).to_string());
    folder.write("lib/damaged.json", SINES.replace("\"vca\"", "\"vcb\""));
    folder.write("set/list.txt", "\u{feff}# Friday\r\nopener\r\n\r\n  missing  # the ballad\r\ndamaged\r\nfm\r\n");
    folder
}

#[test]
fn a_program_change_loads_its_patch_and_a_bad_entry_leaves_the_sound_alone() {
    let folder = with_set_list();
    let mut server = Server::start(&folder, "--setlist set/list.txt --midi-raw a");
    server.process.wait_for_output("list.txt:4: patch 2, `missing`, cannot be played");
    server.process.wait_for_output("list.txt:5: patch 3, `damaged`, cannot be played: damaged.json:8");
    let mut client = server.connect();
    let mut pipe = MidiPipe::open(&folder, "a");
    let list = json!({ "patches": ["opener", "missing", "damaged", "fm"], "current": 1 });
    assert_eq!((client.call("setlist.get", json!({})), client.status("patch")), (list, json!("Sines")));

    pipe.send(&[0x90, 60, 100, 0xc0, 1, 2, 99]);
    server.process.wait_for_output("the set list has no patch 100");
    client.wait_for_voices(1);
    assert_eq!(client.status("revision"), 0);
    pipe.send(&[0xc0, 3]);
    wait_until("the fourth patch", || client.call("setlist.get", json!({}))["current"] == 4);
    assert_ne!(client.status("patch"), "Sines");
    assert!(server.twctl("setlist opener").ok().starts_with(">   1  opener\n    2  missing"));
    server.twctl("setlist previous").fails(1, &["from 1 to 4"]);
}

#[test]
fn the_buttons_get_past_bad_entries_and_work_in_patches_that_lack_them() {
    let folder = with_set_list();
    let server = Server::start(&folder, "--setlist set/list.txt");
    let mut client = server.connect();
    for (button, path) in [(81, 1), (80, 1), (80, 1), (80, 4), (80, 4), (81, 4), (81, 4), (81, 1)] {
        let _ = client.try_call("midi.send", json!({ "bytes": [0xb0, button, 127, button, 0] }));
        assert_eq!(client.call("setlist.get", json!({}))["current"], path);
    }
}

#[test]
fn without_a_set_list_a_program_change_does_nothing() {
    let folder = with_mappings(json!([{ "cc": 80, "action": "next" }]));
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    client.midi(&[0xc0, 0, 0xb0, 80, 127]);
    assert_eq!(client.status("revision"), 0);
    server.twctl("setlist next").fails(1, &["--setlist"]);
    folder.write("empty.txt", "# later\n");
    for (file, expected_text) in
        [("empty.txt", "names no patch"), ("sines.json", "this is JSON"), ("none.txt", "cannot read")]
    {
        folder.run(&format!("tonewire serve --audio null --setlist {file}")).fails(1, &[expected_text]);
    }
}
