//! Many voices: threads, overload and profiling.

use serde_json::{Value, json};

use crate::rig::*;

/// 1,024 voices, each a saw through `filters` ladders.
fn with_many_voices(filters: usize) -> Folder {
    let mut patch: Value = serde_json::from_str(SINES).unwrap();
    patch["modules"]["keys"]["voices"] = json!(1024);
    patch["modules"]["osc"]["wave"] = json!("saw");
    patch["modules"]["amp"]["gain"] = json!(0.001);
    let ids: Vec<String> = (0..filters).map(|n| format!("ladder{n}")).collect();
    for id in ids.iter() {
        patch["modules"][id] = json!({ "type": "ladder" });
    }
    patch["cables"][3] = json!(format!("osc -> {} -> amp -> out", ids.join(" -> ")));
    let folder = Folder::new();
    folder.write("voices.json", patch.to_string());
    folder
}

fn chord(notes: u16) -> Value {
    json!({ "bytes": (0..notes).flat_map(|note| [0x90 | (note % 16), 30 + note / 16, 100]).collect::<Vec<_>>() })
}

#[test]
fn a_render_has_the_same_bytes_on_any_number_of_threads() {
    let folder = with_many_voices(1);
    folder.write("chord.jsonl", json!({ "at": 0.01, "method": "midi.send", "params": chord(500) }).to_string());
    let [one, three, all] = ["--threads 1", "--threads 3", ""].map(|threads| {
        let line =
            format!("tonewire render voices.json --script chord.jsonl --seconds 0.5 --format f32 -o out.wav {threads}");
        assert!(folder.run(&line).ok().contains("peak -"));
        std::fs::read(folder.path("out.wav")).unwrap()
    });
    assert!(one == three && one == all);
}

#[test]
fn an_overloaded_server_drops_voices_and_reports_it() {
    // About ten times what a core can do.
    let folder = with_many_voices(60);
    let server = Server::start(&folder, "voices.json --threads 1");
    let mut client = server.connect();
    client.call("midi.send", chord(1024));
    wait_until("voices to be dropped", || client.status("shed_voices").as_u64().unwrap() > 512);
    let status = client.call("server.status", json!({}));
    assert!((16..512).contains(&status["active_voices"].as_u64().unwrap()), "{status}");
    assert_eq!((&status["overloaded"], &status["audio_allocations"]), (&json!(true), &json!(0)));
    client.call("note.panic", json!({}));
    wait_until("the overload to end", || client.status("overloaded") == false);
    assert!(server.twctl("status").ok().contains("faded out in an earlier overload"));
}

#[test]
fn a_profile_lists_the_modules_that_run() {
    let folder = with_many_voices(2);
    let server = Server::start(&folder, "voices.json");
    server.connect().call("midi.send", chord(20));
    let table = server.twctl("profile 300ms").ok();
    for expected in ["ladder0", "ladder1", "osc", "(cables)", "% of a core, with 20 voices"] {
        assert!(table.contains(expected), "{table}");
    }
    server.twctl("profile 1000s").fails(1, &["0.05 to 20"]);
}

#[test]
fn a_module_that_outputs_infinity_is_reported() {
    let folder = Folder::new();
    let modules =
        json!({ "wild": { "type": "expr", "formula": "(1 + t) * 1e30 * 1e30" }, "out": { "type": "output" } });
    folder.write("wild.json", json!({ "modules": modules, "cables": ["wild -> out"] }).to_string());
    let rendered = folder.run("tonewire render wild.json --seconds 0.1 -o out.wav");
    assert!(rendered.stderr.contains("`wild` gave NaN or infinity"), "{}", rendered.stderr);

    let server = Server::start(&folder, "wild.json");
    let mut client = server.connect();
    wait_until("the fault to be named", || client.status("faults")[0]["module"] == "wild");
    assert!(server.twctl("status").ok().contains("wild gave NaN or infinity"));
    server.twctl("remove wild").ok();
    assert_eq!(client.status("faults"), json!([]));
}
