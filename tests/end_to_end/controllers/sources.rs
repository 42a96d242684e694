//! Bytes from pipes and serial lines, and what happens when they are unplugged.

use tonewire_measure::{cents_off, hertz, pitch};

use super::*;

/// The bytes of the next `count` messages that `monitor` receives.
fn received(monitor: &mut Client, count: usize) -> Value {
    (0..count).map(|_| monitor.receive()["params"]["result"]["bytes"].take()).collect()
}

fn monitor(server: &Server) -> Client {
    let mut monitor = server.connect();
    monitor.call("midi.subscribe", json!({}));
    monitor
}

#[test]
fn a_stream_may_be_split_anywhere_and_contain_any_bytes() {
    let folder = with_mappings(json!([]));
    let server = Server::start(&folder, "sines.json --midi-raw a");
    let mut monitor = monitor(&server);
    let mut pipe = MidiPipe::open(&folder, "a");
    // It joins in mid-message, and its SysEx has no end.
    let bytes = [3, 4, 0xf0, 1, 2, 0x90, 60, 0xf8, 0xfe, 100, 64, 90, 0xf2, 8, 0, 5, 0xfa, 0xb0, 1, 0xd0, 7, 0xfc];
    for &byte in bytes.iter() {
        pipe.send(&[byte]);
    }
    let expected = json!([[0xf8], [0x90, 60, 100], [0x90, 64, 90], [0xf2, 8, 0], [0xfa], [0xd0, 7], [0xfc]]);
    assert_eq!(received(&mut monitor, 7), expected);
    server.connect().wait_for_voices(2);
    assert_eq!(server.connect().status("midi_inputs"), json!(["a"]));
}

#[test]
fn an_unplugged_source_releases_its_own_notes_and_pedal_and_can_reconnect() {
    let folder = with_mappings(json!([]));
    let server = Server::start(&folder, "sines.json --midi-raw a --midi-raw b");
    let mut client = server.connect();
    let mut a = MidiPipe::open(&folder, "a");
    let mut b = MidiPipe::open(&folder, "b");
    a.send(&[0xb0, 64, 127, 0x90, 50, 100, 50, 0, 60, 100, 62, 100]);
    client.wait_for_voices(3);
    // Both hold key 62, on the same channel.
    b.send(&[0x90, 62, 100, 69, 100, 72, 100]);
    wait_until("the other's notes", || client.status("active_voices").as_u64() >= Some(5));
    a.send(&[0x90, 40]);
    drop(a);
    wait_until("its notes to end", || client.status("active_voices").as_u64() <= Some(3));
    client.wait_for_frames(SECOND / 5);
    assert_eq!(client.status("active_voices"), 3);
    drop(b);
    client.wait_for_voices(0);

    // The byte would finish the note that was cut short, if that were remembered.
    let mut a = MidiPipe::open(&folder, "a");
    a.send(&[100, 0x90, 60, 100]);
    client.wait_for_voices(1);
    a.send(&[60, 0]);
    client.wait_for_voices(0);
}

#[test]
fn an_unplugged_source_leaves_no_bend_behind() {
    let folder = with_mappings(json!([{ "bend": true, "to": "env.curve" }]));
    let mut server = Server::start(&folder, "sines.json --midi-raw a --record take.wav");
    let mut client = server.connect();
    let mut pipe = MidiPipe::open(&folder, "a");
    pipe.send(&[0xe0, 127, 127]);
    client.wait_for_value("env.curve", 1.0);
    drop(pipe);
    client.wait_for_value("env.curve", 0.5);
    client.midi(&[0x90, 69, 100]);
    client.wait_for_frames(SECOND);
    server.process.stop("TERM").ok();
    let (sound, _) = read_wav(&folder.path("take.wav"));
    assert!(cents_off(pitch(&sound[sound.len() - SECOND / 2..][..SECOND / 3], RATE), hertz(69)) < 0.5);
}

