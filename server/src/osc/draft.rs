//! A transaction worked out against the patch. For the editor's thread.

mod commit;

use std::borrow::Cow;

use rosc::OscType;
use serde_json::Value;
use tonewire_modules::catalog;
use tonewire_protocol::rpc::{Call, Empty};
use tonewire_protocol::{Code, Edit, ParamInfo, ParamPath, Patch, Problem};

use super::arguments::{bad, number};
use super::request::{Command, Request, Target};
use super::transaction::{LONGEST_ADDRESS, Line, Refusal, Transaction};
use super::values::{address_of, controls, fitted, to_osc};
use crate::editor::Editor;
use crate::files::{Library, Loaded};

/// Values that one transaction may set or ask for, however many its patterns match.
const MOST_VALUES: usize = 16_384;
const ADDRESSES: &str =
    "use /param/MODULE/PARAM, /norm/MODULE/PARAM, /note/on, /note/off, /key/N, /panic, or map the address in the patch";

/// Each part has the index of the line that it comes from.
#[derive(Default)]
pub(super) struct Draft {
    start: Option<(usize, Start)>,
    pub(super) edits: Vec<(usize, Edit)>,
    /// With whether it is for `/norm`, and the address to answer on.
    pub(super) questions: Vec<(usize, ParamPath, bool, String)>,
    pub(super) commands: Vec<(usize, Command)>,
    /// The lines that a mapping has taken.
    pub(super) mapped: Vec<usize>,
}

/// What the edits are made to, if not to the running patch.
enum Start {
    Load(Box<Loaded>),
    Travel(Box<Call>),
}

fn no_travel(path: &ParamPath) -> Problem {
    bad(format!("`{path}` has no travel from 0 to 1")).hint("use /param for it")
}

fn at(line: usize) -> impl Fn(Problem) -> Refusal {
    move |problem| Refusal { line, problem }
}

impl Draft {
    /// Changes nothing, though mapped controls are moved if `is_for_real`: which may start their actions.
    pub(super) fn new(
        transaction: &Transaction,
        editor: &mut Editor,
        library: &Library,
        is_for_real: bool,
    ) -> Result<Self, Refusal> {
        let mut draft = Self::default();
        let mut patch = Cow::Borrowed(editor.patch());
        // How many of the edits `patch` has had. It needs them only when a name is looked up after a change of names.
        let (mut applied, mut has_new_names, mut idle) = (0, false, Vec::new());
        for (index, line) in transaction.lines.iter().enumerate() {
            let mut is_idle = true;
            for request in &line.requests {
                match request {
                    Request::Param { target, normalised, argument } => {
                        if std::mem::take(&mut has_new_names) {
                            patch = Cow::Owned(draft.edited(&patch, applied)?);
                            applied = draft.edits.len();
                        }
                        let params = draft.add_params(index, &patch, target, *normalised, argument.as_ref(), line);
                        is_idle &= params.map_err(at(index))? == 0;
                        continue;
                    }
                    Request::Mapped => continue,
                    Request::Edit(edit) => {
                        has_new_names |= !matches!(edit, Edit::Connect { .. } | Edit::Disconnect { .. });
                        draft.edits.push((index, edit.clone()));
                    }
                    Request::Load(name) => {
                        let loaded = library.open_name(name).map_err(at(index))?;
                        (patch, applied, has_new_names) = (Cow::Owned(loaded.patch.clone()), 0, false);
                        draft.start_from(index, Start::Load(Box::new(loaded)))?;
                    }
                    Request::Undo => draft.start_from(index, Start::Travel(Call::Undo(Empty {}).into()))?,
                    Request::Redo => draft.start_from(index, Start::Travel(Call::Redo(Empty {}).into()))?,
                    Request::Command(command) => draft.commands.push((index, command.clone())),
                    Request::Midi(_) | Request::Panic => {}
                }
                is_idle = false;
            }
            idle.push(is_idle && !line.is_optional);
        }
        draft.add_mapped(transaction, editor, &idle, is_for_real)?;
        match draft.start {
            Some((line, Start::Travel(_))) if !draft.edits.is_empty() => Err(at(line)(only_one_start())),
            _ => Ok(draft),
        }
    }

    fn start_from(&mut self, line: usize, start: Start) -> Result<(), Refusal> {
        let is_first = self.start.replace((line, start)).is_none() && self.edits.is_empty();
        if is_first { Ok(()) } else { Err(at(line)(only_one_start())) }
    }

