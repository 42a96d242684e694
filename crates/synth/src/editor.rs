//! The one owner of the patch. Each file beside this one gives the [`Editor`] one more job.

pub(crate) mod autosave;
pub(crate) mod changes;
pub(crate) mod disk;
mod engine;
mod feedback;
mod history;
mod knobs;
mod learning;
mod mappings;
pub(crate) mod midi_controls;
mod programs;
pub(crate) mod queue;
pub(crate) mod set_list;
mod takeover;
#[cfg(test)]
mod tests;
mod transactions;
pub(crate) mod worker;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use serde_json::Value;
use tonewire_engine::{Change, Config, Planner, Player, Renderer};
use tonewire_modules::{Role, catalog, role};
use tonewire_protocol::rpc::PatchChange;
use tonewire_protocol::{Code, Edit, ParamPath, Patch, Problem, Rename, limits};

use crate::events::mapped_midi::MappedMidi;
use crate::files::{Library, LoadedPatch, Origin};
use crate::processor::recorder::RecorderHandle;
use changes::{ChangeSender, Changes};
use feedback::MidiFeedback;
use history::{Direction, History, Step, Version};
use learning::Learning;
use midi_controls::Decoder;
use set_list::SetList;
use takeover::ControlStates;

/// The most that giving one knob a value adds to a patch's text.
const KNOB_BYTES: usize = 48;

/// Holds the patch, its undo history and its mappings, and has the planner compile each change.
///
/// A live synth uses it on the editor thread. An offline render uses it between blocks.
pub(crate) struct Editor {
    current: Version,
    revision: u64,
    history: History,
    planner: Planner,
    library: Library,
    sample_rate: u32,
    has_input: bool,
    changes: ChangeSender,
    disk: DiskState,
    controls: Controls,
    pub(crate) mapped: Arc<MappedMidi>,
    /// None offline.
    pub(crate) recorder: Option<RecorderHandle>,
    /// A control that is mapped to `panic` has been pressed, which the router has yet to be told.
    wants_panic: bool,
}

/// How the patch relates to its file.
#[derive(Default)]
struct DiskState {
    /// The patch as it was last loaded from a file or saved to one.
    patch: Patch,
    /// How often that has been replaced.
    changes: u64,
    last_save: Option<(PathBuf, SystemTime)>,
    /// An unsaved patch that a load or a save has replaced, until autosave collects it.
    replaced: Option<Patch>,
}

/// What is known of the controllers.
#[derive(Default)]
struct Controls {
    /// For MIDI files, and for live sources.
    decoders: [Decoder; 2],
    states: ControlStates,
    feedback: MidiFeedback,
    learning: Option<Learning>,
    /// The mapping that was last learnt.
    learnt: Option<Value>,
    set_list: Option<SetList>,
}

impl Editor {
    pub(crate) fn start(loaded: &LoadedPatch, library: Library, config: Config) -> Result<(Editor, Renderer), Problem> {
        let started = Planner::start(&loaded.patch, config, &library.files(&loaded.origin));
        let (planner, renderer) = started.map_err(|problem| loaded.locate(problem))?;
        loaded.log_warnings(planner.warnings());
        let mut editor = Editor {
            current: Version { patch: loaded.patch.clone(), origin: loaded.origin.clone() },
            revision: 0,
            history: History::default(),
            planner,
            library,
            sample_rate: config.sample_rate,
            has_input: has_input(&loaded.patch),
            changes: ChangeSender::new(),
            disk: DiskState { patch: loaded.patch.clone(), ..DiskState::default() },
            controls: Controls::default(),
            mapped: Arc::default(),
            recorder: None,
            wants_panic: false,
        };
        editor.refresh_mappings();
        Ok((editor, renderer))
    }

    pub(crate) fn patch(&self) -> &Patch {
        &self.current.patch
    }

    pub(crate) fn origin(&self) -> &Origin {
        &self.current.origin
    }

    pub(crate) fn library(&self) -> &Library {
        &self.library
    }

    pub(crate) fn revision(&self) -> u64 {
        self.revision
    }

    pub(crate) fn player(&self) -> &Player {
        self.planner.player()
    }

    /// Frees what finished crossfades have left. Returns false while it should be called again within a few milliseconds.
    pub(crate) fn settle(&mut self) -> bool {
        let has_learnt = self.settle_learning();
        self.store_host_knobs();
        self.planner.follow_pan(&self.current.patch);
        self.planner.settle();
        self.planner.is_settled() && has_learnt
    }

    /// The patch as it is, and every change from then on.
    pub(crate) fn subscribe(&self) -> (PatchChange, Changes) {
        (self.change("subscribe", None), self.changes.subscribe())
    }

