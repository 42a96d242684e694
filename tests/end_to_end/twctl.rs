//! `twctl`: on the command line, through a pipe, and as a shell in a real terminal.

use std::io::Write;
use std::process::Stdio;

use serde_json::json;

use crate::rig::*;

fn piped(server: &Server<'_>, lines: &str) -> Outcome {
    let mut command = server.folder.command("twctl", &["--server", &server.rpc_port.to_string()]);
    command.stdin(Stdio::piped());
    let mut process = Process::start(command);
    process.child.stdin.take().unwrap().write_all(lines.as_bytes()).unwrap();
    process.finish()
}

#[test]
fn values_are_typed_as_musicians_type_them() {
    let folder = Folder::new();
    let server = Server::start(&folder, "");
    let cases = [
        ("filter.cutoff", "1.2kHz", "1200 Hz"),
        ("filter.cutoff", "A3 2s", "220 Hz"),
        ("filter.cutoff", "1.5 kHz glide=30ms", "1500 Hz"),
        ("out.volume", "-6dB --glide 1", "-6 dB"),
        ("amp.gain", "-20dB", "0.1"),
        ("env.attack", "30ms", "0.03 s"),
        ("echo.mix", "50%", "0.5"),
        ("osc.detune", "75%", "2400 cents"),
        ("keys.low", "C#4", "61"),
        ("osc.wave", "Square", "square"),
        ("osc.wave", "default", "sine"),
        ("echo.bypass", "on", "true"),
    ];
    for (param, typed, stored) in cases {
        server.twctl(&format!("set {param} {typed}")).ok();
        assert_eq!(server.twctl(&format!("get {param}")).ok().trim(), stored);
    }
}

#[test]
fn every_edit_has_a_command_and_can_be_undone() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let original = server.connect().patch();
    let lines = [
        "add lfo wobble rate=3",
        "connect wobble osc.detune -0.5",
        "insert biquad lp osc amp cutoff=2kHz",
        "replace osc fm index=2",
        "rename osc tone",
        "disconnect env amp.cv",
        "remove env wobble",
    ];
    for (revision, line) in (1..).zip(lines) {
        assert_eq!(server.twctl(&format!("{line} --json")).json(), json!({ "revision": revision }));
    }
    let drawing = "Sines (revision 7)\n\nkeys  keyboard\ntone  fm        index=2\n        freq ← keys.pitch + OSC /1/fader1\n\
        lp    biquad    cutoff=2kHz\n        in ← tone\namp   vca       gain=0.5\n        in ← lp\nout   output    limit=false\n        in ← amp\n";
    assert_eq!(server.twctl("show").ok(), drawing);
    folder.write("patch.dot", server.twctl("show --dot").ok());
    assert!(folder.run("dot -Tplain patch.dot").ok().contains("edge tone lp"));
    piped(&server, &"undo\n".repeat(lines.len())).ok();
    assert_eq!(server.connect().patch(), original);
    server.twctl("redo").ok();
    assert_eq!(server.twctl("--json get wobble").json()["rate"], 3);
}

#[test]
fn a_transaction_applies_whole_or_not_at_all() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    piped(&server, "begin\nadd lfo a\nconnect a osc.frq\ncommit\n")
        .fails(1, &["<stdin>:4", "nothing was applied", "`connect a osc.frq`"]);
    piped(&server, "begin\nadd lfo a\n").fails(2, &["no `commit`"]);
    piped(&server, "begin --if-revision 5\nadd lfo a\ncommit\n").fails(1, &["revision 0"]);
    piped(
        &server,
        "\u{feff}# a comment\r\nbegin\r\nadd lfo a # here too\r\nconnect a osc.freq\r\nset a.rate C#1\r\ncommit",
    )
    .ok();
    assert_eq!(server.connect().status("revision"), 1);
}

