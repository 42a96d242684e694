//! A flood of edits while many voices play.

use serde_json::json;

use crate::rig::*;

/// `TONEWIRE_STORM_SECONDS=60` makes it the full minute.
#[test]
fn a_hundred_edits_a_second_allocate_nothing_on_the_audio_thread_and_leak_nothing() {
    let seconds: usize = std::env::var("TONEWIRE_STORM_SECONDS").map_or(24, |seconds| seconds.parse().unwrap());
    let folder = Folder::new();
    let server = Server::start(&folder, "distortion");
    let mut client = server.connect();
    client.set("keys.voices", 64);
    for key in 30..94 {
        client.call("note.on", json!({ "key": key }));
    }
    let set = |param: &str, value: serde_json::Value| json!({ "op": "set", "param": param, "value": value });
    let edits = [
        json!({ "op": "insert", "id": "new", "module": { "type": "biquad" }, "from": "filter", "to": "amp" }),
        set("osc.wave", "square".into()),
        set("fx.order", json!(["echo", "tone", "fuzz", "drive"])),
        json!({ "op": "replace", "id": "new", "module": { "type": "pan" } }),
        set("echo.bypass", true.into()),
        json!({ "op": "remove", "id": "new" }),
        json!({ "op": "connect", "from": "filter", "to": "amp" }),
        set("osc.wave", "saw".into()),
        set("fx.order", json!(["drive", "fuzz", "tone", "echo"])),
        set("echo.bypass", false.into()),
    ];
    let start = client.status("frames").as_u64().unwrap();
    let mut memory = Vec::new();
    for (count, edit) in edits.iter().cycle().take(100 * seconds).enumerate() {
        wait_until("the edit's time", || client.status("frames").as_u64().unwrap() >= start + 480 * count as u64);
        client.call("patch.edit", json!({ "edits": [edit] }));
        if count % 20 == 0 {
            memory.push(server.process.resident_memory());
        }
    }
    // The undo history is full after ten seconds. Delay lines come and go, so each interval is judged by its low point.
    let lows: Vec<u64> = memory[55..].chunks(20).map(|interval| *interval.iter().min().unwrap()).collect();
    println!("figure: resident KiB {lows:?}, peak {}, xruns {}", memory.iter().max().unwrap(), client.status("xruns"));
    assert!(lows[lows.len() - 1] < lows[0] + 16_000, "{lows:?}");
    assert_eq!((client.status("audio_allocations"), client.status("active_voices")), (0.into(), 64.into()));
}