    /// Returns how many parameters `target` stands for.
    fn add_params(
        &mut self,
        index: usize,
        patch: &Patch,
        target: &Target,
        normalised: bool,
        argument: Option<&Value>,
        line: &Line,
    ) -> Result<usize, Problem> {
        let params: Vec<(ParamPath, &ParamInfo)> = match target {
            Target::One(path) => vec![(path.clone(), patch.param(path, catalog())?.0)],
            Target::Matching { module, param: name } => {
                let needs_travel = normalised || argument.is_some_and(Value::is_number);
                let fits = |param: &&ParamInfo| name.matches(&param.name) && !(needs_travel && param.at(0.0).is_null());
                let modules = patch.modules().filter(|(id, _)| module.matches(id));
                let found = modules.flat_map(|(id, spec)| controls(spec).filter(fits).map(move |param| (id, param)));
                found.map(|(id, param)| (ParamPath { module: id.into(), param: param.name.clone() }, param)).collect()
            }
        };
        if self.edits.len() + self.questions.len() + params.len() > MOST_VALUES {
            return Err(Problem::new(Code::Limit, format!("this names more than the limit of {MOST_VALUES} values"))
                .hint("use a narrower pattern"));
        }
        for (path, param) in &params {
            if normalised && param.at(0.0).is_null() {
                return Err(no_travel(path));
            }
            let value = match argument {
                Some(position) if normalised => param.at(number(position)?),
                Some(value) => param.accept(&fitted(param, value))?,
                None => {
                    let address = match target {
                        Target::One(_) if line.address.len() <= LONGEST_ADDRESS => line.address.clone(),
                        _ => address_of(&path.module, &param.name, normalised),
                    };
                    self.questions.push((index, path.clone(), normalised, address));
                    continue;
                }
            };
            self.edits.push((index, Edit::Set { param: path.to_string(), value, glide: None }));
        }
        Ok(params.len())
    }

    /// `idle` marks the lines that are mistakes unless a mapping takes them.
    fn add_mapped(
        &mut self,
        transaction: &Transaction,
        editor: &mut Editor,
        idle: &[bool],
        is_for_real: bool,
    ) -> Result<(), Refusal> {
        let mut moves = Vec::new();
        for (index, line) in transaction.lines.iter().enumerate() {
            moves.push((index, super::mapped::moves(line, editor, idle[index]).map_err(at(index))?));
        }
        // Those that no mapping has go first: unless they are learnt, they refuse the transaction before any action.
        moves.sort_by_key(|(_, moves)| moves.is_mapped);
        for (index, moves) in moves {
            let mut is_taken = moves.is_mapped;
            for (address, position) in moves.positions.iter().filter(|_| is_for_real) {
                let values = editor.move_osc_control(address, *position).map_err(at(index))?;
                is_taken |= values.is_some();
                let sets = values.into_iter().flatten();
                self.edits.extend(
                    sets.map(|(path, value)| (index, Edit::Set { param: path.to_string(), value, glide: None })),
                );
            }
            if is_taken {
                self.commands.retain(|(line, _)| *line != index);
                self.mapped.push(index);
            } else if idle[index] {
                return Err(at(index)(Problem::new(Code::UnknownName, "nothing has this address").hint(ADDRESSES)));
            }
        }
        self.edits.sort_by_key(|(line, _)| *line);
        Ok(())
    }

    /// The refusal for a problem with the edits from `first` on.
    fn blame(&self, problem: Problem, first: usize) -> Refusal {
        let steps = problem.place.path.strip_prefix("/edits/").and_then(|rest| rest.split('/').next());
        let culprit = steps.and_then(|index| self.edits.get(first + index.parse::<usize>().ok()?));
        let last = culprit.or(self.edits.last()).map(|(line, _)| *line);
        Refusal { line: last.or(self.start.as_ref().map(|(line, _)| *line)).unwrap_or(0), problem }
    }

    fn edits_from(&self, first: usize) -> Vec<Edit> {
        self.edits[first..].iter().map(|(_, edit)| edit.clone()).collect()
    }

    fn edited(&self, patch: &Patch, first: usize) -> Result<Patch, Refusal> {
        patch.edited(&mut self.edits_from(first), catalog()).map_err(|problem| self.blame(problem, first))
    }

    /// The values that were asked for, as they are once the changes are made.
    pub(super) fn answers(&self, patch: &Patch) -> Vec<(String, Vec<OscType>)> {
        let answer = |(_, path, normalised, address): &(usize, ParamPath, bool, String)| {
            let (param, value) = patch.param(path, catalog()).ok()?;
            Some((address.clone(), vec![to_osc(param, &value, *normalised)?]))
        };
        self.questions.iter().filter_map(answer).collect()
    }
}

fn only_one_start() -> Problem {
    bad("a load must be a bundle's first change, and an undo or a redo its only one").hint("send it by itself")
}