#[test]
fn each_kind_of_failure_has_its_status() {
    let folder = with_sines();
    let mut server = Server::start(&folder, "");
    server.twctl("set filter.cutof 1").fails(1, &["did you mean `cutoff`"]);
    server.twctl("conect a b").fails(2, &["connect"]);
    server.twctl("load ./missing.json").fails(4, &["cannot read"]);
    folder.write("bad.json", SINES.replace("gain", "gian"));
    server.twctl("load bad.json").fails(1, &["bad.json:8:29", "did you mean `gain`"]);
    let as_json = server.twctl("--json remove nothing");
    assert!(as_json.status == Some(1) && as_json.stdout.starts_with(r#"{"error":{"code":2,"#));
    server.twctl("load sines.json").ok();
    assert_eq!(server.twctl("status --json").json()["patch"], "Sines");
    server.process.stop("TERM");
    server.twctl("status").fails(3, &["no Tonewire server is running", "tonewire serve"]);
    assert!(folder.run("twctl completions zsh").ok().contains("disconnect"));
}

#[test]
fn a_note_ends_by_itself_or_on_ctrl_c() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut client = server.connect();
    let mut chord = server.start_twctl("note C4 E4 G4 1000s");
    client.wait_for_voices(3);
    assert_eq!(chord.stop("INT").status, Some(130));
    client.wait_for_voices(0);
    piped(&server, "note on 50\nnote 60 --length 10ms\n").ok();
    client.wait_for_voices(1);
}

#[test]
fn watch_follows_changes_and_exits_quietly_when_its_pipe_closes() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut watcher = server.start_twctl("watch");
    watcher.wait_for_output("Sines");
    server.twctl("add lfo wobble rate=3Hz").ok();
    watcher.wait_for_output("1 edit      add lfo wobble rate=3");

    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let closed =
        folder.command("twctl", &["--server", &server.rpc_port.to_string(), "watch"]).stdout(writer).output().unwrap();
    assert!(closed.status.success() && closed.stderr.is_empty());
}

#[test]
fn a_patchs_text_cannot_control_the_terminal() {
    let folder = Folder::new();
    folder.write("sly.json", SINES.replace("Sines", r"\u001b]0;x\u0007\u009b2J"));
    let mut server = Server::start(&folder, "sly.json");
    let printed = ["show", "status", "--json show", "call patch.get"].map(|line| server.twctl(line).ok()).concat()
        + &server.process.stop("TERM").ok();
    assert!(printed.contains("2J") && !printed.contains(|c: char| c.is_control() && c != '\n'), "{printed:?}");
}

pub(crate) struct Terminal<'a>(pub(crate) &'a Folder);

impl Terminal<'_> {
    pub(crate) fn tmux(&self, arguments: &[&str]) -> Outcome {
        Process::start(self.0.command("tmux", &[&["-u", "-S", "tmux.socket"], arguments].concat())).finish()
    }

    fn type_and_see(&self, keys: &[&str], text: &str) {
        self.tmux(&[&["send-keys"], keys].concat()).ok();
        wait_until(text, || self.tmux(&["capture-pane", "-p", "-e"]).ok().contains(text));
    }
}

impl Drop for Terminal<'_> {
    fn drop(&mut self) {
        self.tmux(&["kill-server"]);
    }
}

#[test]
fn the_shell_completes_from_the_live_patch_and_keeps_a_history() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let terminal = Terminal(&folder);
    let twctl = format!("NO_COLOR=1 '{}' --server {}", env!("CARGO_BIN_EXE_twctl"), server.rpc_port);
    terminal
        .tmux(&["new-session", "-d", "-x", "120", "-y", "60", &format!("{twctl}; clear; echo again; {twctl}")])
        .ok();
    terminal.type_and_see(&[""], "tw>");
    server.twctl("add lfo wobble").ok();
    terminal.type_and_see(&["begin", "Enter"], "tw (0 to commit)>");
    terminal.type_and_see(
        &["conn", "Tab", "wo", "Tab", "os", "Tab", "de", "Tab", "9", "Enter"],
        "connect wobble osc.detune 9",
    );
    terminal.type_and_see(&[""], "tw (1 to commit)>");
    terminal.type_and_see(&["set wobble.w", "Tab", "sq", "Tab", "Enter"], "tw (2 to commit)>");
    terminal.type_and_see(&["commit", "Enter"], "commit\ntw>");
    terminal.type_and_see(&["show", "Enter"], "wobble  lfo       wave=square");
    terminal.type_and_see(&[""], "in ← amp\ntw>");
    terminal
        .type_and_see(&["set osc.ratio 2", "Enter", "set osc.ratio 3", "Enter", "get osc.ratio", "Enter"], "\n3\ntw>");
    terminal.tmux(&["set-buffer", "set osc.ratio 4\nget osc.ratio", ";", "paste-buffer", "-p"]).ok();
    terminal.type_and_see(&["Enter"], "\n4\ntw>");
    terminal.type_and_see(&["C-d"], "again\n127.0.0.1");
    terminal.type_and_see(&[""], "tw>");
    terminal.type_and_see(&["Up"], "tw> set osc.ratio 4");
}
