//! The handler of each command. A transaction is first worked out against the patch, and then committed as one step.

use std::borrow::Cow;

use serde_json::Value;
use tonewire_modules::catalog;
use tonewire_protocol::{Code, Edit, ParamInfo, ParamKind, ParamPath, Patch, Problem, json_number, quote};

use super::Editor;
use super::history::Direction;
use super::knobs::{ParamChange, param_info};
use super::mappings::OscMoves;
use crate::files::LoadedPatch;
use crate::pattern::controllable_params;
use crate::transaction::{
    Command, ControlMessage, Input, Outcome, ParamState, Params, Progress, Receipt, Refusal, Transaction,
};

/// Values that one transaction may set or ask for, however many its patterns match.
const MAX_VALUES: usize = 16_384;
const ADDRESS_HINT: &str =
    "use /param/MODULE/PARAM, /norm/MODULE/PARAM, /note/on, /note/off, /key/N, /panic, or map the address in the patch";

/// A transaction that has been worked out, and has changed nothing yet. Each part has the index of its command.
#[derive(Default)]
struct Draft<'t> {
    base: Option<(usize, Base<'t>)>,
    changes: Vec<(usize, Change<'t>)>,
    /// With whether each asks for the normalised value.
    queries: Vec<(usize, ParamPath, bool)>,
    /// Each with whether it is a mistake unless a mapping takes it.
    control_messages: Vec<(usize, &'t ControlMessage, bool)>,
    /// The commands that follow the changes, and cannot take them back.
    follow_ups: Vec<(usize, &'t Command)>,
    outcomes: Vec<(usize, Outcome)>,
}

/// What takes the place of the running patch.
enum Base<'t> {
    /// The changes are made to it.
    File(Box<LoadedPatch>),
    Json(&'t Value),
    History(Direction),
}

enum Change<'t> {
    Param { change: ParamChange, is_as_sent: bool },
    Edit(&'t Edit),
}

/// The patch in which a command's names are looked up.
struct Names<'p> {
    patch: Cow<'p, Patch>,
    /// How many of the draft's changes it has had. It needs the others only once names have changed.
    applied: usize,
    is_stale: bool,
}

fn blame(command: usize) -> impl Fn(Problem) -> Refusal {
    move |problem| Refusal { command, problem }
}

impl Editor {
    /// Applies `transaction` on `frame`, or as soon as possible if that is 0.
    ///
    /// `before_commit` is called once it is worked out, and may give a later frame.
    pub(super) fn apply(
        &mut self,
        transaction: &Transaction,
        frame: u64,
        before_commit: impl FnOnce() -> u64,
    ) -> Result<Receipt, Refusal> {
        let mut draft = self.at(frame, |editor| editor.draft(transaction, true))?;
        self.at(before_commit(), |editor| draft.commit(editor))?;
        draft.report_changes();
        for (index, path, normalised) in std::mem::take(&mut draft.queries) {
            // A later command of the transaction may have removed the module.
            if let Ok((info, value)) = self.patch().param(&path, catalog()) {
                draft.outcomes.push((index, Outcome::Value { param: ParamState { path, info, value }, normalised }));
            }
        }
        for (index, command) in draft.follow_ups {
            let outcome = self.follow_up(command).unwrap_or_else(|problem| Some(Outcome::Failed(problem)));
            draft.outcomes.extend(outcome.map(|outcome| (index, outcome)));
        }
        Ok(Receipt { progress: Progress::Applied, revision: self.revision, outcomes: draft.outcomes })
    }

    /// Finds out all that can be known without a compile, and changes nothing. While `names_may_change`, because an
    /// edit is scheduled, a name that does not fit the present patch is let through.
    pub(super) fn check(&mut self, transaction: &Transaction, names_may_change: bool) -> Result<Receipt, Refusal> {
        self.check_revision(transaction)?;
        let checked = self.draft(transaction, false).and_then(|mut draft| {
            if draft.has_edits() {
                let patch = if let Some((_, Base::File(loaded))) = &draft.base { &loaded.patch } else { self.patch() };
                draft.edited(patch, 0)?;
            }
            draft.report_changes();
            Ok(draft.outcomes)
        });
        let outcomes = match checked {
            Err(Refusal { problem: Problem { code: Code::UnknownName | Code::Conflict, .. }, .. })
                if names_may_change =>
            {
                Vec::new()
            }
            checked => checked?,
        };
        Ok(Receipt { progress: Progress::Scheduled, revision: self.revision, outcomes })
    }

    fn check_revision(&self, transaction: &Transaction) -> Result<(), Problem> {
        let Some(expected) = transaction.if_revision.filter(|expected| *expected != self.revision) else {
            return Ok(());
        };
        Err(Problem::new(Code::Conflict, format!("the patch is at revision {}, not {expected}", self.revision))
            .hint("another client has changed it: get it again, then repeat the edit")
            .within("if_revision"))
    }

    /// Changes nothing unless it `moves_controls`, which may learn them or start their actions.
    fn draft<'t>(&mut self, transaction: &'t Transaction, moves_controls: bool) -> Result<Draft<'t>, Refusal> {
        self.check_revision(transaction)?;
        let mut draft = Draft::default();
        let mut names = Names { patch: Cow::Borrowed(self.patch()), applied: 0, is_stale: false };
        for (index, command) in transaction.commands.iter().enumerate() {
            draft.add(index, command, &mut names, self)?;
        }
        draft.add_mapped(self, moves_controls)?;
        match draft.base {
            Some((index, Base::History(_) | Base::Json(_))) if !draft.changes.is_empty() => {
                Err(blame(index)(misplaced_base()))
            }
            _ => Ok(draft),
        }
    }

    fn follow_up(&mut self, command: &Command) -> Result<Option<Outcome>, Problem> {
        let recorder = || self.recorder.as_ref().ok_or_else(|| Problem::new(Code::System, "there is no recorder"));
        Ok(match command {
            Command::GetPatch => Some(Outcome::Patch(Box::new(self.patch().clone()))),
            Command::Save { name } => Some(Outcome::Saved(self.save(name.as_deref())?)),
            Command::StartRecording { name, format } => {
                Some(Outcome::Recording { result: recorder()?.start(name.clone(), format.clone()), is_start: true })
            }
            Command::StopRecording => Some(Outcome::Recording { result: recorder()?.stop(), is_start: false }),
            Command::GoInSetList(to) => {
                self.go_in_set_list(to)?;
                Some(Outcome::SetList(self.set_list()))
            }
            Command::Learn(learn) => self.start_learning(learn).map(|()| None)?,
            Command::CancelLearning => {
                self.stop_learning();
                None
            }
            _ => None,
        })
    }
}

