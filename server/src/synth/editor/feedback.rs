//! What to send to MIDI controls so that they show their parameters, and how to know it when it comes back.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use tonewire_modules::catalog;
use tonewire_protocol::{MappingMode, MappingSource};

use super::Editor;
use crate::midi_messages::{Message, Move, messages_for};

/// For how long a value that was sent is taken for an echo. A position that is wrongly ignored is soon followed by
/// another, but a press or an encoder's tick is lost, so those have less time.
const POSITION_ECHO: Duration = Duration::from_millis(500);
const PRESS_ECHO: Duration = Duration::from_millis(100);

/// By each mapping's source.
pub(super) type Lights = HashMap<MappingSource, Light>;

#[derive(Default)]
pub(super) struct Light {
    /// What the control was last sent, or has sent since.
    shown: Vec<Message>,
    /// The count of its moves that `shown` allows for.
    moves: u32,
    /// Positions that were sent, each with the time until which it may come back.
    echoes: VecDeque<(f64, Instant)>,
}

impl Editor {
    /// The messages for each control that does not show its parameter's value, or for `all` of them.
    pub(crate) fn feedback(&mut self, all: bool) -> Vec<Message> {
        let (mut former, mut messages, now) = (std::mem::take(&mut self.controls.lights), Vec::new(), Instant::now());
        for mapping in self.current.patch.mappings() {
            let source = &mapping.source;
            let Ok((param, value)) = self.current.patch.param(&mapping.to, catalog()) else { continue };
            // A control that moves several parameters shows the first.
            let position = mapping.position_of(param, &value).filter(|_| !self.controls.lights.contains_key(source));
            let Some(position) = position else { continue };
            let (mut light, hand) = (former.remove(source).unwrap_or_default(), self.hand(source));
            let channel = source.channel().or(hand.channel).unwrap_or(1);
            let wanted = messages_for(source, channel, position);

            let tells_position = matches!(mapping.mode(), MappingMode::Absolute | MappingMode::Pickup);
            if std::mem::replace(&mut light.moves, hand.moves) != hand.moves
                && let Some(own) = hand.position.filter(|_| tells_position)
            {
                // A motor must not fight the hand that has set this value.
                let has_set = mapping.value_at(param, own) == value;
                light.shown = if has_set { wanted.clone() } else { messages_for(source, channel, own) };
            }
            light.echoes.retain(|(_, until)| *until > now);
            if (all || light.shown != wanted) && !wanted.is_empty() {
                light.echoes.push_back((position, now + if tells_position { POSITION_ECHO } else { PRESS_ECHO }));
                messages.extend(&wanted);
                light.shown = wanted;
            }
            self.controls.lights.insert(source.clone(), light);
        }
        messages
    }

    /// Whether a message that made `moves` only repeats what [`Self::feedback`] has just given.
    pub(super) fn is_echo(&self, moves: &[Move]) -> bool {
        let repeats = |light: &Light, moved: &Move| {
            let tolerance = match moved.source {
                MappingSource::Note { .. } => 0.5,
                // The coarse half comes back before the fine.
                MappingSource::ControllerPair { .. } | MappingSource::Nrpn { .. } => 1.0 / 127.0,
                _ => 0.5 / 127.0,
            };
            light
                .echoes
                .iter()
                .any(|(sent, until)| (sent - moved.position).abs() <= tolerance && *until > Instant::now())
        };
        let mut lights = self.controls.lights.iter().filter(|(_, light)| !light.echoes.is_empty());
        lights.any(|(source, light)| moves.iter().any(|moved| source.overlaps(&moved.source) && repeats(light, moved)))
    }
}
