//! Moving continuous parameters, which needs no compile.

use serde_json::Value;
use tonewire_engine::Change;
use tonewire_modules::catalog;
use tonewire_protocol::{Edit, ParamPath, Problem};

use super::Editor;

/// More moves than this would crowd the engine's queue, and go as one plan.
const MOST_AT_ONCE: usize = 1024;

/// A checked move of one knob.
pub(super) struct Turn {
    path: ParamPath,
    /// As the patch stores it. Null for the default.
    value: Value,
    number: f64,
    glide: Option<f64>,
}

impl Editor {
    pub(crate) fn set(&mut self, path: &ParamPath, value: &Value, glide: Option<f64>) -> Result<(), Problem> {
        if let Some(turn) = self.turn_of(path, value, glide)? {
            return self.make_gesture(vec![turn], "set");
        }
        let (param, present) = self.patch().param(path, catalog())?;
        // A fader on a choice repeats its value many times.
        if !value.is_null() && param.name != "poly" && param.accept(value)? == present {
            return Ok(());
        }
        self.edit(vec![Edit::Set { param: path.to_string(), value: value.clone(), glide }])
    }

    pub(crate) fn set_all(&mut self, values: Vec<(ParamPath, Value)>) -> Result<(), Problem> {
        values.iter().try_for_each(|(path, value)| self.set(path, value, None))
    }

    /// None unless `edits` are sound, and all move knobs.
    pub(super) fn turns_of(&self, edits: &[Edit]) -> Option<Vec<Turn>> {
        let turn = |edit: &Edit| match edit {
            Edit::Set { param, value, glide } => self.turn_of(&param.parse().ok()?, value, *glide).ok()?,
            _ => None,
        };
        edits.iter().map(turn).collect()
    }

    pub(super) fn make_gesture(&mut self, turns: Vec<Turn>, cause: &str) -> Result<(), Problem> {
        let mut before = self.turn(&turns)?;
        let mut values = turns.iter().map(|turn| &turn.value);
        before.retain(|(_, before)| values.next() != Some(before));
        if !before.is_empty() {
            self.history.record_turns(before, self.seconds());
            self.publish_turns(turns, cause);
        }
        Ok(())
    }

    /// For undo and redo. Returns the values that lead back.
    pub(super) fn restore_knobs(
        &mut self,
        values: &[(ParamPath, Value)],
        cause: &str,
    ) -> Result<Vec<(ParamPath, Value)>, Problem> {
        let turns = values.iter().filter_map(|(path, value)| self.turn_of(path, value, None).transpose());
        let turns = turns.collect::<Result<Vec<_>, _>>()?;
        let before = self.turn(&turns)?;
        self.publish_turns(turns, cause);
        Ok(before)
    }

    /// None if the value is sound but the parameter is not continuous.
    fn turn_of(&self, path: &ParamPath, value: &Value, glide: Option<f64>) -> Result<Option<Turn>, Problem> {
        Edit::check_glide(glide)?;
        let param = self.patch().info(&path.module, catalog()).and_then(|info| info.field(&path.param));
        let param = param.map_err(|problem| problem.within("param"))?;
        let value = if value.is_null() { Ok(Value::Null) } else { param.accept(value) };
        let value = value.map_err(|problem| problem.within("value"))?;
        Ok(param.knob().map(|knob| Turn {
            path: path.clone(),
            number: value.as_f64().unwrap_or(knob.default),
            value,
            glide,
        }))
    }

    /// Makes all the moves on one sample. Returns what the patch held before each.
    fn turn(&mut self, turns: &[Turn]) -> Result<Vec<(ParamPath, Value)>, Problem> {
        if turns.len() > MOST_AT_ONCE {
            self.turn_by_plan(turns)?;
        } else if !turns.is_empty() {
            let moves: Vec<_> = turns.iter().map(|turn| (&turn.path, turn.number, turn.glide)).collect();
            self.planner.set_knobs(&moves)?;
        }
        let store = |turn: &Turn| Ok((turn.path.clone(), self.current.patch.set(&turn.path, &turn.value, catalog())?));
        turns.iter().map(store).collect()
    }

    fn turn_by_plan(&mut self, turns: &[Turn]) -> Result<(), Problem> {
        let mut patch = self.patch().clone();
        turns.iter().try_for_each(|turn| patch.set(&turn.path, &turn.value, catalog()).map(drop))?;
        let glides: Vec<_> = turns.iter().filter_map(|turn| Some((turn.path.clone(), turn.glide?))).collect();
        let files = self.library.files(&self.current.home);
        self.planner.apply(&patch, &Change { glides: &glides, ..Change::new(&files) })
    }

    fn publish_turns(&mut self, turns: Vec<Turn>, cause: &str) {
        let edit = |Turn { path, value, glide, .. }| Edit::Set { param: path.to_string(), value, glide };
        self.publish(cause, || Some(turns.into_iter().map(edit).collect()));
    }
}
