//! What a mapped control does when it moves, whether by MIDI or by OSC, and how `mapping.learn` maps one.

use serde_json::{Map, Value, json};
use tonewire_modules::catalog;
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::rpc::Learn;
use tonewire_protocol::{Action, Code, Edit, MappingSource, ParamKind, ParamPath, Problem};

use super::Editor;
use super::knobs::ParamChange;
use super::learning::{Decision, Learning};
use super::midi_controls::Move;
use super::takeover::{ControlState, takes_position};
use crate::pattern;
use crate::pattern::xy_pad_of;
use crate::transaction::ControlMessage;

/// The controls that one OSC message moves.
pub(super) struct OscMoves {
    pub(super) moves: Vec<Move>,
    /// If not, the moves are only there to be learnt.
    pub(super) is_mapped: bool,
    pub(super) is_pattern: bool,
}

impl Editor {
    /// Follows the mappings of a message that the router has played on `frame`. One that is not `is_live` comes from
    /// a MIDI file: it moves parameters, but is never learnt, starts no action and changes no program.
    pub(super) fn follow_midi(&mut self, message: MidiMessage, frame: u64, is_live: bool) -> Result<(), Problem> {
        let moves = self.controls.decoders[usize::from(is_live)].read(message);
        if is_live && (self.controls.feedback.is_echo(&moves) || self.learn_from_midi(message, &moves)?) {
            return Ok(());
        }
        self.at(frame, |editor| {
            if let (MidiMessage::ProgramChange { program, .. }, true) = (message, is_live) {
                editor.go_to_program(usize::from(program) + 1)?;
            }
            moves.iter().try_for_each(|moved| editor.apply_move(moved, frame, is_live))
        })
    }

    pub(super) fn apply_move(&mut self, moved: &Move, frame: u64, may_run_actions: bool) -> Result<(), Problem> {
        let changes = self.move_control(moved, frame, may_run_actions)?;
        self.set_params(&changes)
    }

    /// Notes where the control now is, and starts its actions if it `may_run_actions`. Returns the values for the caller to set.
    pub(super) fn move_control(
        &mut self,
        moved: &Move,
        frame: u64,
        may_run_actions: bool,
    ) -> Result<Vec<ParamChange>, Problem> {
        let seconds = self.seconds().max(frame as f64 / f64::from(self.sample_rate));
        let mappings = self.patch().mappings().iter().filter(|mapping| mapping.source.overlaps(&moved.source));
        let changes = mappings.filter_map(|mapping| {
            let (info, present) = self.patch().param(&mapping.to, catalog()).ok()?;
            let state = self.control_state(&mapping.source);
            let (value, glide) = state.value_for(mapping, info, &present, moved.position, seconds)?;
            Some(ParamChange { path: mapping.to.clone(), info, value, glide })
        });
        let changes = changes.collect();

        let moved_buttons = self.buttons().filter(|button| may_run_actions && button.source.overlaps(&moved.source));
        let pressed = moved_buttons.filter(|button| self.control_state(&button.source).is_press(moved.position));
        let actions: Vec<Action> = pressed.map(|button| button.action).collect();
        let sources: Vec<_> = self.mapped_sources().filter(|source| source.overlaps(&moved.source)).cloned().collect();
        for source in sources {
            self.controls.states.entry(source).or_default().record_move(moved, seconds);
        }
        let revision = self.revision;
        actions.into_iter().try_for_each(|action| self.run_action(action))?;
        // After a change of patch, the values would be for the wrong one.
        Ok(if self.revision == revision { changes } else { Vec::new() })
    }

    /// The messages for each MIDI control that does not show its parameter's value, or for `all` of them.
    pub(crate) fn midi_feedback(&mut self, all: bool) -> Vec<MidiMessage> {
        self.controls.feedback.messages(&self.current.patch, &self.controls.states, all)
    }

    /// Call it when the mappings, the set list or the learning may have changed.
    pub(super) fn refresh_mappings(&mut self) {
        let mut states = std::mem::take(&mut self.controls.states);
        self.controls.states = self.mapped_sources().filter_map(|source| states.remove_entry(source)).collect();
        self.mapped.store(self.mapped_sources(), self.controls.set_list.is_some(), self.controls.learning.is_some());
    }

    pub(super) fn mapped_sources(&self) -> impl Iterator<Item = &MappingSource> {
        self.patch().mapped_sources().chain(self.carried_buttons().map(|button| &button.source))
    }

    fn control_state(&self, source: &MappingSource) -> ControlState {
        self.controls.states.get(source).copied().unwrap_or_default()
    }

