//! `midi.subscribe`: each message that arrives, in words.

use tokio::sync::broadcast::error::RecvError;
use tokio::sync::{broadcast, mpsc};
use tonewire_protocol::rpc::MidiHeard;

use crate::feed::{Feed, notification};
use crate::midi_messages::{Message, bytes_of, kind};

/// Messages that a subscriber may fall behind by before it misses some.
const KEPT: usize = 1024;

pub(super) struct Monitor {
    arrivals: broadcast::Sender<(String, Message)>,
}

impl Default for Monitor {
    fn default() -> Self {
        Self { arrivals: broadcast::channel(KEPT).0 }
    }
}

impl Monitor {
    pub(super) fn show(&self, from: &str, message: Message) {
        if self.arrivals.receiver_count() > 0 {
            let _ = self.arrivals.send((from.into(), message));
        }
    }

    pub(super) fn subscribe(&self) -> Feed {
        let (mut arrivals, (sender, feed)) = (self.arrivals.subscribe(), mpsc::channel(1));
        tokio::spawn(async move {
            let mut missed = None;
            loop {
                let arrival = tokio::select! {
                    () = sender.closed() => return None::<()>,
                    arrival = arrivals.recv() => arrival,
                };
                match arrival {
                    Ok((from, message)) => {
                        let mut heard = MidiHeard::default();
                        (heard.from, heard.bytes, heard.missed) = (from, bytes_of(&message).into(), missed.take());
                        heard.text = in_words(message);
                        sender.send(notification(&heard)).await.ok()?;
                    }
                    Err(RecvError::Lagged(count)) => *missed.get_or_insert(0) += count,
                    Err(RecvError::Closed) => return None,
                }
            }
        });
        feed
    }
}

pub(crate) fn in_words([status, first, second]: Message) -> String {
    const NAMES: [&str; 12] = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"];
    let key = || format!("{}{} ({first})", NAMES[usize::from(first % 12)], i16::from(first / 12) - 1);
    let wide = i32::from(second) << 7 | i32::from(first);
    let what = match (status & 0xf0, status) {
        (kind::NOTE_ON, _) if second > 0 => format!("note on {}, velocity {second}", key()),
        (kind::NOTE_ON | kind::NOTE_OFF, _) => format!("note off {}", key()),
        (kind::KEY_PRESSURE, _) => format!("key pressure {} = {second}", key()),
        (kind::CONTROL, _) => {
            format!(
                "CC {first}{} = {second}",
                controller_name(first).map(|name| format!(" ({name})")).unwrap_or_default()
            )
        }
        (kind::PROGRAM, _) => format!("program {}", u16::from(first) + 1),
        (kind::PRESSURE, _) => format!("pressure = {first}"),
        (kind::BEND, _) => format!("bend = {:+}", wide - 8192),
        (_, 0xf2) => return format!("song position = {wide} sixteenths"),
        (_, 0xf8) => return "clock".into(),
        (_, 0xfa) => return "start".into(),
        (_, 0xfb) => return "continue".into(),
        (_, 0xfc) => return "stop".into(),
        (_, 0xff) => return "reset".into(),
        _ => return "a system message".into(),
    };
    format!("channel {}: {what}", (status & 0x0f) + 1)
}

fn controller_name(number: u8) -> Option<&'static str> {
    Some(match number {
        0 | 32 => "bank",
        1 => "modulation",
        2 => "breath",
        5 => "portamento time",
        6 | 38 => "data entry",
        7 => "volume",
        10 => "pan",
        11 => "expression",
        64 => "sustain",
        65 => "portamento",
        66 => "sostenuto",
        74 => "timbre",
        98 | 99 => "NRPN",
        100 | 101 => "RPN",
        120 => "all sound off",
        121 => "reset controllers",
        123 => "all notes off",
        124..=127 => "mode",
        _ => return None,
    })
}
