//! Floods of OSC messages.

use std::io::Write;

use super::clients::start;
use super::controller::*;
use crate::rig::*;

#[test]
fn in_a_flood_moves_merge_and_the_last_value_wins() {
    let folder = with_sines();
    let server = Server::start(&folder, "sines.json");
    let mut stream = connect_tcp("127.0.0.1", &server);
    let mut client = server.connect();
    let controller = Controller::Tcp(stream.try_clone().unwrap());
    let mut memory = Vec::new();
    for round in 1..=4 {
        let moves = (0..25_000).flat_map(|step| match step % 3 {
            0 => length_prefixed(&osc!("/param/osc/freq", 1000 + step % 1000)),
            1 => length_prefixed(&osc!("/norm/osc/freq", step as f32 / 25_000.0)),
            _ => length_prefixed(&osc!("/1/fader1", step as f32 / 25_000.0)),
        });
        stream.write_all(&moves.collect::<Vec<u8>>()).unwrap();
        assert_eq!(controller.send(osc!("/param/osc/freq", round)).ask("/param/osc/freq"), (round as f32).into());
        memory.push(server.process.resident_memory());
    }
    assert!(memory[3] < memory[0] + 1024, "{memory:?}");
    assert!(client.status("revision").as_u64().unwrap() < 50_000);
}

#[test]
fn a_short_flood_causes_no_dropout() {
    let arguments = [env!("CARGO_BIN_EXE_tonewire"), "--rate", "10000", "--seconds", "2.5", "--busy-machine"];
    let figures = start(&Folder::new(), "python", "bench/osc_storm.py", &arguments).finish().json();
    assert_eq!(figures["readers_with_last_value"], 31);
}
