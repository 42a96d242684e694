//! `twctl scope`, `spectrum` and `top`, in a pipe and in tmux.

use serde_json::Value;

use super::{formulas, numbers};
use crate::rig::*;
use crate::twctl::Terminal;

const TONE: [(&str, &str); 2] = [("heard", "0.5*sin(2*pi*1000*t)"), ("level", "0.25")];

#[test]
fn without_a_terminal_frames_are_lines() {
    let folder = formulas(&TONE);
    let server = Server::start(&folder, "formulas.json");
    assert_eq!(server.twctl("scope level --points 3 --window 5ms --count 2").ok(), "0.25 0.25 0.25\n".repeat(2));
    assert_eq!(server.twctl("spectrum --bands 1 --count 1").ok(), "-6\n");
    let top = server.twctl("top --count 1").ok();
    assert!(
        top.starts_with("load ") && top.contains("voices 0") && top.contains("peak -6.0 -6.0 dB  rms -9.0"),
        "{top}"
    );

    let frames = server.twctl("--json spectrum heard.out --linear --bands 16 --count 3").ok();
    assert_eq!(frames.lines().count(), 3);
    for frame in frames.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        assert!(frame["port"] == "heard.out" && numbers(&frame["levels"])[0] == -6.0, "{frame}");
    }
    let top = server.twctl("--json top --count 1").json();
    assert!(top["sample_rate"] == RATE && top["meter"]["peak"][1] == 0.5, "{top}");

    server.twctl("scope levle").fails(1, &["did you mean `level`?"]);
    let [mut interrupted, mut orphaned] = [(); 2].map(|()| server.start_twctl("scope level"));
    interrupted.wait_for_output("0.25");
    assert_eq!(interrupted.stop("INT").status, Some(130));
    orphaned.wait_for_output("0.25");
    server.twctl("remove level").ok();
    orphaned.finish().fails(1, &["the stream has ended", "`level`"]);
}

#[test]
fn in_a_terminal_they_draw_follow_its_size_and_leave_it_as_it_was() {
    let folder = formulas(&TONE);
    let server = Server::start(&folder, "formulas.json");
    let twctl = format!("'{}' --server {}", env!("CARGO_BIN_EXE_twctl"), server.rpc_port);
    let script = format!(
        r#"before=$(stty -g); echo earlier
        for view in scope spectrum top "scope level"; do
            {twctl} $view; status=$?
            [ "$(stty -g)" = "$before" ] && echo "$view left with $status"; read -r _
        done"#
    );
    folder.write("views.sh", script);
    let terminal = Terminal(&folder);
    terminal.tmux(&["new-session", "-d", "-x", "100", "-y", "30", "sh views.sh"]).ok();
    let see = |keys: &str, texts: &[&str]| {
        terminal.tmux(&["send-keys", keys]).ok();
        let shows_all = |screen: &String| texts.iter().all(|text| screen.contains(text));
        wait_for(&texts.join(", "), || Some(terminal.tmux(&["capture-pane", "-p"]).ok()).filter(shows_all))
    };
    let resize = |width: &str, height: &str| terminal.tmux(&["resize-window", "-x", width, "-y", height]).ok();

    let screen = see("", &["Scope of the output: peak 0.5, held", "-0.5", "5 ms", "20 ms", "q leaves"]);
    assert!(screen.chars().filter(|c| ('\u{2801}'..='\u{28ff}').contains(c)).count() > 500, "{screen}");
    see("Space", &["frozen"]);
    resize("8", "3");
    see("", &["The wind"]);
    resize("120", "40");
    see("", &["2 ms", "18 ms"]);
    see("q", &["earlier\nscope left with 0"]);

    let screen = see("Enter", &["Spectrum of the output: peak -6.0 dB near", "-100 dB", "20 Hz", "10 kHz"]);
    let column = |line: &str, wanted: fn(char) -> bool| line.chars().position(wanted);
    let peak_column = screen.lines().find_map(|line| column(line, |c| ('\u{2801}'..='\u{28ff}').contains(&c))).unwrap();
    let label = screen.lines().filter(|line| line.contains("20 Hz")).find_map(|line| line.find(" 1 kHz")).unwrap();
    assert!(peak_column.abs_diff(label + 3) <= 1, "the peak is not over its label:\n{screen}");
    see("Escape", &["earlier", "spectrum left with 0"]);

    see("Enter", &["load ", "voices  0", "left    peak   -6.0 dB, RMS   -9.0 dB", "xruns", "60 s ago"]);
    see("C-c", &["earlier", "top left with 130"]);

    see("Enter", &["Scope of level: peak 0.25, running"]);
    server.twctl("remove level").ok();
    see("", &["earlier", "the stream has ended", "scope level left with 1"]);
    assert_eq!(terminal.tmux(&["display-message", "-p", "#{cursor_flag} #{alternate_on}"]).ok(), "1 0\n");
}
