//! Setting parameters. A knob, which is a continuous parameter, moves with no compile.

use serde_json::Value;
use tonewire_engine::Change;
use tonewire_modules::catalog;
use tonewire_protocol::{Edit, ParamInfo, ParamPath, Patch, Problem};

use super::Editor;
use super::history::KnobValues;

/// More moves than this would crowd the engine's queue, and go as one plan.
const MAX_MOVES_AT_ONCE: usize = 1024;

/// A parameter's new value, which has been validated and is not validated again.
#[derive(Clone)]
pub(super) struct ParamChange {
    pub(super) path: ParamPath,
    pub(super) info: &'static ParamInfo,
    /// As the patch stores it. Null for the default.
    pub(super) value: Value,
    /// In seconds.
    pub(super) glide: Option<f64>,
}

pub(super) fn param_info(patch: &Patch, path: &ParamPath) -> Result<&'static ParamInfo, Problem> {
    patch.info(&path.module, catalog())?.field(&path.param)
}

impl ParamChange {
    /// None unless `edit` is a valid move of a knob.
    pub(super) fn from_edit(edit: &Edit, patch: &Patch) -> Option<Self> {
        let Edit::Set { param, value, glide } = edit else { return None };
        Edit::check_glide(*glide).ok()?;
        let mut path: ParamPath = param.parse().ok()?;
        let info = param_info(patch, &path).ok().filter(|info| info.knob().is_some())?;
        path.param.clone_from(&info.name);
        let value = if value.is_null() { Value::Null } else { info.accept(value).ok()? };
        Some(Self { path, info, value, glide: *glide })
    }

    pub(super) fn to_edit(&self) -> Edit {
        Edit::Set { param: self.path.to_string(), value: self.value.clone(), glide: self.glide }
    }

    /// None unless it is a knob's.
    fn number(&self) -> Option<f64> {
        self.info.knob().map(|knob| self.value.as_f64().unwrap_or(knob.default))
    }
}

impl Editor {
    /// Makes all the changes on one sample, as one step to undo.
    pub(super) fn set_params(&mut self, changes: &[ParamChange]) -> Result<(), Problem> {
        if changes.iter().all(|change| change.info.knob().is_some()) {
            return self.move_knobs(changes, if changes.len() == 1 { "set" } else { "edit" });
        }
        // A fader on a choice repeats its value many times. `poly` is not the same when it is absent as at its default.
        if let [ParamChange { path, info, value, .. }] = changes
            && !value.is_null()
            && info.name != "poly"
            && self.patch().module(&path.module)?.value(info) == *value
        {
            return Ok(());
        }
        self.edit(changes.iter().map(ParamChange::to_edit).collect())
    }

    /// The moves join their knobs' gestures in the undo history.
    pub(super) fn move_knobs(&mut self, changes: &[ParamChange], cause: &str) -> Result<(), Problem> {
        let mut before = self.send_knobs(changes)?;
        let mut values = changes.iter().map(|change| &change.value);
        before.retain(|(_, before)| values.next() != Some(before));
        if !before.is_empty() {
            self.history.record_knob_moves(before, self.seconds());
            self.publish_knobs(changes, cause);
        }
        Ok(())
    }

    /// For undo and redo. Returns the values that lead back.
    pub(super) fn restore_knobs(&mut self, values: KnobValues, cause: &str) -> Result<KnobValues, Problem> {
        let change =
            |(path, value)| Ok(ParamChange { info: param_info(self.patch(), &path)?, path, value, glide: None });
        let changes = values.into_iter().map(change).collect::<Result<Vec<_>, Problem>>()?;
        let before = self.send_knobs(&changes)?;
        self.publish_knobs(&changes, cause);
        Ok(before)
    }

    /// Brings the patch in line with the knobs that the host has set on the audio thread. They are no step to undo.
    pub(super) fn store_host_knobs(&mut self) {
        let change = |(path, number): (ParamPath, f64)| {
            let info = param_info(&self.current.patch, &path).ok()?;
            let knob = info.knob()?;
            // By way of its decimal form, so that 0.3 is not stored as 0.30000001192.
            let number = (number as f32).to_string().parse().unwrap_or(number).clamp(knob.min, knob.max);
            Some(ParamChange { path, info, value: tonewire_protocol::json_number(number), glide: None })
        };
        let changes: Vec<_> = self.planner.take_knob_changes().into_iter().filter_map(change).collect();
        if !changes.is_empty() {
            store(&mut self.current.patch, &changes);
            self.publish_knobs(&changes, "set");
        }
    }

    /// Returns what the patch held before each.
    fn send_knobs(&mut self, changes: &[ParamChange]) -> Result<KnobValues, Problem> {
        if changes.len() > MAX_MOVES_AT_ONCE {
            let mut patch = self.patch().clone();
            store(&mut patch, changes);
            let glides: Vec<_> =
                changes.iter().filter_map(|change| Some((change.path.clone(), change.glide?))).collect();
            let files = self.library.files(&self.current.origin);
            self.planner.apply(&patch, &Change { glides: &glides, ..Change::new(&files) })?;
        } else if !changes.is_empty() {
            let moves = changes.iter().filter_map(|change| Some((&change.path, change.number()?, change.glide)));
            self.planner.set_knobs(&moves.collect::<Vec<_>>())?;
        }
        Ok(store(&mut self.current.patch, changes))
    }

    fn publish_knobs(&mut self, changes: &[ParamChange], cause: &str) {
        self.publish(cause, || Some(changes.iter().map(ParamChange::to_edit).collect()));
    }
}

/// Returns what the patch held before each.
fn store(patch: &mut Patch, changes: &[ParamChange]) -> KnobValues {
    changes.iter().map(|change| (change.path.clone(), patch.store(&change.path, change.value.clone()))).collect()
}
