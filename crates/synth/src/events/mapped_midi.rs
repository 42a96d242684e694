//! Which MIDI messages the editor has a use for. With this, the threads that bring them need not ask it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use tonewire_protocol::MappingSource;
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::midi::controller::{
    DATA_ENTRY, DATA_ENTRY_LSB, LSB_OFFSET, NRPN_LSB, NRPN_MSB, RPN_LSB, RPN_MSB,
};

/// Where each kind of control starts among a channel's bits.
const KEYS: usize = 0;
const CONTROLLERS: usize = 128;
const BEND: usize = 256;
const PRESSURE: usize = 257;
const WORDS: usize = 5;

/// The mapped controls of each channel. The editor writes it; any thread reads it, the audio thread included.
#[derive(Default)]
pub(crate) struct MappedMidi {
    channels: [[AtomicU64; WORDS]; 16],
    has_set_list: AtomicBool,
    is_learning: AtomicBool,
}

fn bits_of(source: &MappingSource) -> Vec<usize> {
    let controllers = |numbers: &[u8]| numbers.iter().map(|number| CONTROLLERS + usize::from(*number)).collect();
    match *source {
        MappingSource::Controller { number, .. } => controllers(&[number]),
        MappingSource::ControllerPair { number, .. } => controllers(&[number, number + LSB_OFFSET]),
        MappingSource::Nrpn { .. } => controllers(&[DATA_ENTRY, DATA_ENTRY_LSB, NRPN_LSB, NRPN_MSB, RPN_LSB, RPN_MSB]),
        MappingSource::Note { key, .. } => vec![KEYS + usize::from(key)],
        MappingSource::Bend { .. } => vec![BEND],
        MappingSource::Pressure { .. } => vec![PRESSURE],
        _ => Vec::new(),
    }
}

impl MappedMidi {
    pub(crate) fn store<'a>(
        &self,
        sources: impl Iterator<Item = &'a MappingSource>,
        has_set_list: bool,
        is_learning: bool,
    ) {
        let mut channels = [[0u64; WORDS]; 16];
        for source in sources {
            let own = source.channel().map_or(0..16, |number| usize::from(number) - 1..number.into());
            for bit in bits_of(source) {
                channels[own.clone()].iter_mut().for_each(|words| words[bit / 64] |= 1 << (bit % 64));
            }
        }
        for (shared, word) in self.channels.as_flattened().iter().zip(channels.as_flattened()) {
            shared.store(*word, Relaxed);
        }
        self.has_set_list.store(has_set_list, Relaxed);
        self.is_learning.store(is_learning, Relaxed);
    }

    /// `message` must be valid.
    pub(crate) fn contains(&self, message: MidiMessage) -> bool {
        let (channel, bit) = match message {
            MidiMessage::NoteOn { channel, key, .. } | MidiMessage::NoteOff { channel, key, .. } => {
                (channel, KEYS + usize::from(key))
            }
            MidiMessage::ControlChange { channel, controller, .. } => (channel, CONTROLLERS + usize::from(controller)),
            MidiMessage::PitchBend { channel, .. } => (channel, BEND),
            MidiMessage::ChannelPressure { channel, .. } => (channel, PRESSURE),
            MidiMessage::ProgramChange { .. } => return self.has_set_list.load(Relaxed),
            _ => return false,
        };
        self.channels[usize::from(channel)][bit / 64].load(Relaxed) >> (bit % 64) & 1 == 1
    }

    /// A pad that is mapped is a button, and plays no note.
    pub(crate) fn silences(&self, message: MidiMessage) -> bool {
        message.starts_note() && self.contains(message)
    }

    /// Every controller is wanted: one may be mapped later, or be a pan that the engine must make room for.
    pub(crate) fn wants(&self, message: MidiMessage) -> bool {
        let may_be_learnt = self.is_learning.load(Relaxed) && message.channel().is_some();
        matches!(message, MidiMessage::ControlChange { .. }) || self.contains(message) || may_be_learnt
    }
}
