//! Which of the patch's mapped controls an OSC message moves.

use serde_json::Value;
use tonewire_protocol::{Code, MappingSource, Problem};

use super::Editor;
use super::midi_controls::Move;
use crate::controls::xy_pad_of;
use crate::pattern;
use crate::transaction::ControlMessage;

pub(super) struct OscMoves {
    pub(super) moves: Vec<Move>,
    /// If not, the moves are only there to be learnt.
    pub(super) is_mapped: bool,
    pub(super) is_pattern: bool,
}

impl Editor {
    /// A message that `may_be_learnt` gives a move even if nothing is mapped to it.
    pub(super) fn osc_moves(&self, message: &ControlMessage, may_be_learnt: bool) -> Result<OscMoves, Problem> {
        let address = message.address.as_str();
        let numbers: Vec<f64> = message.arguments.iter().map_while(Value::as_f64).collect();
        let is_mapped_as_it_is = self.osc_addresses().any(|mapped| mapped == address);
        let parts = (pattern::is_pattern(address) && !is_mapped_as_it_is).then(|| pattern::parts(address)).flatten();
        let matches = |mapped: &str| parts.as_ref().map_or(mapped == address, |parts| pattern::matches(parts, mapped));
        let is_fader = |mapped: &str| self.takes_positions(&MappingSource::Osc(mapped.into())).any(|takes| takes);

        let mut positions: Vec<(String, f64)> = Vec::new();
        for mapped in self.osc_addresses() {
            let position = match numbers[..] {
                _ if positions.iter().any(|(other, _)| other == mapped) => continue,
                [first, ..] if matches(mapped) => first,
                [] if matches(mapped) && message.arguments.is_empty() && !is_fader(mapped) => 1.0,
                [] if matches(mapped) && parts.is_none() => {
                    return Err(Problem::new(Code::BadValue, "a mapped address takes a number from 0 to 1"));
                }
                [x, _] if matches(xy_pad_of(mapped)) && mapped.ends_with('x') => x,
                [_, y] if matches(xy_pad_of(mapped)) => y,
                _ => continue,
            };
            positions.push((mapped.into(), position));
        }
        let is_mapped = !positions.is_empty();
        match numbers[..] {
            _ if parts.is_some() || !may_be_learnt => {}
            // The first axis that is free, so that learning twice maps both.
            [x, y] if !is_mapped_as_it_is => {
                let mut axes = [(format!("{address}/x"), x), (format!("{address}/y"), y)].into_iter();
                let free = axes.find(|(axis, _)| positions.iter().all(|(mapped, _)| mapped != axis));
                positions.splice(..0, free);
            }
            [first, ..] if !is_mapped => positions.push((address.into(), first)),
            _ => {}
        }
        let to_move = |(address, position): (String, f64)| Move {
            source: MappingSource::Osc(address),
            position: position.clamp(0.0, 1.0),
        };
        Ok(OscMoves { moves: positions.into_iter().map(to_move).collect(), is_mapped, is_pattern: parts.is_some() })
    }

    /// Whether the control's sender can tell what values it has made, which it cannot for a toggle or an encoder.
    pub(super) fn takes_only_positions(&self, source: &MappingSource) -> bool {
        self.takes_positions(source).all(|takes| takes)
    }

    /// For each mapping of `source` to a parameter: whether it takes a position, rather than presses or ticks.
    fn takes_positions(&self, source: &MappingSource) -> impl Iterator<Item = bool> {
        self.patch()
            .mappings()
            .iter()
            .filter(move |mapping| mapping.source == *source)
            .map(super::takeover::takes_position)
    }

    /// Every OSC address that is mapped, to a parameter or an action.
    fn osc_addresses(&self) -> impl Iterator<Item = &str> {
        self.mapped_sources().filter_map(|source| match source {
            MappingSource::Osc(address) => Some(address.as_str()),
            _ => None,
        })
    }
}