    fn run_action(&mut self, action: Action) -> Result<(), Problem> {
        match (action, &self.recorder) {
            (Action::Next, _) => self.step_in_set_list(1)?,
            (Action::Previous, _) => self.step_in_set_list(-1)?,
            (Action::Panic, _) => self.wants_panic = true,
            (Action::Record, Some(recorder)) => recorder.toggle(),
            _ => {}
        }
        Ok(())
    }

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
        let to_move =
            |(address, value)| Move { source: MappingSource::Osc(address), position: f64::clamp(value, 0.0, 1.0) };
        Ok(OscMoves { moves: positions.into_iter().map(to_move).collect(), is_mapped, is_pattern: parts.is_some() })
    }

    /// Whether the control's sender can tell what values it has made, which it cannot for a toggle or an encoder.
    pub(super) fn takes_only_positions(&self, source: &MappingSource) -> bool {
        self.takes_positions(source).all(|takes| takes)
    }

    /// For each mapping of `source` to a parameter: whether it takes a position, rather than presses or ticks.
    fn takes_positions(&self, source: &MappingSource) -> impl Iterator<Item = bool> {
        self.patch().mappings().iter().filter(move |mapping| mapping.source == *source).map(takes_position)
    }

    /// Every OSC address that is mapped, to a parameter or an action.
    fn osc_addresses(&self) -> impl Iterator<Item = &str> {
        self.mapped_sources().filter_map(|source| match source {
            MappingSource::Osc(address) => Some(address.as_str()),
            _ => None,
        })
    }

    pub(crate) fn start_learning(&mut self, call: &Learn) -> Result<(), Problem> {
        if call.param.is_some() == call.action.is_some() {
            return Err(Problem::new(Code::BadParams, "`mapping.learn` takes either `param` or `action`")
                .hint(r#"give {"param": "filter.cutoff"} or {"action": "panic"}"#));
        }
        let trial = json!({
            "cc": 0, "to": call.param, "action": call.action,
            "min": call.min, "max": call.max, "curve": call.curve, "mode": call.mode,
        });
        let mut target = self.stored(trial).map_err(|mut problem| {
            problem.place.path = problem.place.path.replace("/edits/0/mapping", "").replace("/to", "/param");
            problem
        })?;
        target.shift_remove("cc");
        let param: Option<ParamPath> = call.param.as_deref().map(str::parse).transpose()?;
        let kind =
            param.as_ref().map(|path| self.patch().param(path, catalog())).transpose()?.map(|(info, _)| &info.kind);
        let is_switch = matches!(kind, None | Some(ParamKind::Toggle { .. }));
        self.controls.learning = Some(Learning::new(target, param, is_switch));
        self.controls.learnt = None;
        self.refresh_mappings();
        Ok(())
    }

    pub(crate) fn stop_learning(&mut self) {
        self.controls.learning = None;
        self.refresh_mappings();
    }

    /// Returns whether the message was taken.
    pub(super) fn learn_from_midi(&mut self, message: MidiMessage, moves: &[Move]) -> Result<bool, Problem> {
        match self.controls.learning.as_mut().map(|learning| learning.decide(message, moves)) {
            Some(Decision::Learn(moved)) => self.learn(&moved).map(|()| true),
            Some(Decision::Wait) => Ok(true),
            _ => Ok(false),
        }
    }

    pub(super) fn learn_from_osc(&mut self, moved: &Move) -> Result<bool, Problem> {
        let is_taken = self.controls.learning.as_ref().is_some_and(|learning| learning.takes_osc(&moved.source));
        if is_taken { self.learn(moved).map(|()| true) } else { Ok(false) }
    }

    /// Learns a controller whose other half has not come. Returns false while one is waited for.
    pub(super) fn settle_learning(&mut self) -> bool {
        let Some((half, deadline)) = self.controls.learning.as_ref().and_then(|it| it.half.clone()) else {
            return true;
        };
        if std::time::Instant::now() >= deadline
            && let Err(problem) = self.learn(&half)
        {
            log::warn!("{problem}");
        }
        false
    }

    fn learn(&mut self, moved: &Move) -> Result<(), Problem> {
        let Some(learning) = self.controls.learning.take() else { return Ok(()) };
        self.refresh_mappings();
        let revision = self.revision;
        self.edit(learning.edits(&moved.source, self.patch()))?;
        self.controls.learnt = Some(self.stored(learning.mapping(&moved.source))?.into());
        if let Some(param) = learning.param.filter(|_| self.revision != revision) {
            self.history.absorb_gesture(param, self.seconds());
        }
        self.apply_move(moved, 0, false)
    }

    /// `mapping`, checked and spelled as the patch would hold it.
    fn stored(&self, mapping: Value) -> Result<Map<String, Value>, Problem> {
        let mut edits = [Edit::Map { mapping }];
        self.patch().edited(&mut edits, catalog())?;
        Ok(if let [Edit::Map { mapping: Value::Object(stored) }] = edits { stored } else { Map::new() })
    }
}