    /// The engine's time.
    fn seconds(&self) -> f64 {
        self.player().telemetry().frames() as f64 / f64::from(self.sample_rate)
    }

    /// Applies `edits` as one step to undo, and compiles the result if it sounds different.
    fn edit(&mut self, mut edits: Vec<Edit>) -> Result<(), Problem> {
        let patch = self.patch().edited(&mut edits, catalog())?;
        if patch.is_identical(self.patch()) {
            return Ok(());
        }
        check_growth(self.patch(), &patch)?;
        let mut renames = Vec::new();
        let mut glides = Vec::<(ParamPath, f64)>::new();
        for edit in &edits {
            match edit {
                Edit::Set { param, glide: Some(seconds), .. } => glides.push((param.parse()?, *seconds)),
                Edit::Rename { id, to } => {
                    for (path, _) in glides.iter_mut().filter(|(path, _)| path.module == *id) {
                        path.module.clone_from(to);
                    }
                    renames.push(Rename { from: id.clone(), to: to.clone() });
                }
                _ => {}
            }
        }
        if !(renames.is_empty() && patch.plays_like(self.patch())) {
            let files = self.library.files(&self.current.origin);
            self.planner.apply(&patch, &Change { renames: &renames, glides: &glides, ..Change::new(&files) })?;
        }
        let version = Version { patch, origin: self.origin().clone() };
        let step = self.replace_version(version, renames);
        self.history.record(step);
        self.publish("edit", || Some(edits));
        Ok(())
    }

    /// Makes `version` current, and returns the step that leads back.
    fn replace_version(&mut self, version: Version, renames: Vec<Rename>) -> Step {
        let renames = renames.into_iter().rev().map(|Rename { from, to }| Rename { from: to, to: from }).collect();
        let Version { patch, origin } = std::mem::replace(&mut self.current, version);
        self.has_input = has_input(self.patch());
        self.refresh_mappings();
        // Undoing an edit must not take the patch back to the file that it had before a later save.
        Step::Patch { patch: Box::new(patch), origin: Some(origin).filter(|origin| origin != self.origin()), renames }
    }

    fn undo_or_redo(&mut self, direction: Direction) -> Result<(), Problem> {
        let cause = direction.name();
        let nothing = || Problem::new(Code::NoHistory, format!("there is nothing to {cause}"));
        let inverse = match self.history.next(direction).cloned().ok_or_else(nothing)? {
            Step::Knobs(values) => Step::Knobs(self.restore_knobs(values, cause)?),
            Step::Patch { patch, origin, renames } => {
                let reread_files = origin.is_some();
                let origin = origin.unwrap_or_else(|| self.origin().clone());
                if reread_files || !(renames.is_empty() && patch.plays_like(self.patch())) {
                    let files = self.library.files(&origin);
                    self.planner.apply(&patch, &Change { renames: &renames, reread_files, ..Change::new(&files) })?;
                }
                let inverse = self.replace_version(Version { patch: *patch, origin }, renames);
                self.publish(cause, || None);
                inverse
            }
        };
        self.history.finish_step(direction, inverse);
        Ok(())
    }

    /// `edits` gives None if subscribers are to be sent the whole patch.
    fn publish(&mut self, cause: &str, edits: impl FnOnce() -> Option<Vec<Edit>>) {
        self.revision += 1;
        if self.changes.has_subscribers() {
            self.changes.send(self.change(cause, edits()));
        }
    }

    fn change(&self, cause: &str, edits: Option<Vec<Edit>>) -> PatchChange {
        let patch = edits.is_none().then(|| self.patch().to_json());
        PatchChange { revision: self.revision, cause: cause.into(), edits, patch, missed: None }
    }
}

fn has_input(patch: &Patch) -> bool {
    patch.modules().any(|(_, spec)| role(spec.type_name()) == Role::Input)
}

/// Refuses a patch that could not be saved once all its knobs had been turned, unless it is no larger than `former`.
fn check_growth(former: &Patch, patch: &Patch) -> Result<(), Problem> {
    let infos = patch.modules().filter_map(|(_, spec)| catalog().module(spec.type_name()).ok());
    let knobs: usize = infos.map(|info| info.knobs().count()).sum();
    let bytes = patch.to_text().len();
    if bytes + knobs * KNOB_BYTES > limits::PATCH_BYTES && bytes > former.to_text().len() {
        let message = format!("this would take the patch past the limit of {} MiB of text", limits::PATCH_BYTES >> 20);
        return Err(Problem::new(Code::Limit, message).hint("shorten its `comment` and `ui` fields"));
    }
    Ok(())
}
