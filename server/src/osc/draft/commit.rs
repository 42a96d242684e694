//! Making a draft's changes, by the cheapest way that is still one step.

use serde_json::Value;
use tonewire_protocol::{Edit, ParamPath, Patch, Problem};

use super::{Draft, Start};
use crate::editor::Editor;
use crate::osc::transaction::Refusal;

impl Draft {
    /// All that can be found out without a compile.
    pub(in crate::osc) fn check(&self, editor: &Editor) -> Result<(), Refusal> {
        match &self.start {
            Some((_, Start::Load(loaded))) => self.edited(&loaded.patch, 0).map(drop),
            _ if self.values().is_some() => Ok(()),
            _ => self.edited(editor.patch(), 0).map(drop),
        }
    }

    /// The edits, if all that they do is set values.
    fn values(&self) -> Option<Vec<(ParamPath, Value)>> {
        let value = |(_, edit): &(usize, Edit)| match edit {
            Edit::Set { param, value, .. } => Some((param.parse().ok()?, value.clone())),
            _ => None,
        };
        self.edits.iter().map(value).collect()
    }

    /// Whether the engine is sent more than one message, which then need a frame to share.
    pub(in crate::osc) fn has_many_values(&self) -> bool {
        self.edits.len() > 1
            && self.start.is_none()
            && self.edits.iter().all(|(_, edit)| matches!(edit, Edit::Set { .. }))
    }

    /// Makes the changes, as one step to undo. After `Busy` it can be tried again.
    pub(in crate::osc) fn commit(&mut self, editor: &mut Editor) -> Result<(), Refusal> {
        let outcome = match (&self.start, self.values()) {
            (Some((_, Start::Travel(call))), _) => editor.call(call).map(drop),
            (Some((_, Start::Load(loaded))), _) if self.edits.is_empty() => editor.load_file(loaded),
            (Some((_, Start::Load(loaded))), _) => {
                let patch = self.edited(&loaded.patch, 0)?;
                self.load_as(patch, editor)
            }
            (None, Some(values)) if values.len() <= 1 => editor.set_all(values),
            (None, _) => editor.edit(self.edits_from(0)),
        };
        outcome.map_err(|problem| self.blame(problem, 0))
    }

    /// Loads the file with `patch` in place of what it holds.
    fn load_as(&mut self, patch: Patch, editor: &mut Editor) -> Result<(), Problem> {
        let Some((_, Start::Load(loaded))) = &mut self.start else { return Ok(()) };
        let original = std::mem::replace(&mut loaded.patch, patch);
        let outcome = editor.load_file(loaded).map(|()| editor.mark_unsaved());
        loaded.patch = original;
        outcome
    }
}
