//! The main job, for real: playing into JACK and PulseAudio.

use tonewire_measure::{Spectrum, cents_off, click_level, hertz, peak, pitch};

use crate::rig::*;

/// Ends in good order, since a killed JACK server leaves its shared memory behind.
struct SoundServer(Process);

impl Drop for SoundServer {
    fn drop(&mut self) {
        self.0.signal("TERM");
        let _ = self.0.child.wait();
    }
}

fn jack(folder: &Folder) -> SoundServer {
    // In synchronous mode a slow machine delays the clock rather than dropping sound.
    let server = SoundServer(folder.start("jackd -r -S -t 5000 -d dummy -r 48000 -p 256"));
    wait_until("jackd", || folder.run("jack_lsp").stdout.contains("system:playback_1"));
    server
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
    client.let_play(SECOND / 10);
    let before = record_jack(&folder);
    assert!(cents_off(pitch(&before, RATE), hertz(60)) < 0.1 && (peak(&before) - 0.5).abs() < 1e-3);
    assert!(click_level(&before, RATE) < -90.0, "there is a gap");

    for line in ["add osc fifth ratio=1.5", "connect keys.pitch fifth.freq", "connect fifth amp", "disconnect osc amp"]
    {
        server.twctl(line).ok();
    }
    client.let_play(SECOND / 10);
    let after = Spectrum::new(&record_jack(&folder), RATE);
    assert!(cents_off(after.pitch(), 1.5 * hertz(60)) < 0.1 && after.amplitude(hertz(60)) < 1e-5);
    assert_eq!(client.status("audio_allocations"), 0);
    server.process.stop("TERM").ok();
}

#[test]
fn the_input_module_hears_jack() {
    let folder = Folder::new();
    folder.write(
        "through.json",
        r#"{"modules": {"in": {"type": "input"}, "out": {"type": "output"}}, "cables": ["in -> out"]}"#,
    );
    let _jack = jack(&folder);
    let mut server = Server::with_audio(&folder, "auto", "through.json");
    let mut metronome = folder.start("jack_metro -b 60 -f 1000 -A 0.5 -D 900");
    wait_until("the ports to connect", || folder.run("jack_connect metro:60_bpm tonewire_in:in_0").status == Some(0));
    server.connect().let_play(SECOND / 4);
    assert!(cents_off(pitch(&record_jack(&folder), RATE), 1000.0) < 10.0);
    metronome.stop("TERM");
    server.process.stop("TERM").ok();
}

fn pulseaudio(folder: &Folder) -> SoundServer {
    let options = [
        "-n",
        "--exit-idle-time=-1",
        "--use-pid-file=no",
        "-L",
        "module-native-protocol-unix",
        "-L",
        "module-null-sink sink_name=t rate=48000 format=float32le",
    ];
    let server = SoundServer(Process::start(folder.command("pulseaudio", &options)));
    wait_until("pulseaudio", || folder.run("pactl list short sinks").stdout.contains("module-null-sink"));
    server
}

#[test]
fn it_plays_through_pulseaudio_directly_and_by_alsa() {
    for host in ["pulseaudio", "alsa"] {
        let folder = with_sines();
        folder.write(".asoundrc", "pcm.!default { type pulse }");
        let _pulse = pulseaudio(&folder);
        let mut server = Server::with_audio(&folder, host, "sines.json");
        assert_eq!(server.connect().status("backend"), host);
        server.twctl("note on A4").ok();
        let _recorder = folder
            .start("parec -d t.monitor --latency-msec=20 --format=float32le --rate=48000 --channels=1 --raw take.raw");
        // A busy machine may make gaps, so this waits for one clean stretch.
        wait_until(&format!("the tone through {host}"), || {
            let bytes = std::fs::read(folder.path("take.raw")).unwrap_or_default();
            let latest: Vec<f32> =
                bytes.as_chunks().0.iter().rev().take(4096).map(|&sample| f32::from_le_bytes(sample)).collect();
            let spectrum = (latest.len() == 4096).then(|| Spectrum::new(&latest, RATE));
            spectrum.is_some_and(|spectrum| {
                (spectrum.amplitude(440.0) - 0.5).abs() < 1e-3 && cents_off(spectrum.pitch(), 440.0) < 0.1
            })
        });
        server.process.stop("INT").ok();
    }
}

#[test]
fn a_lost_sound_server_is_found_again_with_the_patch_and_the_note_intact() {
    let folder = with_sines();
    let first = pulseaudio(&folder);
    let mut server = Server::with_audio(&folder, "pulseaudio", "sines.json");
    let mut client = server.connect();
    server.twctl("note on A4").ok();
    drop(first);
    wait_until("the fall back to null", || client.status("backend") == "null");
    client.set("osc.ratio", 2);
    let _second = pulseaudio(&folder);
    wait_until("the return", || client.status("backend") == "pulseaudio");
    client.let_play(SECOND / 10);
    assert_eq!((client.get("osc.ratio"), client.status("active_voices")), (2.into(), 1.into()));
    assert!(server.process.stop("TERM").stderr.contains("is back"));
}
