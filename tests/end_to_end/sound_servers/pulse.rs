//! Sound through a real PulseAudio server, directly and by way of ALSA.

use tonewire_measure::{Spectrum, cents_off, click_level};

use super::{THROUGH, pulseaudio};
use crate::rig::*;

fn is_whole_tone(sound: &[f32], frequency: f64, cents: f64) -> bool {
    let spectrum = Spectrum::new(sound, RATE);
    let pitch = spectrum.pitch();
    cents_off(pitch, frequency) < cents
        && (spectrum.amplitude(pitch) - 0.5).abs() < 0.01
        && click_level(sound, RATE) < -70.0
}

#[test]
fn it_plays_through_pulseaudio_directly_and_by_alsa_without_a_gap() {
    for (host, buffer) in [("pulseaudio", ""), ("alsa", "--buffer 1024")] {
        let folder = with_sines();
        folder.write(".asoundrc", "pcm.!default { type pulse }");
        let _pulse = pulseaudio(&folder);
        let _recorder = folder
            .start("parec -d t.monitor --latency-msec=20 --format=float32le --rate=48000 --channels=1 --raw take.raw");
        let mut server = Server::with_audio(&folder, host, &format!("sines.json {buffer}"));
        let mut client = server.connect();
        assert_eq!(client.status("backend"), host);
        server.twctl("note on A4").ok();
        // A busy machine may hold up PulseAudio itself, so this waits for two clean seconds.
        wait_until(&format!("the tone through {host}"), || {
            client.wait_for_frames(SECOND / 4);
            let bytes = std::fs::read(folder.path("take.raw")).unwrap_or_default();
            let latest: Vec<f32> =
                bytes.as_chunks().0.iter().rev().take(2 * SECOND).map(|&sample| f32::from_le_bytes(sample)).collect();
            latest.len() == 2 * SECOND && is_whole_tone(&latest, 440.0, 0.1)
        });
        let seconds = client.status("buffer").as_f64().unwrap() / f64::from(RATE);
        assert!(client.status("latency").as_f64().unwrap() > seconds / 2.0);
        server.process.stop("INT").ok();
    }
}

#[test]
fn the_input_module_reads_a_named_device_and_reopens_it() {
    let folder = Folder::new();
    folder.write("through.json", THROUGH);
    let microphone = || {
        let pulse = pulseaudio(&folder);
        folder.run("pactl load-module module-null-sink sink_name=mic rate=48000 format=float32le norewinds=1").ok();
        folder.run("pactl load-module module-sine sink=mic frequency=1000").ok();
        pulse
    };
    let first = microphone();
    let mut server = Server::with_audio(&folder, "pulseaudio", "through.json --input-device mic.monitor");
    let mut client = server.connect();
    // The pitch is within what drift correction may do to it.
    let wait_for_tone =
        |client: &mut Client| wait_until("the tone", || is_whole_tone(&client.capture(SECOND / 2), 1000.0, 3.5));
    wait_for_tone(&mut client);
    assert!(client.status("input_device").is_string() && client.status("input_latency").as_f64().unwrap() > 0.0);
    drop(first);
    wait_until("the loss", || client.status("input_device").is_null());
    let _second = microphone();
    wait_for_tone(&mut client);
    assert_eq!(client.status("audio_allocations"), 0);
    server.twctl("remove in").ok();
    wait_until("the input to close", || folder.run("pactl list short source-outputs").ok().is_empty());
    server.process.stop("TERM").ok();
}

#[test]
fn a_lost_sound_server_is_reconnected_with_the_patch_and_the_note_intact() {
    let folder = with_sines();
    let mut first = pulseaudio(&folder);
    let mut server = Server::with_audio(&folder, "pulseaudio", "sines.json");
    let mut client = server.connect();
    server.twctl("note on A4").ok();
    first.process.stop("KILL");
    wait_until("the fall back to null", || client.status("backend") == "null");
    client.set("osc.ratio", 2);
    let _second = pulseaudio(&folder);
    wait_until("the return", || client.status("backend") == "pulseaudio");
    client.wait_for_frames(SECOND / 10);
    assert_eq!((client.get("osc.ratio"), client.status("active_voices")), (2.into(), 1.into()));
    assert!(server.process.stop("TERM").stderr.contains("is back"));
}
