//! From MIDI messages to the moves of controls, and back.

use tonewire_protocol::MappingSource;

use super::{Message, kind};

const DATA_ENTRY: u8 = 6;
/// The fine half of a pair is this far above the coarse.
const FINE: u8 = 32;
const NRPN_LOW: u8 = 98;
const NRPN_HIGH: u8 = 99;
const RPN_LOW: u8 = 100;
const RPN_HIGH: u8 = 101;
const FULL: f64 = 16_383.0;
/// The centre of the bend wheel, which leaves one step fewer above it than below.
const CENTRE: f64 = 8192.0;

#[derive(Clone)]
pub(crate) struct Move {
    /// A MIDI source has the channel that the message came on.
    pub(crate) source: MappingSource,
    /// 0 to 1.
    pub(crate) position: f64,
}

/// Remembers what a control that takes several messages has sent so far.
#[derive(Default)]
pub(crate) struct Decoder {
    channels: [Channel; 16],
}

#[derive(Default)]
struct Channel {
    pairs: [Pair; FINE as usize],
    /// What data entry is for, unless that is a registered parameter or nothing.
    nrpn: Option<u16>,
}

#[derive(Clone, Copy, Default)]
struct Pair {
    coarse: Option<u8>,
    has_fine: bool,
}

impl Decoder {
    /// A controller may be the move of several sources: itself, its pair and an NRPN.
    pub(crate) fn read(&mut self, [status, first, second]: Message) -> Vec<Move> {
        let (state, channel) = (&mut self.channels[usize::from(status & 0x0f)], Some((status & 0x0f) + 1));
        let moves = match status & 0xf0 {
            kind::NOTE_ON | kind::NOTE_OFF => {
                let is_down = status & 0xf0 == kind::NOTE_ON && second > 0;
                vec![(MappingSource::Note { key: first, channel }, u8::from(is_down).into())]
            }
            kind::PRESSURE => vec![(MappingSource::Pressure { channel }, f64::from(first) / 127.0)],
            kind::BEND => {
                let steps = f64::from(joined(second, first)) - CENTRE;
                vec![(MappingSource::Bend { channel }, 0.5 + 0.5 * steps / bend_steps(steps))]
            }
            kind::CONTROL => {
                let mut moves = vec![(MappingSource::Controller { number: first, channel }, f64::from(second) / 127.0)];
                if let Some(position) = state.control(first, second) {
                    moves.push((MappingSource::ControllerPair { number: first % FINE, channel }, position));
                    let nrpn = state.nrpn.filter(|_| first % FINE == DATA_ENTRY);
                    moves.extend(nrpn.map(|number| (MappingSource::Nrpn { number, channel }, position)));
                }
                moves
            }
            _ => Vec::new(),
        };
        moves.into_iter().map(|(source, position)| Move { source, position }).collect()
    }
}

impl Channel {
    /// Returns the position of the pair that `number` is a half of.
    fn control(&mut self, number: u8, value: u8) -> Option<f64> {
        let pair = &mut self.pairs[usize::from(number % FINE)];
        let nrpn = self.nrpn.unwrap_or(0);
        let selected = match number {
            ..FINE => {
                pair.coarse = Some(value);
                // A control that never sends its fine half must still reach the top.
                return Some(f64::from(joined(value, if pair.has_fine { 0 } else { value })) / FULL);
            }
            FINE..64 => {
                pair.has_fine = true;
                return Some(f64::from(joined(pair.coarse?, value)) / FULL);
            }
            NRPN_LOW => Some(joined((nrpn >> 7) as u8, value)),
            NRPN_HIGH => Some(joined(value, nrpn as u8 & 0x7f)),
            RPN_LOW | RPN_HIGH => None,
            _ => return None,
        };
        if selected != self.nrpn {
            (self.nrpn, self.pairs[usize::from(DATA_ENTRY)]) = (selected, Pair::default());
        }
        None
    }
}

fn joined(high: u8, low: u8) -> u16 {
    u16::from(high) << 7 | u16::from(low)
}

/// How many steps the wheel has on the side of the centre that `offset` is on.
fn bend_steps(offset: f64) -> f64 {
    if offset > 0.0 { FULL - CENTRE } else { CENTRE }
}

/// What the control `source` would send at `position`, on `channel` (1 to 16).
pub(crate) fn messages_for(source: &MappingSource, channel: u8, position: f64) -> Vec<Message> {
    let message = |kind: u8, first, second| [kind | (channel - 1), first, second];
    let halves = |value: u16| [(value >> 7) as u8, value as u8 & 0x7f];
    let (coarse, fine) = ((position * 127.0).round() as u8, (position * FULL).round() as u16);
    let pair = |numbers: [u8; 2], value| [0, 1].map(|half| message(kind::CONTROL, numbers[half], halves(value)[half]));
    match *source {
        MappingSource::Controller { number, .. } => vec![message(kind::CONTROL, number, coarse)],
        MappingSource::ControllerPair { number, .. } => pair([number, number + FINE], fine).into(),
        MappingSource::Nrpn { number, .. } => {
            [pair([NRPN_HIGH, NRPN_LOW], number), pair([DATA_ENTRY, DATA_ENTRY + FINE], fine)].concat()
        }
        MappingSource::Note { key, .. } => vec![message(kind::NOTE_ON, key, if position >= 0.5 { 127 } else { 0 })],
        MappingSource::Pressure { .. } => vec![message(kind::PRESSURE, coarse, 0)],
        MappingSource::Bend { .. } => {
            let offset = 2.0 * position - 1.0;
            let [high, low] = halves((CENTRE + offset * bend_steps(offset)).round() as u16);
            vec![message(kind::BEND, low, high)]
        }
        _ => Vec::new(),
    }
}
