//! Works out which control has moved during MIDI learn, and the edits that map it.

use std::time::{Duration, Instant};

use serde_json::{Map, Value};
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::midi::controller::{
    ALL_SOUND_OFF, DATA_ENTRY, DATA_ENTRY_LSB, NRPN_LSB, NRPN_MSB, RPN_LSB, RPN_MSB,
};
use tonewire_protocol::{Edit, MappingSource, ParamPath, Patch};

use super::midi_controls::Move;

/// How long a controller under 32 is given to be followed by its LSB.
const LSB_TIMEOUT: Duration = Duration::from_millis(150);
/// A 14-bit knob that turns slowly sends its LSB many times before its MSB.
const MSB_TIMEOUT: Duration = Duration::from_millis(500);
/// A wheel must be this far from rest, as a fraction of its range, to count as moved.
const MIN_WHEEL_MOVE: f64 = 1.0 / 32.0;

/// A `mapping.learn` that waits for a control to move. The editor owns it.
pub(super) struct Learning {
    /// The mapping to be, without its source.
    pub(super) target: Map<String, Value>,
    /// None for an action.
    pub(super) param: Option<ParamPath>,
    /// The target is an action or a switch, or is to be toggled.
    takes_pads: bool,
    is_relative: bool,
    /// What data entry has been said to be for since learning began.
    entry: Option<DataEntry>,
    /// A controller that may be half of a pair, and when to stop waiting for the other.
    pub(super) half: Option<(Move, Instant)>,
}

#[derive(Clone, Copy, PartialEq)]
enum DataEntry {
    Registered,
    Nrpn,
}

pub(super) enum Decision {
    Ignore,
    Wait,
    Learn(Move),
}

impl Learning {
    /// `is_switch` if the target is an action or a toggle.
    pub(super) fn new(target: Map<String, Value>, param: Option<ParamPath>, is_switch: bool) -> Self {
        let mode = target.get("mode").and_then(Value::as_str).unwrap_or_default();
        let takes_pads = is_switch || mode == "toggle";
        let is_relative = mode.starts_with("relative");
        Self { target, param, takes_pads, is_relative, entry: None, half: None }
    }

    pub(super) fn takes_osc(&self, source: &MappingSource) -> bool {
        // TouchOSC sends these by itself.
        let is_automatic = |address: &str| address.ends_with("/z") || ["/ping", "/accxyz"].contains(&address);
        matches!(source, MappingSource::Osc(address) if !is_automatic(address))
            && !self.is_relative
            && self.half.is_none()
    }

    /// `moves` are as the decoder gives them: a controller itself, then its pair, then its NRPN.
    pub(super) fn decide(&mut self, message: MidiMessage, moves: &[Move]) -> Decision {
        let (Some(moved), Some(widest)) = (moves.first(), moves.last()) else {
            // A bank select that leads up to a program change is no knob.
            let is_bank = |half: &Move| matches!(half.source, MappingSource::Controller { number: 0 | 32, .. });
            self.half.take_if(|(half, _)| matches!(message, MidiMessage::ProgramChange { .. }) && is_bank(half));
            return Decision::Ignore;
        };
        let is_deliberate = match message {
            MidiMessage::ControlChange { controller, value, .. } => match controller {
                NRPN_LSB | NRPN_MSB => {
                    self.entry = Some(DataEntry::Nrpn);
                    false
                }
                RPN_LSB | RPN_MSB => {
                    self.entry = (value != 127).then_some(DataEntry::Registered);
                    false
                }
                DATA_ENTRY | DATA_ENTRY_LSB if self.entry == Some(DataEntry::Registered) => false,
                ..64 if !self.is_relative => return self.decide_half(controller, moved, widest),
                _ => controller < ALL_SOUND_OFF,
            },
            _ if self.is_relative => false,
            MidiMessage::PitchBend { .. } => (moved.position - 0.5).abs() > MIN_WHEEL_MOVE,
            MidiMessage::ChannelPressure { .. } => moved.position > MIN_WHEEL_MOVE,
            _ => self.takes_pads && moved.position > 0.0,
        };
        if is_deliberate && self.half.is_none() { Decision::Learn(moved.clone()) } else { Decision::Ignore }
    }

    fn decide_half(&mut self, number: u8, moved: &Move, widest: &Move) -> Decision {
        let other_half = MappingSource::Controller { number: number ^ 32, channel: moved.source.channel() };
        let timeout = if number < 32 { LSB_TIMEOUT } else { MSB_TIMEOUT };
        match &mut self.half {
            None if self.entry == Some(DataEntry::Nrpn) && matches!(widest.source, MappingSource::Nrpn { .. }) => {
                return Decision::Learn(widest.clone());
            }
            None => self.half = Some((moved.clone(), Instant::now() + timeout)),
            Some((half, _)) if half.source == other_half => return Decision::Learn(widest.clone()),
            Some((half, _)) if half.source != moved.source => return Decision::Ignore,
            // Twice with no LSB between.
            Some(_) if number < 32 => return Decision::Learn(moved.clone()),
            Some((half, _)) => *half = moved.clone(),
        }
        Decision::Wait
    }

    /// The control stops doing what it did, and replaces the target's other controls of its protocol.
    pub(super) fn edits(&self, source: &MappingSource, patch: &Patch) -> Vec<Edit> {
        let is_osc = |source: &MappingSource| matches!(source, MappingSource::Osc(_));
        let knobs = patch.mappings().iter().map(|old| (&old.source, "to", old.to.to_string()));
        let buttons = patch.action_mappings().iter().map(|old| (&old.source, "action", old.action.to_string()));
        let mut edits = Vec::new();
        for (old, key, target) in knobs.chain(buttons) {
            let has_target = self.target.get(key).is_some_and(|own| *own == target) && is_osc(old) == is_osc(source);
            if has_target || halves(old).iter().any(|old| halves(source).iter().any(|new| old.overlaps(new))) {
                let mut mapping = old.to_json();
                mapping.extend((!is_osc(old)).then(|| ("channel".into(), old.channel().unwrap_or(0).into())));
                mapping.insert(key.into(), target.into());
                let unmap = Edit::Unmap { mapping: mapping.into() };
                edits.extend((!edits.contains(&unmap)).then_some(unmap));
            }
        }
        edits.push(Edit::Map { mapping: self.mapping(source) });
        edits
    }

    pub(super) fn mapping(&self, source: &MappingSource) -> Value {
        let mut mapping = source.to_json();
        mapping.extend(self.target.clone());
        if matches!(source, MappingSource::Note { .. }) && self.param.is_some() {
            mapping.entry("mode").or_insert("toggle".into());
        }
        mapping.into()
    }
}

/// The two controllers of a pair, or else `source` itself.
fn halves(source: &MappingSource) -> Vec<MappingSource> {
    let MappingSource::ControllerPair { number, channel } = *source else { return vec![source.clone()] };
    [number, number + 32].map(|number| MappingSource::Controller { number, channel }).into()
}
