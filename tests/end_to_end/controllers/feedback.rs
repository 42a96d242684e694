//! `--midi-out`.

use std::io::Read;
use std::sync::mpsc;

use super::*;

/// Reads MIDI feedback from the pipe `b`. With `echo`, it sends everything that it reads into that pipe.
struct FeedbackReceiver(mpsc::Receiver<[u8; 3]>);

impl FeedbackReceiver {
    fn open(folder: &Folder, mut echo: Option<MidiPipe>) -> Self {
        let path = folder.path("b");
        let (sender, messages) = mpsc::channel();
        std::thread::spawn(move || {
            let mut pipe = File::open(path).unwrap();
            let mut message = [0; 3];
            while pipe.read_exact(&mut message).is_ok() && sender.send(message).is_ok() {
                if let Some(pipe) = &mut echo {
                    let _ = pipe.0.write_all(&message);
                }
            }
        });
        Self(messages)
    }

    fn next<const N: usize>(&self) -> [[u8; 3]; N] {
        std::array::from_fn(|_| self.0.recv_timeout(TIMEOUT).unwrap())
    }
}

#[test]
fn values_go_back_to_their_controls_unless_they_came_from_them() {
    let folder = with_mappings(json!([
        { "cc": 20, "to": "env.sustain" },
        { "nrpn": 130, "channel": 2, "to": "env.curve" },
        { "note": 36, "to": "amp.bypass", "mode": "toggle" },
        { "cc": 21, "to": "osc.wave" },
    ]));
    let server = Server::start(&folder, "sines.json --midi-out ./b");
    let mut client = server.connect();
    let feedback = FeedbackReceiver::open(&folder, None);
    let nrpn = |coarse, fine| [[0xb1, 99, 1], [0xb1, 98, 2], [0xb1, 6, coarse], [0xb1, 38, fine]];
    assert_eq!((feedback.next(), feedback.next()), ([[0xb0, 20, 127]], nrpn(0, 0)));
    assert_eq!(feedback.next(), [[0x90, 36, 0], [0xb0, 21, 0]]);
    assert_eq!(client.status("midi_outputs"), json!(["./b"]));

    // Neither is sent back, though a choice lies elsewhere than the fader that chose it.
    client.midi(&[0xb0, 20, 10, 21, 50]);
    client.set("env.curve", 0.25);
    assert_eq!(feedback.next(), nrpn(32, 0));
    client.midi(&[0x90, 36, 100, 36, 0]);
    assert_eq!(feedback.next(), [[0x90, 36, 127]]);
    client.set("env.sustain", 0.75);
    assert_eq!(feedback.next(), [[0xb0, 20, 95]]);
}

#[test]
fn a_device_that_echoes_starts_no_loop_and_changes_no_value() {
    let folder = with_mappings(json!([{ "cc": 20, "to": "env.sustain" }, { "cc14": 1, "to": "env.curve" }]));
    let server = Server::start(&folder, "sines.json --midi-raw a --midi-out ./b");
    let mut client = server.connect();
    let mut monitor = server.connect();
    monitor.call("midi.subscribe", json!({}));
    let feedback = FeedbackReceiver::open(&folder, Some(MidiPipe::open(&folder, "a")));
    feedback.next::<3>();
    client.set("env.sustain", 0.3);
    client.set("env.curve", 0.3);
    assert_eq!(feedback.next(), [[0xb0, 20, 38], [0xb0, 1, 38], [0xb0, 33, 51]]);
    for _ in 0..6 {
        monitor.receive();
    }
    client.wait_for_frames(SECOND / 5);
    assert_eq!((client.get("env.sustain"), client.status("revision")), (json!(0.3), json!(2)));
    assert!(feedback.0.try_recv().is_err());
}
