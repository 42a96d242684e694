//! Saving, watching and recovering.

use serde_json::json;

use crate::rig::*;

#[test]
fn a_save_changes_only_the_lines_that_were_edited() {
    let folder = Folder::new();
    let annotated =
        SINES.replace(r#""type": "osc""#, r#""comment": "the tone", "type": "osc", "ui": { "at": [1.5, 2] }"#);
    folder.write("lib/mine.json", &annotated);
    let server = Server::start(&folder, "mine");
    server.twctl("set amp.gain 0.25").ok();
    server.twctl("rename env shape").ok();
    assert_eq!(server.connect().status("unsaved"), true);
    server.twctl("save").ok();
    assert_eq!(folder.read("lib/mine.json"), annotated.replace("0.5 }", "0.25 }").replace("env", "shape"));
    assert_eq!(server.connect().status("unsaved"), false);
}

#[test]
fn a_patch_from_outside_the_folder_does_not_overwrite_one_of_the_same_name_inside() {
    let folder = with_sines();
    folder.write("lib/sines.json", "{}");
    let server = Server::start(&folder, "sines.json");
    server.twctl("save").fails(1, &["no name"]);
    assert!(server.twctl("save other").ok().contains("lib/other.json") && folder.read("lib/sines.json") == "{}");
}

#[test]
fn the_deepest_field_that_a_call_may_set_still_opens_from_its_file() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let mut nested = std::iter::successors(Some(json!(1)), |inner| Some(json!([inner]))).take(100);
    let refusal =
        nested.find_map(|value| client.try_call("param.set", json!({ "param": "osc.ui", "value": value })).err());
    assert_eq!(refusal.unwrap()["code"], 6);
    server.twctl("save deep").ok();
    folder.run("tonewire check lib/deep.json").ok();
}

#[test]
fn saving_over_comments_keeps_a_copy_and_says_so() {
    let folder = Folder::new();
    let annotate = |note: &str| folder.write("lib/mine.json", format!("// {note}\n{SINES}"));
    annotate("first");
    let mut server = Server::start(&folder, "mine");
    assert!(server.twctl("save").ok().contains("mine.1.bak"));
    annotate("second");
    assert_eq!(server.connect().call("patch.save", json!({}))["backup"], "mine.2.bak");
    annotate("third");
    let mut monitor = server.start_twctl("osc");
    monitor.wait_for_output("listening");
    server.oscsend("/patch/save");
    monitor.wait_for_output("kept as `mine.3.bak`");
    server.process.wait_for_output("kept as mine.3.bak");
    for (number, note) in (1..).zip(["first", "second", "third"]) {
        assert!(folder.read(&format!("lib/mine.{number}.bak")).contains(note));
    }
    assert_eq!(server.connect().call("patch.save", json!({})).get("backup"), None);
}

#[test]
fn a_patch_that_is_built_by_commands_sounds_the_same_from_its_file() {
    let folder = with_sines();
    folder.write("empty.json", "{}");
    let commands = "add keyboard keys\nadd osc\nadd adsr env sustain=100% release=10ms\nadd output out limit=off\n\
        connect keys.pitch osc.freq\nconnect keys.gate -> env.gate\nconnect osc out\ninsert vca amp osc out gain=0.5\n\
        connect env amp.cv\nsave sets/built\n";
    folder.write("build.twctl", commands);
    let server = Server::start(&folder, "empty.json");
    server.twctl("run build.twctl").ok();
    assert_eq!(server.twctl("--json list").json()[0], json!({ "name": "sets/built", "builtin": false }));
    let [built, written] = ["lib/sets/built.json", "sines.json"].map(|patch| {
        folder.run(&format!("tonewire render {patch} --note C4 --format f32 -o out.wav")).ok();
        read_wav(&folder.path("out.wav")).0
    });
    assert!(built == written);
}

#[test]
fn clients_cannot_reach_files_outside_the_folder() {
    let folder = with_sines();
    folder.write("lib/own.json", SINES);
    std::os::unix::fs::symlink(folder.path("sines.json"), folder.path("lib/link.json")).unwrap();
    std::os::unix::fs::symlink(folder.path(""), folder.path("lib/up")).unwrap();
    let server = Server::start(&folder, "");
    let mut client = server.connect();
    for name in
        ["../sines", folder.path("sines").to_str().unwrap(), "link", "up/sines", "up/new/../sines", ".recovery/x", ""]
    {
        for method in ["patch.load", "patch.save"] {
            assert_eq!(client.try_call(method, json!({ "name": name })).unwrap_err()["code"], 8, "{method} {name}");
        }
    }
    assert_eq!(folder.read("sines.json"), SINES);
    client.call("patch.load", json!({ "name": "own" }));
}

