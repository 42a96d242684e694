//! The one owner of the patch. Calls from JSON-RPC, OSC, mappings and scripts all end here, in order.

pub(crate) mod autosave;
mod changes;
mod disk;
mod engine;
mod feedback;
mod history;
mod knobs;
mod learning;
mod mappings;
mod set_list;
mod takeover;
#[cfg(test)]
mod tests;
pub(crate) mod watch;

use serde_json::{Value, json};
use tonewire_engine::{Change, Config, Planner, Player, Renderer};
use tonewire_modules::catalog;
use tonewire_protocol::rpc::{Call, ParamValue, PatchChange, Revision, Snapshot};
use tonewire_protocol::{Code, Edit, ParamPath, Patch, Problem, Rename, limits};

use crate::files::{Home, Library, Loaded};
use changes::Bulletin;
pub(crate) use changes::Changes;
use disk::Disk;
use history::{Direction, History, Step, Version};
use mappings::Controls;
pub(crate) use mappings::Outlets;
pub(crate) use set_list::SetList;

/// The most that giving one knob a value adds to a patch's text.
const KNOB_BYTES: usize = 48;

pub(crate) struct Editor {
    current: Version,
    revision: u64,
    disk: Disk,
    history: History,
    planner: Planner,
    library: Library,
    bulletin: Bulletin,
    sample_rate: u32,
    has_input: bool,
    controls: Controls,
}

impl Editor {
    pub(crate) fn start(loaded: &Loaded, library: Library, config: Config) -> Result<(Editor, Renderer), Problem> {
        let started = Planner::start(&loaded.patch, config, &library.files(&loaded.home));
        let (planner, renderer) = started.map_err(|problem| loaded.locate(problem))?;
        loaded.warn_of(planner.warnings());
        let editor = Editor {
            current: Version { patch: loaded.patch.clone(), home: loaded.home.clone() },
            revision: 0,
            disk: Disk::holding(&loaded.patch),
            history: History::default(),
            planner,
            library,
            bulletin: Bulletin::new(),
            sample_rate: config.sample_rate,
            has_input: has_input(&loaded.patch),
            controls: Controls::default(),
        };
        Ok((editor, renderer))
    }

    pub(crate) fn patch(&self) -> &Patch {
        &self.current.patch
    }

    pub(crate) fn home(&self) -> &Home {
        &self.current.home
    }

    pub(crate) fn revision(&self) -> u64 {
        self.revision
    }

    pub(crate) fn has_input(&self) -> bool {
        self.has_input
    }

    pub(crate) fn warnings(&self) -> &[Problem] {
        self.planner.warnings()
    }

    pub(crate) fn player(&self) -> &Player {
        self.planner.player()
    }

    /// Clears up after fades. Returns false while it should be called again within a few milliseconds.
    pub(crate) fn settle(&mut self) -> bool {
        let has_learnt = self.settle_learning();
        self.follow_pan();
        self.planner.settle();
        self.planner.is_settled() && has_learnt
    }

    /// Applies a call that concerns the patch. A refused call changes nothing.
    pub(crate) fn call(&mut self, call: &Call) -> Result<Value, Problem> {
        match call {
            Call::GetPatch(_) => return Ok(json!(Snapshot { revision: self.revision, patch: self.patch().to_json() })),
            Call::ListPatches(_) => return Ok(json!(self.library.list())),
            Call::SavePatch(save) => return Ok(json!(self.save(save.name.as_deref())?)),
            Call::GetParam(get) => return self.get(&get.param.parse()?),
            Call::SetParam(set) => {
                let path = set.param.parse()?;
                self.set(&path, &set.value, set.glide)?;
                return self.get(&path);
            }
            Call::EditPatch(edit) => {
                self.check_revision(edit.if_revision)?;
                self.edit(edit.edits.clone())?;
            }
            Call::LoadPatch(load) => self.load_call(load)?,
            Call::Undo(_) => self.travel(Direction::Back)?,
            Call::Redo(_) => self.travel(Direction::Forward)?,
            _ => {
                return Err(Problem::new(Code::UnknownMethod, "this method needs a running server").hint(
                    "a script can call `note.*`, `midi.send`, `param.set`, and `patch.edit`, `load`, `undo` and `redo`",
                ));
            }
        }
        Ok(json!(Revision { revision: self.revision }))
    }

    /// The patch as it is, and every change from then on.
    pub(crate) fn subscribe(&self) -> (PatchChange, Changes) {
        (self.change("subscribe", None), self.bulletin.subscribe())
    }

    fn get(&self, path: &ParamPath) -> Result<Value, Problem> {
        let (_, value) = self.patch().param(path, catalog()).map_err(|problem| problem.within("param"))?;
        Ok(json!(ParamValue { value, revision: self.revision }))
    }

    /// The engine's time.
    fn seconds(&self) -> f64 {
        self.player().telemetry().frames() as f64 / f64::from(self.sample_rate)
    }

