//! Sound and MIDI through a real JACK server.

use serde_json::json;
use tonewire_measure::{Spectrum, cents_off, click_level, hertz, peak, pitch, worst_difference};

use super::{THROUGH, jack, jack_at};
use crate::rig::*;

const MIDI_PORT: &str = "tonewire_out:midi_in";

fn connections(folder: &Folder, port: &str) -> Vec<String> {
    folder.run(&format!("jack_lsp -c {port}")).ok().split_whitespace().skip(1).map(str::to_owned).collect()
}

fn record_jack(folder: &Folder) -> Vec<f32> {
    folder.run("jack_rec -f take.wav -d 1 -b 32 -B 65536 tonewire_out:out_0").ok();
    read_wav(&folder.path("take.wav")).0
}

#[test]
fn a_note_from_liblo_sounds_in_jack_and_follows_a_rewiring() {
    let folder = with_sines();
    let _jack = jack(&folder);
    let mut server = Server::with_audio(&folder, "jack", "sines.json");
    let mut client = server.connect();
    assert_eq!(client.status("backend"), "jack");
    assert!(folder.run("jack_lsp -c tonewire_out:out_1").ok().contains("system:playback_2"));

    server.oscsend("/note/on ii 60 127");
    client.wait_for_voices(1);
    client.wait_for_frames(SECOND / 10);
    let before = record_jack(&folder);
    assert!(cents_off(pitch(&before, RATE), hertz(60)) < 0.1 && (peak(&before) - 0.5).abs() < 1e-3);
    assert!(click_level(&before, RATE) < -90.0, "there is a gap");

    for line in ["add osc fifth ratio=1.5", "connect keys.pitch fifth.freq", "connect fifth amp", "disconnect osc amp"]
    {
        server.twctl(line).ok();
    }
    client.wait_for_frames(SECOND / 10);
    let after = Spectrum::new(&record_jack(&folder), RATE);
    assert!(cents_off(after.pitch(), 1.5 * hertz(60)) < 0.1 && after.amplitude(hertz(60)) < 1e-5);
    assert_eq!(client.status("audio_allocations"), 0);
    server.process.stop("TERM").ok();
}

#[test]
fn the_input_module_receives_jack_within_the_same_cycle() {
    let folder = Folder::new();
    folder.write("through.json", THROUGH);
    let _jack = jack(&folder);
    let mut server = Server::with_audio(&folder, "auto", "through.json");
    let mut client = server.connect();
    wait_until("the input", || client.status("input_device") == "tonewire_in");
    let mut metronome = folder.start("jack_metro -b 60 -f 1000 -A 0.5 -D 900");
    wait_until("the ports to connect", || folder.run("jack_connect metro:60_bpm tonewire_in:in_0").status == Some(0));
    assert_eq!(connections(&folder, "tonewire_in:in_1"), ["system:capture_2"]);
    client.wait_for_frames(SECOND / 4);
    folder.run("jack_rec -f both.wav -d 1 -b 32 -B 65536 metro:60_bpm tonewire_out:out_0").ok();
    folder.run("sox both.wav received.wav remix 2").ok();
    let [sent, received] = ["both.wav", "received.wav"].map(|file| read_wav(&folder.path(file)).0);
    assert!(peak(&sent) > 0.49 && worst_difference(&sent, &received) < 1e-6);
    metronome.stop("TERM");
    server.process.stop("TERM").ok();
}

#[test]
fn ports_connect_as_requested_and_jack_decides_the_rate_and_buffer() {
    let folder = Folder::new();
    let _jack = jack(&folder);
    assert!(folder.run("tonewire devices").ok().contains("output  system: up to 4 channels, 48000 Hz, 256 frames"));
    for (options, right) in [
        ("--no-connect", &[][..]),
        ("--device output", &["system:playback_2"]),
        ("--device playback_3,playback_4", &["system:playback_4"]),
    ] {
        let mut server = Server::with_audio(&folder, "jack", &format!("{options} --rate 44100 --buffer 64"));
        assert_eq!(connections(&folder, "tonewire_out:out_1"), right);
        let printed = server.process.stop("TERM").stderr;
        assert!(printed.contains("of 44100, and has 48000") && printed.contains("of 64, and has 256"), "{printed}");
        assert!(printed.contains("start JACK with `--realtime`"), "{printed}");
    }
    folder.run("tonewire serve --audio jack --rpc-port 0 --osc-port 0 --device moog").fails(1, &["`moog`"]);
}

