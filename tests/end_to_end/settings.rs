//! The settings file, below environment variables and flags.

use serde_json::json;

use crate::rig::*;

const DEFAULT_FILE: &str = if cfg!(target_os = "macos") {
    "Library/Application Support/tonewire/settings.jsonc"
} else {
    ".config/tonewire/settings.jsonc"
};

fn start(folder: &Folder, variables: &[(&str, &str)], line: &str) -> Process {
    let words: Vec<&str> = line.split_whitespace().collect();
    let mut command = folder.command(words[0], &words[1..]);
    command.envs(variables.iter().copied());
    Process::start(command)
}

/// What a server prints as it starts.
fn startup_output(folder: &Folder, variables: &[(&str, &str)], arguments: &str) -> String {
    let line = format!("tonewire serve --rpc-port 0 --osc-port 0 --midi-in none {arguments}");
    let mut server = start(folder, variables, &line);
    server.wait_for_output("note C4");
    server.output()
}

#[test]
fn a_flag_overrides_a_variable_which_overrides_the_file() {
    let folder = Folder::new();
    folder.write(
        DEFAULT_FILE,
        r#"{"serve": {"audio": "null", "patch": "fm", "rate": 32000, "buffer": 64, "watch": true}}"#,
    );
    folder.run("tonewire serve --rpc-port 0 --osc-port 0").fails(1, &["`fm` is built in", "--watch"]);
    let variables = [("TONEWIRE_RATE", "44100"), ("TONEWIRE_BUFFER", "128"), ("TONEWIRE_WATCH", "no")];
    let printed = startup_output(&folder, &variables[2..], "");
    assert!(
        printed.contains("32000 Hz, 64 frames") && printed.contains("settings.jsonc") && !printed.contains("Init"),
        "{printed}"
    );
    let printed = startup_output(&folder, &variables, "init --buffer 512");
    assert!(printed.contains("44100 Hz, 512 frames") && printed.contains("`Init`"), "{printed}");
    let printed = startup_output(&folder, &[("TONEWIRE_RATE", "")], "--audio null --settings none");
    assert!(printed.contains("48000 Hz, 256 frames") && !printed.contains("settings.jsonc"), "{printed}");
}

#[test]
fn the_file_is_read_as_people_type_it_and_its_paths_start_from_its_folder() {
    let folder = Folder::new();
    folder.write("tour/sïnes.json", SINES);
    let text = r#"// For the tour
        { " Serve": { "Audio": "NULL", "--rate": "44.1 kHz", "buffer": 64.0, "patch": "sïnes.json", "dir": "~/my songs",
          "record": "takes\\first.wav", "recordFormat": "S16", "no_connect": "yes", "allow": [], "device": null, }, }"#;
    let utf16: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    folder.write("tour/rig.jsonc", utf16);
    folder.write("tour/takes/notes.txt", "");
    let printed = startup_output(&folder, &[("TONEWIRE_SETTINGS", "tour/rig.jsonc")], "");
    for part in ["`Sines`", "44100 Hz, 64 frames", &folder.path("my songs").display().to_string()] {
        assert!(printed.contains(part), "`{part}` is not in: {printed}");
    }
    assert_eq!(read_wav(&folder.path("tour/takes/first.wav")).1.bits_per_sample, 16);
}

#[test]
fn a_mistake_is_reported_with_its_location() {
    let folder = Folder::new();
    let cases: [(&str, &[&str]); 10] = [
        ("{\"serve\": {\n  \"bufer\": 64}}", &["settings.jsonc:2:3", "did you mean `buffer`"]),
        (r#"{"serve": {"buffer": 0}}"#, &["settings.jsonc:1:12", "`buffer` cannot be `0`", "16384"]),
        (r#"{"serve": {"allow": ["10.1.2.3", "tablet"]}}"#, &[":1:34", "`allow` cannot be `tablet`"]),
        (r#"{"serve": {"record-format": "mp3"}}"#, &["s16, s24, f32"]),
        (r#"{"serve": {"watch": "maybe"}}"#, &["true or false"]),
        (r#"{"serve": {"rate": [1, 2]}}"#, &["`rate` takes one value"]),
        (r#"{"serve": {"rpc-port": 1, "rpc_port": 2}}"#, &[":1:27", "duplicate"]),
        (r#"{"audio": "jack"}"#, &[":1:2", "under \"serve\""]),
        (r#"{"sreve": {}}"#, &["did you mean `serve`"]),
        ("audio = jack", &[":1:1", "not valid JSON"]),
    ];
    for (text, expected_text) in cases {
        folder.write(DEFAULT_FILE, text);
        folder.run("tonewire serve --audio null --rpc-port 0 --osc-port 0").fails(1, expected_text);
    }
    folder.run("twctl status").fails(4, &["settings.jsonc:1:1"]);
    folder.run("tonewire serve --help").ok();
    folder.run("tonewire check init --settings absent.jsonc").fails(1, &["absent.jsonc", "--settings none"]);
    start(&folder, &[("TONEWIRE_THREADS", "many")], "tonewire check init --settings none")
        .finish()
        .fails(1, &["TONEWIRE_THREADS", "`many`", "whole number"]);
}

#[test]
fn the_other_commands_find_the_server_and_its_folder_by_the_settings() {
    let folder = Folder::new();
    let first = Server::start(&folder, "fm");
    let second = Server::start(&folder, "");
    let port = |variables: &[(&str, &str)], flags: &str| {
        start(&folder, variables, &format!("twctl --json status {flags}")).finish().json()["rpc_port"].take()
    };
    let mut settings = json!({ "serve": { "rpc-port": first.rpc_port, "dir": "~/lib" } });
    folder.write(DEFAULT_FILE, settings.to_string());
    folder.run("twctl save mine").ok();
    for line in ["check mine", "render mine --note C4:0:0.1 --seconds 0.1 -o out.wav", "touchosc mine -o out.tosc"] {
        folder.run(&format!("tonewire {line}")).ok();
        folder.run(&format!("tonewire {line} --dir elsewhere")).fails(1, &["there is no patch `mine`"]);
    }
    assert_eq!(port(&[], ""), first.rpc_port);
    settings["twctl"] = json!({ "server": second.rpc_port });
    folder.write(DEFAULT_FILE, settings.to_string());
    assert_eq!(port(&[], ""), second.rpc_port);
    let variable = first.rpc_port.to_string();
    assert_eq!(port(&[("TONEWIRE_SERVER", &variable)], ""), first.rpc_port);
    assert_eq!(port(&[("TONEWIRE_SERVER", &variable)], &format!("--server {}", second.rpc_port)), second.rpc_port);
}
