//! From MIDI messages to the moves of controls, and back.

use tonewire_protocol::MappingSource;
use tonewire_protocol::midi::controller::{DATA_ENTRY, LSB_OFFSET, NRPN_LSB, NRPN_MSB, RPN_LSB, RPN_MSB};
use tonewire_protocol::midi::{BEND_CENTRE, MidiMessage};

const MAX_14_BITS: f64 = 16_383.0;

/// A control's new position.
#[derive(Clone)]
pub struct Move {
    /// A MIDI source has the channel that the message came on.
    pub source: MappingSource,
    /// 0 to 1.
    pub position: f64,
}

/// Remembers what a control that takes several messages has sent so far.
#[derive(Default)]
pub struct Decoder {
    channels: [Channel; 16],
}

#[derive(Default)]
struct Channel {
    pairs: [Pair; LSB_OFFSET as usize],
    /// What data entry is for, unless that is a registered parameter or nothing.
    nrpn: Option<u16>,
}

/// A 14-bit controller.
#[derive(Clone, Copy, Default)]
struct Pair {
    msb: Option<u8>,
    has_lsb: bool,
}

impl Decoder {
    /// A controller may be the move of several sources, in this order: itself, its pair and an NRPN.
    pub fn read(&mut self, message: MidiMessage) -> Vec<Move> {
        let Some(index) = message.channel() else { return Vec::new() };
        let state = &mut self.channels[usize::from(index)];
        let channel = Some(index + 1);
        let mut moves = Vec::new();
        let mut add = |source, position| moves.push(Move { source, position });
        match message {
            MidiMessage::NoteOn { key, .. } | MidiMessage::NoteOff { key, .. } => {
                add(MappingSource::Note { key, channel }, u8::from(message.starts_note()).into());
            }
            MidiMessage::ChannelPressure { pressure, .. } => {
                add(MappingSource::Pressure { channel }, f64::from(pressure) / 127.0);
            }
            MidiMessage::PitchBend { value, .. } => {
                let steps = f64::from(value) - f64::from(BEND_CENTRE);
                add(MappingSource::Bend { channel }, 0.5 + 0.5 * steps / bend_steps(steps));
            }
            MidiMessage::ControlChange { controller, value, .. } => {
                add(MappingSource::Controller { number: controller, channel }, f64::from(value) / 127.0);
                if let Some(position) = state.control(controller, value) {
                    let number = controller % LSB_OFFSET;
                    add(MappingSource::ControllerPair { number, channel }, position);
                    if let Some(number) = state.nrpn.filter(|_| number == DATA_ENTRY) {
                        add(MappingSource::Nrpn { number, channel }, position);
                    }
                }
            }
            _ => {}
        }
        moves
    }
}

impl Channel {
    /// Returns the position of the pair that `number` is a half of.
    fn control(&mut self, number: u8, value: u8) -> Option<f64> {
        let pair = &mut self.pairs[usize::from(number % LSB_OFFSET)];
        let [nrpn_msb, nrpn_lsb] = split(self.nrpn.unwrap_or(0));
        let selected = match number {
            ..LSB_OFFSET => {
                pair.msb = Some(value);
                // A control that never sends its LSB must still reach the top.
                return Some(f64::from(join(value, if pair.has_lsb { 0 } else { value })) / MAX_14_BITS);
            }
            LSB_OFFSET..64 => {
                pair.has_lsb = true;
                return Some(f64::from(join(pair.msb?, value)) / MAX_14_BITS);
            }
            NRPN_LSB => Some(join(nrpn_msb, value)),
            NRPN_MSB => Some(join(value, nrpn_lsb)),
            RPN_LSB | RPN_MSB => None,
            _ => return None,
        };
        if selected != self.nrpn {
            self.nrpn = selected;
            self.pairs[usize::from(DATA_ENTRY)] = Pair::default();
        }
        None
    }
}

fn join(msb: u8, lsb: u8) -> u16 {
    u16::from(msb) << 7 | u16::from(lsb)
}

fn split(value: u16) -> [u8; 2] {
    [(value >> 7) as u8, value as u8 & 0x7f]
}

/// How many steps the wheel has on the side of the centre that `offset` is on.
fn bend_steps(offset: f64) -> f64 {
    if offset > 0.0 { MAX_14_BITS - f64::from(BEND_CENTRE) } else { BEND_CENTRE.into() }
}

/// What the control `source` would send at `position`, on `channel` (1 to 16).
pub fn messages_for(source: &MappingSource, channel: u8, position: f64) -> Vec<MidiMessage> {
    let channel = channel - 1;
    let control = |controller, value| MidiMessage::ControlChange { channel, controller, value };
    let pair = |numbers: [u8; 2], value| [0, 1].map(|half| control(numbers[half], split(value)[half]));
    let coarse = (position * 127.0).round() as u8;
    let fine = (position * MAX_14_BITS).round() as u16;
    match *source {
        MappingSource::Controller { number, .. } => vec![control(number, coarse)],
        MappingSource::ControllerPair { number, .. } => pair([number, number + LSB_OFFSET], fine).into(),
        MappingSource::Nrpn { number, .. } => {
            [pair([NRPN_MSB, NRPN_LSB], number), pair([DATA_ENTRY, DATA_ENTRY + LSB_OFFSET], fine)].concat()
        }
        MappingSource::Note { key, .. } => {
            vec![MidiMessage::NoteOn { channel, key, velocity: if position >= 0.5 { 127 } else { 0 } }]
        }
        MappingSource::Pressure { .. } => vec![MidiMessage::ChannelPressure { channel, pressure: coarse }],
        MappingSource::Bend { .. } => {
            let offset = 2.0 * position - 1.0;
            let value = (f64::from(BEND_CENTRE) + offset * bend_steps(offset)).round() as u16;
            vec![MidiMessage::PitchBend { channel, value }]
        }
        _ => Vec::new(),
    }
}
