//! What to send to MIDI controls so that they show their parameters, and how to know it when it comes back.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use tonewire_modules::catalog;
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::{MappingSource, Patch};

use super::midi_controls::{Move, messages_for};
use super::takeover::{ControlStates, takes_position};

/// For how long a value that was sent is taken for an echo. A position that is wrongly ignored is soon followed by
/// another, but a press or an encoder's tick is lost, so those have less time.
const POSITION_ECHO_TIME: Duration = Duration::from_millis(500);
const PRESS_ECHO_TIME: Duration = Duration::from_millis(100);

/// What each control's LED or motor fader shows, by its mapping's source.
#[derive(Default)]
pub(super) struct MidiFeedback(HashMap<MappingSource, Indicator>);

#[derive(Default)]
struct Indicator {
    /// What the control was last sent, or has sent since.
    shown: Vec<MidiMessage>,
    /// The count of its moves that `shown` allows for.
    moves: u32,
    /// Positions that were sent, each with the time until which it may come back.
    echoes: VecDeque<(f64, Instant)>,
}

impl MidiFeedback {
    /// The messages for each control that does not show its parameter's value, or for `all` of them.
    pub(super) fn messages(&mut self, patch: &Patch, states: &ControlStates, all: bool) -> Vec<MidiMessage> {
        let mut former = std::mem::take(&mut self.0);
        let mut messages = Vec::new();
        let now = Instant::now();
        for mapping in patch.mappings() {
            let source = &mapping.source;
            let Ok((param, value)) = patch.param(&mapping.to, catalog()) else { continue };
            // A control that moves several parameters shows the first.
            let position = mapping.position_of(param, &value).filter(|_| !self.0.contains_key(source));
            let Some(position) = position else { continue };
            let mut indicator = former.remove(source).unwrap_or_default();
            let control = states.get(source).copied().unwrap_or_default();
            let channel = source.channel().or(control.channel).unwrap_or(1);
            let wanted = messages_for(source, channel, position);

            let is_absolute = takes_position(mapping);
            if std::mem::replace(&mut indicator.moves, control.moves) != control.moves
                && let Some(own) = control.position.filter(|_| is_absolute)
            {
                // A motor must not fight the hand that has set this value.
                let has_set = mapping.value_at(param, own) == value;
                indicator.shown = if has_set { wanted.clone() } else { messages_for(source, channel, own) };
            }
            indicator.echoes.retain(|(_, until)| *until > now);
            if (all || indicator.shown != wanted) && !wanted.is_empty() {
                indicator
                    .echoes
                    .push_back((position, now + if is_absolute { POSITION_ECHO_TIME } else { PRESS_ECHO_TIME }));
                messages.extend(&wanted);
                indicator.shown = wanted;
            }
            self.0.insert(source.clone(), indicator);
        }
        messages
    }

    /// Whether a message that made `moves` only repeats what [`Self::messages`] has just given.
    pub(super) fn is_echo(&self, moves: &[Move]) -> bool {
        let repeats = |indicator: &Indicator, moved: &Move| {
            let tolerance = match moved.source {
                MappingSource::Note { .. } => 0.5,
                // The MSB comes back before the LSB.
                MappingSource::ControllerPair { .. } | MappingSource::Nrpn { .. } => 1.0 / 127.0,
                _ => 0.5 / 127.0,
            };
            let mut echoes = indicator.echoes.iter().filter(|(_, until)| *until > Instant::now());
            echoes.any(|(sent, _)| (sent - moved.position).abs() <= tolerance)
        };
        let mut indicators = self.0.iter().filter(|(_, indicator)| !indicator.echoes.is_empty());
        indicators.any(|(source, indicator)| {
            moves.iter().any(|moved| source.overlaps(&moved.source) && repeats(indicator, moved))
        })
    }
}
