//! What arrives at the JACK MIDI port. The audio thread plays it, and passes copies on for mappings and monitors.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock, mpsc};
use std::thread::Thread;

use rtrb::{Consumer, Producer, RingBuffer};
use tonewire_engine::Renderer;
use tonewire_protocol::Problem;

use super::State;

type Message = [u8; 3];

const WAITING_COPIES: usize = 4096;
/// Sustain and sostenuto.
const PEDALS: [u8; 2] = [64, 66];
const BEND_CENTRE: [u8; 2] = [0, 64];

/// What would hang if the source were gone.
#[derive(Clone, Copy, Default)]
struct Held {
    /// A bit for each key, and for each of [`PEDALS`] by its number.
    keys: u128,
    pedals: u128,
    is_bent: bool,
}

pub(super) struct MidiPort {
    channels: [Held; 16],
    copies: Producer<Message>,
    relay: Arc<OnceLock<Thread>>,
    state: Arc<State>,
}

/// Moves copies from the ring into a channel, since sending on that may take a lock.
pub(super) struct Relay {
    copies: Consumer<Message>,
    thread: Arc<OnceLock<Thread>>,
}

pub(super) fn midi_port(state: Arc<State>) -> (MidiPort, Relay) {
    let ((producer, consumer), thread) = (RingBuffer::new(WAITING_COPIES), Arc::<OnceLock<Thread>>::default());
    let port = MidiPort { channels: Default::default(), copies: producer, relay: thread.clone(), state };
    (port, Relay { copies: consumer, thread })
}

impl Relay {
    pub(super) fn start(self) -> Result<mpsc::Receiver<Message>, Problem> {
        let (mut copies, (sender, receiver)) = (self.copies, mpsc::sync_channel(WAITING_COPIES));
        let relay = crate::system::spawn("jack midi", move || {
            loop {
                std::thread::park();
                while let Ok(message) = copies.pop() {
                    let _ = sender.send(message);
                }
            }
        })?;
        let _ = self.thread.set(relay.thread().clone());
        Ok(receiver)
    }
}

/// A channel message, or song position, clock, start, continue or stop. JACK gives each whole, with its status.
fn message_of(bytes: &[u8]) -> Option<Message> {
    match *bytes {
        [status @ (0x80..0xc0 | 0xe0..0xf0 | 0xf2), first @ ..0x80, second @ ..0x80, ..] => {
            Some([status, first, second])
        }
        [status @ 0xc0..0xe0, value @ ..0x80, ..] => Some([status, value, 0]),
        [status @ (0xf8 | 0xfa..=0xfc), ..] => Some([status, 0, 0]),
        _ => None,
    }
}

impl MidiPort {
    pub(super) fn hear(&mut self, renderer: &mut Renderer, delay: u32, bytes: &[u8]) {
        let Some(message @ [status, number, value]) = message_of(bytes) else { return };
        let held = &mut self.channels[usize::from(status & 0x0f)];
        let set = |bits: &mut u128, is_down: bool| *bits = *bits & !(1 << number) | u128::from(is_down) << number;
        match status & 0xf0 {
            kind @ (0x80 | 0x90) => set(&mut held.keys, kind == 0x90 && value > 0),
            0xb0 if PEDALS.contains(&number) => set(&mut held.pedals, value > 0),
            0xe0 => held.is_bent = [number, value] != BEND_CENTRE,
            _ => {}
        }
        if status & 0xf0 == 0x90 && value > 0 && self.state.is_pad(status & 0x0f, number) {
            self.pass_on(message);
        } else {
            self.play(renderer, delay, message);
        }
    }

    /// Lifts the keys and pedals that came down through this port, and centres its bends.
    pub(super) fn let_go(&mut self, renderer: &mut Renderer) {
        for (channel, held) in (0..).zip(std::mem::take(&mut self.channels)) {
            let pedals = PEDALS.into_iter().filter(|pedal| held.pedals >> pedal & 1 == 1);
            let keys = (0..128).filter(|key| held.keys >> key & 1 == 1);
            let bend = held.is_bent.then_some([0xe0 | channel, BEND_CENTRE[0], BEND_CENTRE[1]]);
            let releases =
                pedals.map(|pedal| [0xb0 | channel, pedal, 0]).chain(keys.map(|key| [0x80 | channel, key, 0]));
            releases.chain(bend).for_each(|message| self.play(renderer, 0, message));
        }
    }

    fn play(&mut self, renderer: &mut Renderer, delay: u32, message: Message) {
        renderer.play(delay, message);
        self.pass_on(message);
    }

    fn pass_on(&mut self, message: Message) {
        if let Some(relay) = self.relay.get() {
            if self.copies.push(message).is_err() {
                self.state.dropped_copies.fetch_add(1, Relaxed);
            }
            relay.unpark();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::message_of;

    #[test]
    fn channel_and_transport_messages_pass_and_nothing_else() {
        let passed: [&[u8]; 8] =
            [&[0x91, 60, 0], &[0xc0, 5], &[0xef, 0, 64], &[0xf2, 1, 2], &[0xf8], &[0xfa], &[0xfb], &[0xfc]];
        for bytes in passed {
            assert_eq!(message_of(bytes).unwrap(), [bytes, &[0, 0]].concat()[..3]);
        }
        let stopped: [&[u8]; 7] =
            [&[], &[0xf0, 1, 2, 0xf7], &[0xfe], &[0xf1, 3], &[0x90, 60], &[0x90, 200, 1], &[60, 100, 0]];
        assert_eq!(stopped.map(message_of), [None; 7]);
    }
}