impl<'t> Draft<'t> {
    /// Returns whether the command stands for anything, which a pattern may not.
    fn add(
        &mut self,
        index: usize,
        command: &'t Command,
        names: &mut Names<'_>,
        editor: &Editor,
    ) -> Result<bool, Refusal> {
        match command {
            // The router plays these, once the rest is accepted.
            Command::Midi(_) | Command::NoteOn(_) | Command::NoteOff(_) | Command::Panic | Command::Sync => {}
            Command::Set { params, value, glide } => {
                self.refresh(names)?;
                return self.add_sets(index, &names.patch, params, value, *glide).map_err(blame(index));
            }
            Command::Get { params, normalised } => {
                self.refresh(names)?;
                let found = self.find(&names.patch, params, *normalised, *normalised).map_err(blame(index))?;
                self.queries.extend(found.iter().map(|(path, _)| (index, path.clone(), *normalised)));
                return Ok(!found.is_empty());
            }
            Command::Edit(edit) => {
                names.is_stale |= !matches!(edit, Edit::Connect { .. } | Edit::Disconnect { .. });
                self.changes.push((index, Change::Edit(edit)));
            }
            Command::Load(name) => {
                let loaded = editor.library.open_name(name).map_err(blame(index))?;
                *names = Names { patch: Cow::Owned(loaded.patch.clone()), applied: 0, is_stale: false };
                self.set_base(index, Base::File(Box::new(loaded)))?;
            }
            Command::LoadJson(json) => self.set_base(index, Base::Json(json))?,
            Command::Undo => self.set_base(index, Base::History(Direction::Back))?,
            Command::Redo => self.set_base(index, Base::History(Direction::Forward))?,
            Command::Control(message) => {
                let mut has_meaning = message.is_optional;
                for command in &message.commands {
                    has_meaning |= self.add(index, command, names, editor)?;
                }
                self.control_messages.push((index, message, !has_meaning));
            }
            Command::GetPatch
            | Command::Save { .. }
            | Command::StartRecording { .. }
            | Command::StopRecording
            | Command::GoInSetList(_)
            | Command::Learn(_)
            | Command::CancelLearning => self.follow_ups.push((index, command)),
        }
        Ok(true)
    }

    fn set_base(&mut self, index: usize, base: Base<'t>) -> Result<(), Refusal> {
        let is_first = self.base.replace((index, base)).is_none() && self.changes.is_empty();
        if is_first { Ok(()) } else { Err(blame(index)(misplaced_base())) }
    }

