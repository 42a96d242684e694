//! From a control's position to its parameter's value, given where the control was before.

use std::collections::HashMap;
use std::ops::Range;

use serde_json::Value;
use tonewire_protocol::{Mapping, MappingMode, MappingSource, ParamInfo};

use super::midi_controls::Move;

/// One step of a 7-bit control, or one tick of an encoder, as a normalised value.
const STEP: f64 = 1.0 / 127.0;
/// The moves that are a slow turn. Any other takes the default smoothing time.
const SLOW_MOVES: Range<f64> = 0.5 * STEP..2.5 * STEP;
/// A slow step is spread over this many times the pause before it, so that an uneven hand does not let it stop.
const OVERLAP: f64 = 1.25;
/// In seconds. The engine would ease a shorter glide in and out, and a longer one would be felt as lag.
const MIN_GLIDE: f64 = 0.05;
const MAX_GLIDE: f64 = 0.4;

/// Whether `mapping` takes a position, rather than presses or an encoder's ticks.
pub(super) fn takes_position(mapping: &Mapping) -> bool {
    matches!(mapping.mode(), MappingMode::Absolute | MappingMode::Pickup)
}

/// By each mapping's source.
pub(super) type ControlStates = HashMap<MappingSource, ControlState>;

/// What a mapped control last sent.
#[derive(Clone, Copy, Default)]
pub(super) struct ControlState {
    pub(super) position: Option<f64>,
    seconds: f64,
    /// 1 to 16.
    pub(super) channel: Option<u8>,
    /// Counts the moves, and wraps.
    pub(super) moves: u32,
}

impl ControlState {
    pub(super) fn record_move(&mut self, moved: &Move, seconds: f64) {
        let moves = self.moves.wrapping_add(1);
        *self = Self { position: Some(moved.position), seconds, channel: moved.source.channel(), moves };
    }

    /// Some buttons send the same value at each press, and nothing between. A knob presses once, on its way up.
    pub(super) fn is_press(&self, position: f64) -> bool {
        position >= 0.5 && self.position.is_none_or(|before| before < 0.5 || before == position)
    }

    /// The value and the glide that a move to `position` gives `param`, whose value is `present`.
    pub(super) fn value_for(
        &self,
        mapping: &Mapping,
        param: &ParamInfo,
        present: &Value,
        position: f64,
        seconds: f64,
    ) -> Option<(Value, Option<f64>)> {
        let value_at = |position| mapping.value_at(param, position);
        let current = mapping.position_of(param, present);
        let byte = (position * 127.0).round();
        let after_ticks = |ticks: f64| {
            // A choice or a whole number goes on to its next value at each tick.
            let tick = |from: f64| {
                let mut positions = (1..=127).map(|steps| from + ticks.signum() * f64::from(steps) * STEP);
                let value = positions.find(|&next| value_at(next) != value_at(from)).map(value_at)?;
                mapping.position_of(param, &value)
            };
            let discrete = |from| (0..ticks.abs() as u8).fold(from, |from, _| tick(from).unwrap_or(from));
            let from = current.filter(|_| ticks != 0.0)?;
            Some(if param.knob().is_some() { from + ticks * STEP } else { discrete(from) })
        };
        let target = match mapping.mode() {
            MappingMode::Pickup => {
                let holds = self.position.is_some_and(|before| value_at(before) == *present);
                let crosses =
                    |current: f64| self.position.is_some_and(|before| (before - current) * (position - current) <= 0.0);
                let reaches = current.is_none_or(|current| (position - current).abs() <= STEP || crosses(current));
                (holds || reaches).then_some(position)
            }
            MappingMode::Toggle => self.is_press(position).then(|| if current >= Some(0.5) { 0.0 } else { 1.0 }),
            MappingMode::Relative => after_ticks(if byte < 64.0 { byte } else { byte - 128.0 }),
            MappingMode::RelativeOffset => after_ticks(byte - 64.0),
            MappingMode::RelativeSign => after_ticks(if byte < 64.0 { byte } else { 64.0 - byte }),
            _ => Some(position),
        }?;

        let is_stepped = !matches!(mapping.source, MappingSource::ControllerPair { .. } | MappingSource::Bend { .. });
        let is_slow =
            self.position.is_some() && current.is_some_and(|current| SLOW_MOVES.contains(&(target - current).abs()));
        let glide = (OVERLAP * (seconds - self.seconds)).clamp(MIN_GLIDE, MAX_GLIDE);
        let glides = is_stepped && is_slow && param.knob().is_some_and(|knob| knob.smoothed);
        Some((value_at(target), glides.then_some(glide)))
    }
}
