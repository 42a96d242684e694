//! Moving through the set list, by program change, button or call.

use serde_json::Value;
use tonewire_protocol::{Action, ActionMapping, Code, Patch, Problem, Unit, quote, rpc};

use super::{Editor, SetList};

impl Editor {
    pub(crate) fn use_set_list(&mut self, mut list: SetList) {
        list.start_at(self.origin(), &self.library);
        self.controls.set_list = Some(list);
        self.refresh_mappings();
    }

    pub(crate) fn set_list(&self) -> rpc::SetList {
        let mut summary = rpc::SetList::default();
        if let Some(list) = &self.controls.set_list {
            summary.patches = list.entries.iter().map(|entry| entry.name.clone()).collect();
            summary.current = list.current;
        }
        summary
    }

    /// `to` is a program number, `next`, `previous` or an entry's name.
    pub(crate) fn go_in_set_list(&mut self, to: &Value) -> Result<(), Problem> {
        let list = self.controls.set_list.as_ref().ok_or_else(|| {
            Problem::new(Code::BadParams, "this server has no set list").hint("start it with `--setlist FILE`")
        })?;
        let word = to.as_str().map_or_else(|| to.to_string(), |word| word.trim().into());
        let number = Unit::None.parse(&word).ok().filter(|number| number.fract() == 0.0 && *number >= 0.0);
        let program = match (word.parse(), number) {
            (Ok(Action::Next), _) => list.cursor + 1,
            (Ok(Action::Previous), _) => list.cursor.saturating_sub(1),
            (_, Some(number)) => number as usize,
            _ => list.entries.iter().position(|entry| entry.name == word).map(|index| index + 1).ok_or_else(|| {
                let known =
                    ["next", "previous"].into_iter().chain(list.entries.iter().map(|entry| entry.name.as_str()));
                Problem::unknown(format!("the set list has no {}", quote(&word)), &word, known).within("to")
            })?,
        };
        self.go_to_program(program)
    }

    /// For a button, which does nothing past either end or without a list.
    pub(super) fn step_in_set_list(&mut self, step: isize) -> Result<(), Problem> {
        let Some(list) = &self.controls.set_list else { return Ok(()) };
        let program = list.cursor.saturating_add_signed(step);
        if (1..=list.entries.len()).contains(&program) { self.go_to_program(program) } else { Ok(()) }
    }

    pub(super) fn go_to_program(&mut self, program: usize) -> Result<(), Problem> {
        let Some(list) = &self.controls.set_list else { return Ok(()) };
        let entry = program.checked_sub(1).and_then(|index| list.entries.get(index)).ok_or_else(|| {
            Problem::new(Code::BadValue, format!("the set list has no patch {program}"))
                .hint(format!("it runs from 1 to {}", list.entries.len()))
        })?;
        let is_step = |button: &&ActionMapping| matches!(button.action, Action::Next | Action::Previous);
        let mut carried: Vec<_> = self.buttons().filter(is_step).cloned().collect();
        let outcome = list.open(entry, &self.library).and_then(|loaded| self.load_file(&loaded));
        let Some(list) = &mut self.controls.set_list else { return outcome };
        list.cursor = program;
        outcome.map_err(|problem| list.entry_problem(program, problem))?;
        carried.retain(|button| is_free(button, &self.current.patch));
        list.current = Some(program);
        list.carried = carried;
        self.refresh_mappings();
        Ok(())
    }

    /// The patch's own buttons, and the carried ones.
    pub(super) fn buttons(&self) -> impl Iterator<Item = &ActionMapping> {
        self.patch().action_mappings().iter().chain(self.carried_buttons())
    }

    /// The buttons of earlier patches whose controls this one has no use for.
    pub(super) fn carried_buttons(&self) -> impl Iterator<Item = &ActionMapping> {
        let carried = self.controls.set_list.iter().flat_map(|list| &list.carried);
        carried.filter(|button| is_free(button, self.patch()))
    }
}

fn is_free(button: &ActionMapping, patch: &Patch) -> bool {
    patch.mapped_sources().all(|source| !source.overlaps(&button.source))
}