    fn refresh(&self, names: &mut Names<'_>) -> Result<(), Refusal> {
        if std::mem::take(&mut names.is_stale) {
            names.patch = Cow::Owned(self.edited(&names.patch, names.applied)?);
            names.applied = self.changes.len();
        }
        Ok(())
    }

    /// A pattern skips the parameters that have no range, if it `needs_range`.
    fn find(
        &self,
        patch: &Patch,
        params: &Params,
        needs_range: bool,
        is_normalised: bool,
    ) -> Result<Vec<(ParamPath, &'static ParamInfo)>, Problem> {
        let has_range = |info: &ParamInfo| info.knob().is_some() || !info.at(0.0).is_null();
        let mut found = Vec::new();
        match params {
            Params::One(path) => {
                let info = param_info(patch, path).map_err(|problem| problem.within("param"))?;
                if is_normalised && !has_range(info) {
                    let problem = Problem::new(Code::BadValue, format!("`{path}` has no travel from 0 to 1"));
                    return Err(problem.hint("use /param for it"));
                }
                found.push((ParamPath { module: path.module.clone(), param: info.name.clone() }, info));
            }
            Params::Matching { module, param } => {
                for (id, spec) in patch.modules().filter(|(id, _)| module.matches(id)) {
                    let fits = |info: &&ParamInfo| param.matches(&info.name) && (!needs_range || has_range(info));
                    let path = |info: &ParamInfo| ParamPath { module: id.into(), param: info.name.clone() };
                    found.extend(controllable_params(spec).filter(fits).map(|info| (path(info), info)));
                }
            }
        }
        if self.changes.len() + self.queries.len() + found.len() > MAX_VALUES {
            let problem = Problem::new(Code::Limit, format!("this names more than the limit of {MAX_VALUES} values"));
            return Err(problem.hint("use a narrower pattern"));
        }
        Ok(found)
    }

    fn add_sets(
        &mut self,
        index: usize,
        patch: &Patch,
        params: &Params,
        input: &Input,
        glide: Option<f64>,
    ) -> Result<bool, Problem> {
        Edit::check_glide(glide)?;
        let is_normalised = matches!(input, Input::Normalised(_));
        let needs_range = is_normalised || matches!(input, Input::Clamped(Value::Number(_)));
        let found = self.find(patch, params, needs_range, is_normalised)?;
        let has_any = !found.is_empty();
        for (path, info) in found {
            let value = validate(info, input).map_err(|problem| problem.within("value"))?;
            let change = ParamChange { path, info, value, glide };
            self.changes.push((index, Change::Param { change, is_as_sent: matches!(params, Params::One(_)) }));
        }
        Ok(has_any)
    }

    fn add_mapped(&mut self, editor: &mut Editor, moves_controls: bool) -> Result<(), Refusal> {
        let mut all_moves: Vec<(usize, OscMoves, bool)> = Vec::new();
        for &(index, message, needs_mapping) in &self.control_messages {
            all_moves.push((index, editor.osc_moves(message, needs_mapping).map_err(blame(index))?, needs_mapping));
        }
        // Those that no mapping has go first: unless they are learnt, they refuse the transaction before any action.
        all_moves.sort_by_key(|(_, moves, _)| moves.is_mapped);
        for (index, moves, needs_mapping) in all_moves {
            let mut is_taken = moves.is_mapped;
            for moved in moves.moves.iter().filter(|_| moves_controls) {
                is_taken |= editor.learn_from_osc(moved).map_err(blame(index))? || {
                    let is_as_sent = !moves.is_pattern && editor.takes_only_positions(&moved.source);
                    let changes = editor.move_control(moved, 0, true).map_err(blame(index))?;
                    self.changes
                        .extend(changes.into_iter().map(|change| (index, Change::Param { change, is_as_sent })));
                    false
                };
            }
            if is_taken {
                self.follow_ups.retain(|(other, _)| *other != index);
                self.outcomes.push((index, Outcome::Mapped));
            } else if needs_mapping {
                return Err(blame(index)(
                    Problem::new(Code::UnknownName, "nothing has this address").hint(ADDRESS_HINT),
                ));
            }
        }
        self.changes.sort_by_key(|(index, _)| *index);
        Ok(())
    }

