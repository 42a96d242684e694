//! What a mapped control does when it moves.

use std::collections::HashMap;

use serde_json::Value;
use tonewire_modules::catalog;
use tonewire_protocol::{Action, MappingSource, ParamPath, Problem};

use super::feedback::Lights;
use super::learning::Learning;
use super::takeover::{Hand, Setting};
use super::{Editor, SetList};
use crate::midi_messages::{Decoder, Heard, Interest, Message, Move, kind};

/// How the editor tells a live server's other parts. None of these may wait.
pub(crate) struct Outlets {
    pub(crate) interest: Box<dyn Fn(Interest) + Send>,
    /// For `panic` and `record`.
    pub(crate) action: Box<dyn Fn(Action) + Send>,
    /// The patch has changed.
    pub(crate) change: Box<dyn Fn() + Send>,
}

#[derive(Default)]
pub(super) struct Controls {
    /// For songs, and for players.
    decoders: [Decoder; 2],
    /// By each mapping's source.
    hands: HashMap<MappingSource, Hand>,
    pub(super) lights: Lights,
    pub(super) learning: Option<Learning>,
    /// The mapping that the latest learning made.
    pub(super) learnt: Option<Value>,
    pub(super) set_list: Option<SetList>,
    pub(super) outlets: Option<Outlets>,
}

impl Editor {
    pub(crate) fn go_live(&mut self, outlets: Outlets, mut set_list: Option<SetList>) {
        set_list.iter_mut().for_each(|list| list.start_at(self.home()));
        (self.controls.outlets, self.controls.set_list) = (Some(outlets), set_list);
        self.follow_mappings();
    }

    /// Which messages [`Self::hear`] has a use for. It holds until the revision changes.
    pub(crate) fn interest(&self) -> Interest {
        let mut interest = Interest::of(self.patch(), self.carried_buttons().map(|button| &button.source));
        interest.has_set_list = self.controls.set_list.is_some();
        interest.is_learning = self.controls.learning.is_some();
        interest
    }

    /// Follows a MIDI message's mappings. Playing it is the caller's job.
    pub(crate) fn hear(&mut self, Heard { frame, message, is_live }: Heard) -> Result<(), Problem> {
        let mut moves = self.controls.decoders[usize::from(is_live)].read(message);
        if is_live && self.is_echo(&moves) {
            return Ok(());
        }
        if is_live && self.learn_from_midi(message, &moves)? {
            moves.clear();
        }
        self.at(frame, |editor| {
            if is_live {
                editor.change_program(message)?;
            }
            moves.iter().try_for_each(|moved| editor.follow_move(moved, frame, is_live))
        })
    }

    /// Hears that the OSC control at `address` is at `position` (0 to 1): learns it if a control is awaited, and
    /// starts its actions. Returns the values for the caller to set, or None if the address is not mapped.
    pub(crate) fn move_osc_control(
        &mut self,
        address: &str,
        position: f64,
    ) -> Result<Option<Vec<(ParamPath, Value)>>, Problem> {
        let moved = Move { source: MappingSource::Osc(address.into()), position: position.clamp(0.0, 1.0) };
        if self.learn_from_osc(&moved)? {
            return Ok(Some(Vec::new()));
        }
        let (mut settings, revision) = (self.settings_for(&moved, self.seconds()), self.revision);
        let is_mapped = self.press_and_remember(&moved, self.seconds(), true)?;
        // After a change of patch, the values would be for the wrong one.
        settings.retain(|_| self.revision == revision);
        Ok(is_mapped.then(|| settings.into_iter().map(|setting| (setting.path, setting.value)).collect()))
    }

    /// Every OSC address that is mapped, to a parameter or an action.
    pub(crate) fn osc_controls(&self) -> impl Iterator<Item = &str> {
        self.sources()
            .filter_map(|source| if let MappingSource::Osc(address) = source { Some(&**address) } else { None })
    }

    pub(super) fn follow_move(&mut self, moved: &Move, frame: u64, may_act: bool) -> Result<(), Problem> {
        let seconds = self.seconds().max(frame as f64 / f64::from(self.sample_rate));
        for Setting { path, value, glide } in self.settings_for(moved, seconds) {
            self.set(&path, &value, glide)?;
        }
        self.press_and_remember(moved, seconds, may_act).map(drop)
    }

    /// Call it when the mappings, the set list or the learning may have changed.
    pub(super) fn follow_mappings(&mut self) {
        let mut hands = std::mem::take(&mut self.controls.hands);
        self.controls.hands = self.sources().filter_map(|source| hands.remove_entry(source)).collect();
        self.controls.outlets.iter().for_each(|outlets| (outlets.interest)(self.interest()));
    }

    fn sources(&self) -> impl Iterator<Item = &MappingSource> {
        self.patch().mapped_sources().chain(self.carried_buttons().map(|button| &button.source))
    }

    pub(super) fn hand(&self, source: &MappingSource) -> Hand {
        self.controls.hands.get(source).copied().unwrap_or_default()
    }

    fn settings_for(&self, moved: &Move, seconds: f64) -> Vec<Setting> {
        let mappings = self.patch().mappings().iter().filter(|mapping| mapping.source.overlaps(&moved.source));
        let settings = mappings.filter_map(|mapping| {
            let (param, present) = self.patch().param(&mapping.to, catalog()).ok()?;
            self.hand(&mapping.source).setting(mapping, param, &present, moved.position, seconds)
        });
        settings.collect()
    }

    /// Starts the actions of `moved`, and notes where the control now is. Returns whether it is mapped at all.
    fn press_and_remember(&mut self, moved: &Move, seconds: f64, may_act: bool) -> Result<bool, Problem> {
        let buttons = self.patch().action_mappings().iter().chain(self.carried_buttons());
        let pressed = buttons.filter(|button| {
            may_act && button.source.overlaps(&moved.source) && self.hand(&button.source).is_press(moved.position)
        });
        let actions: Vec<Action> = pressed.map(|button| button.action).collect();
        let sources: Vec<_> = self.sources().filter(|source| source.overlaps(&moved.source)).cloned().collect();
        for source in &sources {
            self.controls.hands.entry(source.clone()).or_default().remember(moved, seconds);
        }
        actions.into_iter().try_for_each(|action| self.act(action))?;
        Ok(!sources.is_empty())
    }

    fn act(&mut self, action: Action) -> Result<(), Problem> {
        match action {
            Action::Next => return self.step_in_set_list(1),
            Action::Previous => return self.step_in_set_list(-1),
            Action::Panic => self.player().panic(),
            _ => {}
        }
        self.controls.outlets.iter().for_each(|outlets| (outlets.action)(action));
        Ok(())
    }

    fn change_program(&mut self, [status, program, _]: Message) -> Result<(), Problem> {
        if status & 0xf0 == kind::PROGRAM && self.controls.set_list.is_some() {
            self.go_to_place(usize::from(program) + 1)?;
        }
        Ok(())
    }
}
