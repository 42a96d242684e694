//! JACK's callbacks.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use jack::{AudioIn, AudioOut, Client, Control, MidiIn, Port, PortId, ProcessScope, Unowned};
use tonewire_protocol::midi::MidiMessage;

use super::ports::register_pair;
use crate::audio::formats::within_full_scale;
use crate::audio::output::{CallbackContext, Health};
use crate::audio::priority;

/// JACK tells of a disconnection before it has taken effect, so a last note may come in these callbacks after it.
const UNPLUG_CALLBACKS: u8 = 3;

pub(super) struct News {
    pub(super) has_new_ports: AtomicBool,
    is_midi_unplugged: AtomicBool,
}

pub(super) struct Process {
    context: CallbackContext,
    outputs: [Port<AudioOut>; 2],
    inputs: [Port<AudioIn>; 2],
    midi: Port<MidiIn>,
    news: Arc<News>,
    /// Callbacks until the MIDI port's notes are ended.
    unplug_in: Option<u8>,
    is_realtime: Option<bool>,
}

pub(super) struct Notices {
    pub(super) news: Arc<News>,
    health: Arc<Health>,
    midi: String,
}

impl Process {
    pub(super) fn register(client: &Client, context: CallbackContext) -> Result<(Self, Notices), jack::Error> {
        let (outputs, inputs) = (register_pair(client, "out")?, register_pair(client, "in")?);
        let midi = client.register_port("midi_in", MidiIn::default())?;
        let news = Arc::new(News { has_new_ports: true.into(), is_midi_unplugged: false.into() });
        let notices = Notices { news: news.clone(), health: context.health.clone(), midi: midi.name()? };
        Ok((Self { context, outputs, inputs, midi, news, unplug_in: None, is_realtime: None }, notices))
    }

    pub(super) fn left_and_midi(&self) -> (Port<Unowned>, Port<Unowned>) {
        (self.outputs[0].clone_unowned(), self.midi.clone_unowned())
    }
}

impl jack::ProcessHandler for Process {
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        let Some(callback) = self.context.enter() else {
            self.outputs.iter_mut().for_each(|port| port.as_mut_slice(scope).fill(0.0));
            return Control::Continue;
        };
        callback.state.realtime.store(*self.is_realtime.get_or_insert_with(priority::lead), Relaxed);
        let processor = &mut callback.processor;
        callback.state.count_allocations(|| {
            if self.unplug_in == Some(0) {
                processor.release_midi();
            }
            let is_unplugged = self.news.is_midi_unplugged.swap(false, Relaxed);
            self.unplug_in =
                if is_unplugged { Some(UNPLUG_CALLBACKS) } else { self.unplug_in.and_then(|left| left.checked_sub(1)) };
            for event in self.midi.iter(scope) {
                if let Some(message) = message_of(event.bytes) {
                    processor.send_midi(event.time, message);
                }
            }
            let inputs = self.inputs.each_ref().map(|port| port.as_slice(scope));
            let mut outputs = self.outputs.each_mut().map(|port| port.as_mut_slice(scope));
            processor.process(&inputs, &mut outputs);
            for sample in outputs.into_iter().flatten() {
                *sample = within_full_scale(*sample);
            }
        });
        Control::Continue
    }
}

/// JACK gives each message whole, with its status byte.
fn message_of(bytes: &[u8]) -> Option<MidiMessage> {
    MidiMessage::from_bytes(bytes).filter(|message| bytes.starts_with(&message.to_bytes()))
}

impl jack::NotificationHandler for Notices {
    fn port_registration(&mut self, _: &Client, _: PortId, is_registered: bool) {
        self.news.has_new_ports.fetch_or(is_registered, Relaxed);
    }

    fn ports_connected(&mut self, client: &Client, one: PortId, other: PortId, are_connected: bool) {
        let is_midi = |id| client.port_by_id(id).is_some_and(|port| port.name().is_ok_and(|name| name == self.midi));
        self.news.is_midi_unplugged.fetch_or(!are_connected && (is_midi(one) || is_midi(other)), Relaxed);
    }

    fn xrun(&mut self, _: &Client) -> Control {
        self.health.xruns.fetch_add(1, Relaxed);
        Control::Continue
    }
}

#[cfg(test)]
#[test]
fn channel_and_transport_messages_pass_and_nothing_else() {
    let passed: [&[u8]; 8] =
        [&[0x91, 60, 0], &[0xc0, 5], &[0xef, 0, 64], &[0xf2, 1, 2], &[0xf8], &[0xfa], &[0xfb], &[0xfc]];
    for bytes in passed {
        assert_eq!(*message_of(bytes).unwrap().to_bytes(), *bytes);
    }
    let stopped: [&[u8]; 7] =
        [&[], &[0xf0, 1, 2, 0xf7], &[0xfe], &[0xf1, 3], &[0x90, 60], &[0x90, 200, 1], &[60, 100, 0]];
    assert_eq!(stopped.map(message_of), [None; 7]);
}