#[test]
fn notes_from_jack_midiseq_keep_their_spacing_to_the_sample_at_any_buffer_size() {
    let folder = with_sines();
    let _jack = jack(&folder);
    let mut server = Server::with_audio(&folder, "jack", "sines.json --jack-midi SEQ");
    let mut client = server.connect();
    assert_eq!(client.status("jack_midi"), MIDI_PORT);
    let mut sequencer = folder.start("jack_midiseq seq 9001 0 69 700 2003 69 700 5110 69 700");
    wait_until("the connection", || client.status("jack_midi_sources") == json!(["seq:out"]));
    assert!(folder.run("tonewire devices").ok().contains("MIDI    seq:out"));
    for buffer in [256, 64, 2048] {
        folder.run(&format!("jack_bufsize {buffer}")).ok();
        wait_until("the new buffer", || client.status("buffer") == buffer);
        let sound = client.capture(SECOND / 2);
        let is_onset = |&at: &usize| sound[at] != 0.0 && sound[at - 100..at].iter().all(|&sample| sample == 0.0);
        let onsets: Vec<usize> = (100..sound.len()).filter(is_onset).collect();
        let gaps: Vec<usize> = onsets.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let expected = [2003, 3107, 3891].into_iter().cycle().take(100).skip_while(|&gap| gap != gaps[0]);
        assert!(gaps.len() >= 6 && expected.take(gaps.len()).eq(gaps.iter().copied()), "{buffer} frames: {gaps:?}");
    }
    assert_eq!(client.status("audio_allocations"), 0);
    sequencer.stop("TERM");
    server.process.stop("TERM").ok();
}

/// Plays E4, and never releases it.
fn hold_a_key(folder: &Folder, client: &mut Client) -> Process {
    let voices = client.status("active_voices").as_u64().unwrap() as u32;
    // The note is struck again at each turn of the loop, and its end lies beyond the loop's.
    let sequencer = folder.start("jack_midiseq keys 4800 0 64 9600");
    wait_until("the connection", || folder.run(&format!("jack_connect keys:out {MIDI_PORT}")).status == Some(0));
    wait_until("the key", || client.status("active_voices").as_u64().unwrap() > voices.into());
    sequencer
}

#[test]
fn notes_end_when_their_source_is_disconnected_or_quits_and_others_play_on() {
    let folder = with_sines();
    let _jack = jack(&folder);
    let mut server = Server::with_audio(&folder, "jack", "sines.json");
    let mut client = server.connect();
    server.twctl("note on A4").ok();
    client.wait_for_voices(1);
    let mut sequencer = hold_a_key(&folder, &mut client);
    folder.run(&format!("jack_disconnect keys:out {MIDI_PORT}")).ok();
    client.wait_for_voices(1);
    sequencer.stop("TERM");
    hold_a_key(&folder, &mut client).stop("TERM");
    client.wait_for_voices(1);
    assert!(cents_off(pitch(&client.capture(SECOND / 10), RATE), 440.0) < 0.1);
    server.process.stop("TERM").ok();
}

#[test]
fn jackd_is_killed_and_restarted_under_a_running_server() {
    let folder = with_sines();
    let mut first = jack(&folder);
    let mut server = Server::with_audio(&folder, "jack", "sines.json");
    let mut client = server.connect();
    server.twctl("add input in").ok();
    server.twctl("note on A4").ok();
    client.wait_for_voices(1);
    wait_until("the input", || client.status("input_device") == "tonewire_in");
    let sequencer = hold_a_key(&folder, &mut client);
    first.process.stop("KILL");
    drop((sequencer, first));
    wait_until("the fall back to null", || client.status("backend") == "null");
    assert_eq!((client.status("lost_device"), client.status("jack_midi")), ("jack (tonewire_out)".into(), json!(null)));
    client.wait_for_voices(1);

    let other_rate = jack_at(&folder, 44_100);
    server.process.wait_for_output("now runs at 44100 Hz");
    wait_until("the other rate", || client.status("backend") == "jack" && client.status("sample_rate") == 44_100);
    client.wait_for_frames(10_000);
    assert!(cents_off(pitch(&record_jack(&folder), 44_100), 440.0) < 0.1);
    drop(other_rate);
    wait_until("the second loss", || client.status("backend") == "null");
    let _second = jack(&folder);
    wait_until("the return", || client.status("backend") == "jack");
    assert_eq!(connections(&folder, "tonewire_out:out_0"), ["system:playback_1"]);
    assert_eq!((client.status("jack_midi"), client.status("input_device")), (MIDI_PORT.into(), "tonewire_in".into()));
    client.wait_for_frames(1000);
    let sound = record_jack(&folder);
    assert!(cents_off(pitch(&sound, RATE), 440.0) < 0.1 && click_level(&sound, RATE) < -90.0);
    server.process.stop("TERM").ok();
}

#[test]
fn a_mapped_pad_plays_no_note_through_the_midi_port() {
    let folder = with_sines();
    let _jack = jack(&folder);
    let mut server = Server::with_audio(&folder, "jack", "sines.json --jack-midi seq");
    server.twctl("map env.curve note=69 mode=toggle").ok();
    let mut client = server.connect();
    let mut sequencer = folder.start("jack_midiseq seq 4800 0 69 2400");
    wait_until("the pad to work", || client.get("env.curve") == 1);
    assert_eq!(peak(&client.capture(SECOND / 5)), 0.0);
    server.twctl("unmap env.curve").ok();
    assert!(peak(&client.capture(SECOND / 5)) > 0.1);
    sequencer.stop("TERM");
    server.process.stop("TERM").ok();
}