    /// Edits that only move knobs are one gesture, and need no compile.
    pub(crate) fn edit(&mut self, mut edits: Vec<Edit>) -> Result<(), Problem> {
        if let Some(turns) = self.turns_of(&edits) {
            return self.make_gesture(turns, "edit");
        }
        let patch = self.patch().edited(&mut edits, catalog())?;
        if patch.is_identical(self.patch()) {
            return Ok(());
        }
        check_growth(self.patch(), &patch)?;
        let (mut renames, mut glides) = (Vec::new(), Vec::<(ParamPath, f64)>::new());
        for edit in &edits {
            match edit {
                Edit::Set { param, glide: Some(seconds), .. } => glides.push((param.parse()?, *seconds)),
                Edit::Rename { id, to } => {
                    glides
                        .iter_mut()
                        .filter(|(path, _)| path.module == *id)
                        .for_each(|(path, _)| path.module = to.clone());
                    renames.push(Rename { from: id.clone(), to: to.clone() });
                }
                _ => {}
            }
        }
        if !(renames.is_empty() && patch.plays_like(self.patch())) {
            let files = self.library.files(&self.current.home);
            self.planner.apply(&patch, &Change { renames: &renames, glides: &glides, ..Change::new(&files) })?;
        }
        let version = Version { patch, home: self.home().clone() };
        let step = self.swap(version, renames);
        self.history.record(step);
        self.publish("edit", || Some(edits));
        Ok(())
    }

    /// Makes `version` current, and returns the step that leads back.
    fn swap(&mut self, version: Version, renames: Vec<Rename>) -> Step {
        let renames = renames.into_iter().rev().map(|Rename { from, to }| Rename { from: to, to: from }).collect();
        let Version { patch, home } = std::mem::replace(&mut self.current, version);
        self.has_input = has_input(self.patch());
        self.follow_mappings();
        // Undoing an edit must not take the patch back to the file that it had before a later save.
        Step::Patch { patch: Box::new(patch), home: Some(home).filter(|home| home != self.home()), renames }
    }

    fn travel(&mut self, direction: Direction) -> Result<(), Problem> {
        let cause = direction.name();
        let step = self
            .history
            .next(direction)
            .cloned()
            .ok_or_else(|| Problem::new(Code::NoHistory, format!("there is nothing to {cause}")))?;
        let way_back = match step {
            Step::Knobs(values) => Step::Knobs(self.restore_knobs(&values, cause)?),
            Step::Patch { patch, home, renames } => {
                let (reread_files, home) = (home.is_some(), home.unwrap_or_else(|| self.home().clone()));
                if reread_files || !(renames.is_empty() && patch.plays_like(self.patch())) {
                    let files = self.library.files(&home);
                    self.planner.apply(&patch, &Change { renames: &renames, reread_files, ..Change::new(&files) })?;
                }
                let way_back = self.swap(Version { patch: *patch, home }, renames);
                self.publish(cause, || None);
                way_back
            }
        };
        self.history.travelled(direction, way_back);
        Ok(())
    }

    fn check_revision(&self, expected: Option<u64>) -> Result<(), Problem> {
        match expected {
            Some(expected) if expected != self.revision => {
                Err(Problem::new(Code::Conflict, format!("the patch is at revision {}, not {expected}", self.revision))
                    .hint("another client has changed it: get it again, then repeat the edit")
                    .within("if_revision"))
            }
            _ => Ok(()),
        }
    }

    /// `edits` gives None if subscribers are to be sent the whole patch.
    fn publish(&mut self, cause: &str, edits: impl FnOnce() -> Option<Vec<Edit>>) {
        self.revision += 1;
        self.controls.outlets.iter().for_each(|outlets| (outlets.change)());
        if self.bulletin.has_subscribers() {
            self.bulletin.post(self.change(cause, edits()));
        }
    }

    fn change(&self, cause: &str, edits: Option<Vec<Edit>>) -> PatchChange {
        let patch = edits.is_none().then(|| self.patch().to_json());
        PatchChange { revision: self.revision, cause: cause.into(), edits, patch, missed: None }
    }
}

fn has_input(patch: &Patch) -> bool {
    patch.modules().any(|(_, spec)| spec.type_name() == "input")
}

/// Refuses a patch that could not be saved once all its knobs had been turned, unless it is no larger than `former`.
fn check_growth(former: &Patch, patch: &Patch) -> Result<(), Problem> {
    let infos = patch.modules().filter_map(|(_, spec)| catalog().module(spec.type_name()).ok());
    let (bytes, knobs) = (patch.to_text().len(), infos.map(|info| info.knobs().count()).sum::<usize>());
    if bytes + knobs * KNOB_BYTES > limits::PATCH_BYTES && bytes > former.to_text().len() {
        let message = format!("this would take the patch past the limit of {} MiB of text", limits::PATCH_BYTES >> 20);
        return Err(Problem::new(Code::Limit, message).hint("shorten its `comment` and `ui` fields"));
    }
    Ok(())
}
