//! Which messages the editor has a use for. With this, the threads that bring them need not ask it.

use tonewire_protocol::{MappingSource, Patch};

use super::{Message, kind};

/// Data entry, and the controllers that say what it is for.
const NRPN_CONTROLLERS: u128 = 1 << 6 | 1 << 38 | 0b1111 << 98;

#[derive(Default)]
pub(crate) struct Interest {
    /// For each channel, a bit for each controller or key.
    controllers: [u128; 16],
    pub(crate) pads: [u128; 16],
    bend: [bool; 16],
    pressure: [bool; 16],
    pub(crate) has_set_list: bool,
    pub(crate) is_learning: bool,
}

impl Interest {
    /// `others` are mapped beside the patch's own sources.
    pub(crate) fn of<'a>(patch: &'a Patch, others: impl Iterator<Item = &'a MappingSource>) -> Self {
        let mut interest = Self::default();
        for source in patch.mapped_sources().chain(others) {
            for channel in source.channel().map_or(0..16, |own| usize::from(own) - 1..own.into()) {
                match *source {
                    MappingSource::Controller { number, .. } => interest.controllers[channel] |= 1 << number,
                    MappingSource::ControllerPair { number, .. } => {
                        interest.controllers[channel] |= (1 | 1 << 32) << number
                    }
                    MappingSource::Nrpn { .. } => interest.controllers[channel] |= NRPN_CONTROLLERS,
                    MappingSource::Note { key, .. } => interest.pads[channel] |= 1 << key,
                    MappingSource::Bend { .. } => interest.bend[channel] = true,
                    MappingSource::Pressure { .. } => interest.pressure[channel] = true,
                    _ => {}
                }
            }
        }
        interest
    }

    pub(crate) fn is_mapped(&self, [status, first, _]: Message) -> bool {
        let (channel, has) = (usize::from(status & 0x0f), |bits: u128| bits >> (first & 0x7f) & 1 == 1);
        match status & 0xf0 {
            kind::NOTE_ON | kind::NOTE_OFF => has(self.pads[channel]),
            kind::CONTROL => has(self.controllers[channel]),
            kind::PROGRAM => self.has_set_list,
            kind::PRESSURE => self.pressure[channel],
            kind::BEND => self.bend[channel],
            _ => false,
        }
    }

    /// A pad that is mapped is a button, and plays no note.
    pub(crate) fn silences(&self, message: Message) -> bool {
        message[0] & 0xf0 == kind::NOTE_ON && message[2] > 0 && self.is_mapped(message)
    }

    /// Every controller is wanted: one may be mapped later, or be a pan that the engine must make room for.
    pub(crate) fn wants(&self, message: Message) -> bool {
        message[0] & 0xf0 == kind::CONTROL || self.is_mapped(message) || (self.is_learning && message[0] < 0xf0)
    }
}