#[test]
fn a_file_in_a_patch_stays_within_the_folder_and_the_refusal_tells_nothing_of_the_outside() {
    let folder = with_sines();
    folder.run("tonewire render sines.json --note C4:0:0.1 -o secret.wav").ok();
    folder.write("lib/own.wav", std::fs::read(folder.path("secret.wav")).unwrap());
    folder.write("private/notes.txt", "");
    for (link, target) in [("link", "secret.wav"), ("dangling", "absent.wav"), ("up", ""), ("alias", "lib/own.wav")] {
        std::os::unix::fs::symlink(folder.path(target), folder.path("lib").join(link)).unwrap();
    }
    let server = Server::start(&folder, "");
    let mut client = server.connect();
    let mut load = |file: &str| {
        let patch = json!({ "modules": { "s": { "type": "sampler", "file": file } } });
        let outcome = client.try_call("patch.load", json!({ "patch": patch }));
        outcome.map(|_| ()).map_err(|error| error["message"].as_str().unwrap().replace(file, "FILE"))
    };
    assert_eq!((load("own.wav"), load("alias")), (Ok(()), Ok(())));
    let refusal = load("../absent.wav");
    assert!(refusal.as_ref().is_err_and(|message| message.contains("outside the server's folder")), "{refusal:?}");
    let absolute = folder.path("secret.wav").display().to_string();
    for file in
        ["../secret.wav", "..\\secret.wav", &absolute, "link", "dangling", "dangling/x", "up/secret.wav", "up/no"]
    {
        assert_eq!(load(file), refusal, "{file}");
    }
    assert_eq!(load("../private/../lib/own.wav"), load("../absent/../lib/own.wav"));
}

#[test]
fn a_watched_file_is_applied_however_it_is_saved_and_a_broken_one_is_not() {
    let folder = with_sines();
    let mut server = Server::start(&folder, "sines.json --watch");
    let mut client = server.connect();
    client.call("note.on", json!({ "key": 60 }));
    folder.write("sines.json", SINES.replace("0.5", "0.1"));
    wait_until("a save in place", || client.get("amp.gain") == 0.1);
    for gain in [0.2, 0.3] {
        folder.write("draft", SINES.replace("0.5", &gain.to_string()));
        std::fs::rename(folder.path("draft"), folder.path("sines.json")).unwrap();
        wait_until("a save by renaming", || client.get("amp.gain") == gain);
    }
    folder.write("sines.json", SINES.replace("gain", "gian"));
    server.process.wait_for_output("sines.json:8:29: `vca` has no parameter `gian`");
    assert_eq!((client.get("amp.gain"), client.status("active_voices")), (0.3.into(), 1.into()));
    folder.write("sines.json", SINES);
    wait_until("the corrected file", || client.get("amp.gain") == 0.5);
}

fn autosaves(folder: &Folder) -> String {
    let files =
        std::fs::read_dir(folder.path("lib/.recovery")).into_iter().flatten().flatten().map(|entry| entry.path());
    files
        .filter(|path| path.extension().is_some_and(|ending| ending == "json"))
        .flat_map(std::fs::read_to_string)
        .collect()
}

#[test]
fn an_autosave_survives_a_kill_and_any_number_of_other_servers() {
    let folder = Folder::new();
    folder.write("lib/mine.json", SINES);
    let mut first = Server::start(&folder, "mine");
    first.twctl("add lfo precious").ok();
    let work = first.connect().patch();
    wait_until("the copy", || autosaves(&folder).contains("precious"));
    assert!(
        !Server::start(&folder, "").process.stop("TERM").stderr.contains("--recover"),
        "a running server's work is not lost"
    );
    first.process.stop("KILL");

    let mut second = Server::start(&folder, "");
    second.process.wait_for_output("--recover");
    second.twctl("add lfo other").ok();
    wait_until("its own copy", || autosaves(&folder).contains("other"));
    second.twctl("save other").ok();
    second.process.stop("TERM").ok();

    let mut third = Server::start(&folder, "--recover");
    assert_eq!(third.connect().patch(), work);
    third.twctl("save").ok();
    third.process.stop("TERM").ok();
    assert!(folder.read("lib/mine.json").contains("precious") && autosaves(&folder).is_empty());
    folder.run("tonewire serve --audio null --dir lib --recover").fails(1, &["no unsaved work"]);
}

#[test]
fn a_load_autosaves_what_it_replaces_and_a_recovered_patch_overwrites_no_other_file() {
    let folder = Folder::new();
    folder.write("lib/mine.json", SINES);
    folder.write("other.json", SINES.replace("Sines", "Other"));
    let mut server = Server::start(&folder, "mine");
    folder.write("mistake.twctl", "add lfo precious\nload mine\nload other.json");
    server.twctl("run mistake.twctl").ok();
    server.process.stop("TERM").ok();
    assert!(only_replaced_work(&folder).contains("precious"));

    let server = Server::start(&folder, "--recover");
    assert_eq!(server.connect().status("patch"), "Other");
    server.twctl("save").fails(1, &["no name"]);
}

#[test]
fn saving_over_json_that_is_no_patch_of_this_version_keeps_a_copy() {
    let folder = Folder::new();
    folder.write("lib/later.json", r#"{"version": 2}"#);
    assert!(Server::start(&folder, "").twctl("save later").ok().contains("later.1.bak"));
    assert_eq!(folder.read("lib/later.1.bak"), r#"{"version": 2}"#);
}

#[test]
fn what_a_text_editor_changed_meanwhile_is_kept_when_a_save_overwrites_it() {
    let folder = Folder::new();
    folder.write("lib/mine.json", SINES);
    let mut server = Server::start(&folder, "mine");
    folder.write("lib/mine.json", SINES.replace("Sines", "Precious"));
    for line in ["save", "add lfo", "save"] {
        server.twctl(line).ok();
    }
    server.process.stop("TERM").ok();
    assert!(only_replaced_work(&folder).contains("Precious"));
}

fn only_replaced_work(folder: &Folder) -> String {
    let replaced: Vec<_> = std::fs::read_dir(folder.path("lib/.replaced")).unwrap().flatten().collect();
    assert_eq!(replaced.len(), 1);
    std::fs::read_to_string(replaced[0].path()).unwrap()
}