    /// Makes the changes by the cheapest way that is still one step.
    fn commit(&mut self, editor: &mut Editor) -> Result<(), Refusal> {
        let Some((index, base)) = self.base.take() else {
            return self.commit_changes(editor).map_err(|problem| self.blame_change(problem, 0));
        };
        let (result, outcome) = match base {
            Base::History(direction @ Direction::Back) => (editor.undo_or_redo(direction), Outcome::Undone),
            Base::History(direction) => (editor.undo_or_redo(direction), Outcome::Redone),
            Base::Json(json) => (editor.load_json(json), Outcome::Loaded),
            Base::File(loaded) if self.changes.is_empty() => (editor.load_file(&loaded), Outcome::Loaded),
            Base::File(mut loaded) => {
                loaded.patch = self.edited(&loaded.patch, 0)?;
                editor.load_file(&loaded).map_err(|problem| self.blame_change(problem, 0))?;
                editor.mark_unsaved();
                (Ok(()), Outcome::Loaded)
            }
        };
        self.outcomes.push((index, outcome));
        result.map_err(blame(index))
    }

    fn commit_changes(&self, editor: &mut Editor) -> Result<(), Problem> {
        let params = self.changes.iter().map(|(_, change)| match change {
            Change::Param { change, .. } => Some(change.clone()),
            Change::Edit(edit) => ParamChange::from_edit(edit, editor.patch()),
        });
        match params.collect::<Option<Vec<_>>>() {
            Some(changes) if !self.has_edits() => editor.set_params(&changes),
            Some(changes) if changes.iter().all(|change| change.info.knob().is_some()) => {
                editor.move_knobs(&changes, "edit")
            }
            _ => editor.edit(self.edits_from(0)),
        }
    }

    fn has_edits(&self) -> bool {
        self.changes.iter().any(|(_, change)| matches!(change, Change::Edit(_)))
    }

    fn report_changes(&mut self) {
        for (index, change) in self.changes.drain(..) {
            let Change::Param { change: ParamChange { path, info, value, .. }, is_as_sent } = change else {
                self.outcomes.push((index, Outcome::Edited));
                continue;
            };
            let value = if value.is_null() { info.default_value() } else { value };
            self.outcomes.push((index, Outcome::Set { param: ParamState { path, info, value }, is_as_sent }));
        }
    }

    fn edits_from(&self, first: usize) -> Vec<Edit> {
        let to_edit = |(_, change): &(usize, Change<'_>)| match change {
            Change::Param { change, .. } => change.to_edit(),
            Change::Edit(edit) => Edit::clone(edit),
        };
        self.changes[first..].iter().map(to_edit).collect()
    }

    fn edited(&self, patch: &Patch, first: usize) -> Result<Patch, Refusal> {
        patch.edited(&mut self.edits_from(first), catalog()).map_err(|problem| self.blame_change(problem, first))
    }

    /// The refusal for a problem with the changes from `first` on. One that names no edit goes to the last.
    fn blame_change(&self, problem: Problem, first: usize) -> Refusal {
        let step = problem.place.path.strip_prefix("/edits/").and_then(|rest| rest.split('/').next());
        let culprit = step.and_then(|number| self.changes.get(first + number.parse::<usize>().ok()?));
        Refusal { command: culprit.or(self.changes.last()).map_or(0, |(index, _)| *index), problem }
    }
}

fn misplaced_base() -> Problem {
    Problem::new(Code::BadValue, "a load must be a bundle's first change, and an undo or a redo its only one")
        .hint("send it by itself")
}

/// The value as the patch stores it.
fn validate(info: &ParamInfo, input: &Input) -> Result<Value, Problem> {
    let (value, number) = match input {
        Input::Exact(Value::Null) => return Ok(Value::Null),
        Input::Exact(value) => (value, None),
        Input::Clamped(value) => (value, value.as_f64()),
        Input::Normalised(position) => {
            let not_a_number = || Problem::new(Code::BadValue, format!("{} is not a number", quote(position)));
            return position.as_f64().map(|position| info.at(position)).ok_or_else(not_a_number);
        }
    };
    match (&info.kind, number) {
        (ParamKind::Number(knob), Some(number)) => Ok(json_number(number.clamp(knob.min, knob.max))),
        (ParamKind::Integer { min, max, .. }, Some(number)) => Ok((number.round() as i64).clamp(*min, *max).into()),
        (ParamKind::Toggle { .. }, Some(number)) => Ok((number >= 0.5).into()),
        // Where the choices are themselves numbers, a number is a choice and not an index.
        (ParamKind::Choice { choices, .. }, Some(index @ 0.0..)) if choices[0].is_string() => {
            choices.get(index.round() as usize).cloned().map_or_else(|| info.accept(value), Ok)
        }
        _ => info.accept(value),
    }
}
