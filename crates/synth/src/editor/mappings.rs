//! What a mapped control does when it moves, whether by MIDI or by OSC.

use tonewire_modules::catalog;
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::{Action, MappingSource, Problem};

use super::Editor;
use super::knobs::ParamChange;
use super::midi_controls::Move;
use super::takeover::ControlState;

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

    pub(super) fn apply_move(&mut self, moved: &Move, frame: u64, may_act: bool) -> Result<(), Problem> {
        let changes = self.move_control(moved, frame, may_act)?;
        self.set_params(&changes)
    }

    /// Notes where the control now is, and starts its actions if it `may_act`. Returns the values for the caller to set.
    pub(super) fn move_control(
        &mut self,
        moved: &Move,
        frame: u64,
        may_act: bool,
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

        let buttons = self.patch().action_mappings().iter().chain(self.carried_buttons());
        let pressed = buttons.filter(|button| {
            may_act
                && button.source.overlaps(&moved.source)
                && self.control_state(&button.source).is_press(moved.position)
        });
        let actions: Vec<Action> = pressed.map(|button| button.action).collect();
        let sources: Vec<_> = self.mapped_sources().filter(|source| source.overlaps(&moved.source)).cloned().collect();
        for source in sources {
            self.controls.states.entry(source).or_default().remember(moved, seconds);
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
}