#[test]
fn notes_just_before_the_end_of_a_stream_do_not_stick() {
    let folder = with_mappings(json!([{ "cc": 14, "to": "env.curve" }]));
    let server = Server::start(&folder, "sines.json --midi-raw a");
    let mut client = server.connect();
    for key in 0..=127 {
        MidiPipe::open(&folder, "a").send(&[0x90, key, 100, 0xb0, 14, key]);
    }
    client.wait_for_value("env.curve", 1.0);
    client.wait_for_frames(SECOND / 5);
    client.wait_for_voices(0);
}

/// Makes a terminal that is linked as `serial`, and sends it the bytes of the file `bytes` once there is one.
const SERIAL_LINE: &str = "
import os, pty, time
master, slave = pty.openpty()
os.symlink(os.ttyname(slave), 'link')
os.rename('link', 'serial')
while not os.path.exists('go'):
    time.sleep(0.01)
os.remove('go')
os.write(master, open('bytes', 'rb').read())
time.sleep(120)
";

#[test]
fn a_serial_line_is_put_in_raw_mode_and_reopened_after_a_replug() {
    let folder = with_mappings(json!([]));
    folder.write("line.py", SERIAL_LINE);
    // To a terminal these keys are an interrupt, an end of file, a return, a stop and a delete.
    folder.write("bytes", [0x90, 3, 100, 4, 100, 13, 100, 19, 100, 127, 100]);
    let mut server = Server::start(&folder, "sines.json --midi-raw serial");
    server.process.wait_for_output("cannot read MIDI from `serial` yet");
    let mut client = server.connect();
    let mut monitor = monitor(&server);
    let python = std::env::var("TONEWIRE_TEST_PYTHON").unwrap_or("python3".into());
    for _ in 0..2 {
        let line = Process::start(folder.command(&python, &["line.py"]));
        wait_until("the line to be opened", || client.status("midi_inputs") == json!(["serial"]));
        folder.write("go", "");
        assert_eq!(received(&mut monitor, 5), json!([3, 4, 13, 19, 127].map(|key| [0x90, key, 100])));
        client.wait_for_voices(5);
        std::fs::remove_file(folder.path("serial")).unwrap();
        drop(line);
        client.wait_for_voices(0);
        wait_until("the line to be closed", || client.status("midi_inputs") == json!([]));
    }
}

#[test]
fn a_flood_of_controllers_costs_no_note_and_its_last_value_wins() {
    let folder = with_mappings(json!([{ "cc": 14, "to": "env.curve" }]));
    let server = Server::start(&folder, "sines.json --midi-raw a");
    let mut client = server.connect();
    let mut pipe = MidiPipe::open(&folder, "a");
    let flood: Vec<u8> = (0..20_000).flat_map(|step| [0xb0, 14, (step % 100) as u8, 0xd0, 5]).collect();
    for key in 60..70 {
        pipe.send(&[&flood[..], &[0x90, key, 100]].concat());
    }
    pipe.send(&[0xb0, 14, 127]);
    client.wait_for_voices(10);
    client.wait_for_value("env.curve", 1.0);
}

#[test]
fn twctl_prints_each_message_as_text() {
    let folder = with_mappings(json!([]));
    let server = Server::start(&folder, "sines.json --midi-raw a");
    let mut watcher = server.start_twctl("midi");
    watcher.wait_for_output("listening");
    MidiPipe::open(&folder, "a").send(&[0xf8, 0x91, 61, 100, 0xe0, 0, 0, 0xc0, 4]);
    watcher.wait_for_output("channel 1: program 5");
    server.twctl("send-midi 0xb0 64 127").ok();
    watcher.wait_for_output("channel 1: CC 64 (sustain) = 127");
    let printed = watcher.stop("INT").stdout;
    let parts = ["channel 2: note on C#4 (61), velocity 100", "91 3d 64  a\n", "bend = -8192", "JSON-RPC"];
    assert!(parts.iter().all(|part| printed.contains(part)) && !printed.contains("clock"), "{printed}");
}

#[test]
fn a_plain_file_is_refused_as_a_stream() {
    let folder = with_mappings(json!([]));
    for flag in ["--midi-raw", "--midi-out"] {
        let line = format!("tonewire serve --audio null --rpc-port 0 --osc-port 0 --midi-in none {flag} ./sines.json");
        folder.run(&line).fails(1, &[flag, "neither a device nor a pipe"]);
    }
}
