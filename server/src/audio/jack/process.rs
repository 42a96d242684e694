//! JACK's callbacks.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use jack::{AudioIn, AudioOut, Client, Control, MidiIn, Port, PortId, ProcessScope, Unowned};

use super::ports::register_pair;
use crate::audio::formats::within_full_scale;
use crate::audio::output::{Health, Wings};
use crate::audio::priority;
use crate::audio::stage::PIECE;

/// JACK tells of a disconnection before it has taken effect, so a last note may come in these callbacks after it.
const UNPLUG_CALLBACKS: u8 = 3;

pub(super) struct News {
    pub(super) has_new_ports: AtomicBool,
    is_midi_unplugged: AtomicBool,
}

pub(super) struct Process {
    wings: Wings,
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
    pub(super) fn register(client: &Client, wings: Wings) -> Result<(Self, Notices), jack::Error> {
        let (outputs, inputs) = (register_pair(client, "out")?, register_pair(client, "in")?);
        let midi = client.register_port("midi_in", MidiIn::default())?;
        let news = Arc::new(News { has_new_ports: true.into(), is_midi_unplugged: false.into() });
        let notices = Notices { news: news.clone(), health: wings.health.clone(), midi: midi.name()? };
        Ok((Self { wings, outputs, inputs, midi, news, unplug_in: None, is_realtime: None }, notices))
    }

    pub(super) fn left_and_midi(&self) -> (Port<Unowned>, Port<Unowned>) {
        (self.outputs[0].clone_unowned(), self.midi.clone_unowned())
    }
}

impl jack::ProcessHandler for Process {
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        let Some(stage) = self.wings.enter() else {
            self.outputs.iter_mut().for_each(|port| port.as_mut_slice(scope).fill(0.0));
            return Control::Continue;
        };
        stage.state.realtime.store(*self.is_realtime.get_or_insert_with(priority::lead), Relaxed);
        let frames = scope.n_frames() as usize;
        stage.callback(Instant::now(), frames, |stage| {
            if self.unplug_in == Some(0) {
                stage.unplug_midi();
            }
            let is_unplugged = self.news.is_midi_unplugged.swap(false, Relaxed);
            self.unplug_in =
                if is_unplugged { Some(UNPLUG_CALLBACKS) } else { self.unplug_in.and_then(|left| left.checked_sub(1)) };
            self.midi.iter(scope).for_each(|event| stage.hear(event.time, event.bytes));

            let inputs = self.inputs.each_ref().map(|port| port.as_slice(scope));
            let mut outputs = self.outputs.each_mut().map(|port| port.as_mut_slice(scope));
            let mut input = [[0.0; 2]; PIECE];
            for start in (0..frames).step_by(PIECE) {
                let input = &mut input[..PIECE.min(frames - start)];
                (start..).zip(input.iter_mut()).for_each(|(index, frame)| *frame = inputs.map(|side| side[index]));
                for (index, frame) in (start..).zip(stage.render(input, input.len())) {
                    outputs.iter_mut().zip(frame).for_each(|(side, &sample)| side[index] = within_full_scale(sample));
                }
            }
        });
        Control::Continue
    }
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
