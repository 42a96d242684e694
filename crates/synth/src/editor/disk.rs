//! Loading, saving and watching patch files, and whether the running patch is in a file.

use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::{Duration, SystemTime};

use notify::{Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher};
use serde_json::Value;
use tonewire_engine::Change;
use tonewire_modules::catalog;
use tonewire_protocol::rpc::Saved;
use tonewire_protocol::text::Document;
use tonewire_protocol::{Code, Patch, Problem, quote};

use super::queue::EditorQueue;
use super::{Editor, Version, check_growth};
use crate::files::{LoadedPatch, check_is_regular_file, folder_of};
use crate::system::{Threads, system_problem};

/// A text editor saves in several steps. A watched file is read once it has been left alone for this long.
const DEBOUNCE: Duration = Duration::from_millis(50);

impl Editor {
    pub(crate) fn is_unsaved(&self) -> bool {
        !self.patch().is_identical(&self.disk.patch)
    }

    /// For a patch that was recovered, and so is in no file of the user's.
    pub(crate) fn mark_unsaved(&mut self) {
        self.disk.patch = Patch::default();
    }

    /// Whether the file at `path` is as the last save left it.
    fn wrote(&self, path: &Path) -> bool {
        self.disk.last_save.is_some() && self.disk.last_save == file_version(path)
    }

    /// `json` is a patch, or the text of one.
    pub(super) fn load_json(&mut self, json: &Value) -> Result<(), Problem> {
        let loaded = match json {
            Value::String(text) => Document::from_bytes(text.as_bytes())
                .and_then(|document| self.load_value(&document.value).map_err(|problem| document.locate(problem))),
            json => self.load_value(json),
        };
        loaded.map_err(|problem| problem.within("patch"))
    }

    fn load_value(&mut self, json: &Value) -> Result<(), Problem> {
        let patch = Patch::from_json(json, catalog())?;
        check_growth(self.patch(), &patch)?;
        // Another patch must not be saved over this one's file unasked, but may use the same samples.
        let mut origin = self.origin().clone();
        origin.name.take_if(|_| !patch.is_identical(self.patch()));
        self.load(Version { patch, origin })
    }

    pub(crate) fn load_file(&mut self, loaded: &LoadedPatch) -> Result<(), Problem> {
        let version = Version { patch: loaded.patch.clone(), origin: loaded.origin.clone() };
        self.load(version).map_err(|problem| loaded.locate(problem))?;
        self.disk.patch = loaded.patch.clone();
        self.disk.changes += 1;
        Ok(())
    }

    fn load(&mut self, version: Version) -> Result<(), Problem> {
        let files = self.library.files(&version.origin);
        self.planner.apply(&version.patch, &Change { reread_files: true, ..Change::new(&files) })?;
        if version.patch.is_identical(self.patch()) {
            self.current = version;
            return Ok(());
        }
        // Of several loads in quick succession, the first has replaced what somebody worked on.
        if self.disk.replaced.is_none() && self.is_unsaved() {
            self.disk.replaced = Some(self.patch().clone());
        }
        let step = self.replace_version(version, Vec::new());
        self.history.record(step);
        self.publish("load", || None);
        Ok(())
    }

    pub(super) fn save(&mut self, name: Option<&str>) -> Result<Saved, Problem> {
        let name = name.or(self.origin().name.as_deref()).ok_or_else(|| {
            Problem::new(Code::BadParams, "this patch has no name in the server's folder yet")
                .hint("give one, as in `twctl save mine`")
        })?;
        // Another patch of that name, or this one as a text editor has changed it meanwhile.
        let former = self.library.open_name(name).ok().filter(|former| former.origin.file.is_some());
        let is_known = |patch: &Patch| patch.is_identical(&self.disk.patch) || patch.is_identical(self.patch());
        let overwritten = former.map(|former| former.patch).filter(|patch| !is_known(patch));
        let (origin, backup) = self.library.save(name, self.patch(), self.origin())?;
        self.disk.replaced = overwritten.filter(|_| backup.is_none()).or(self.disk.replaced.take());
        let name = origin.name.clone().unwrap_or_default();
        self.current.origin = origin;
        self.disk.patch = self.patch().clone();
        self.disk.changes += 1;
        self.disk.last_save = self.origin().file.as_deref().and_then(file_version);
        let file = self.origin().file.as_ref().map(|file| file.display().to_string()).unwrap_or_default();
        // Not every client shows the reply.
        if let Some(backup) = &backup {
            log::info!("{file} is saved, and what it held before is kept as {backup}");
        }
        Ok(Saved { name, file, revision: self.revision, backup })
    }
}

fn file_version(path: &Path) -> Option<(PathBuf, SystemTime)> {
    Some((path.canonicalize().ok()?, path.metadata().ok()?.modified().ok()?))
}

/// Applies a patch file each time it is saved, until the result is dropped.
pub(crate) fn watch(path: &Path, queue: Arc<EditorQueue>, threads: &Threads) -> Result<RecommendedWatcher, Problem> {
    let refuse = |error| system_problem(&format!("watch {}", quote(path.display())), error);
    // The folders are watched, since many editors put a new file in the old one's place. A link has two.
    let paths = [path.to_owned(), path.canonicalize().unwrap_or_else(|_| path.to_owned())];
    let names = paths.clone().map(|path| path.file_name().map(ToOwned::to_owned));
    let (sender, changes) = mpsc::channel();
    let mut watcher = notify::recommended_watcher(move |event: notify::Result<Event>| {
        let is_ours = |path: &PathBuf| names.iter().any(|name| name.as_deref() == path.file_name());
        if event.is_ok_and(|event| !matches!(event.kind, EventKind::Access(_)) && event.paths.iter().any(is_ours)) {
            let _ = sender.send(());
        }
    })
    .map_err(refuse)?;
    paths.iter().try_for_each(|path| watcher.watch(folder_of(path), RecursiveMode::NonRecursive)).map_err(refuse)?;

    let [path, _] = paths;
    threads.spawn("watch", move || {
        while changes.recv().is_ok() {
            while changes.recv_timeout(DEBOUNCE).is_ok() {}
            let path = path.clone();
            if let Err(problem) = queue.run(move |editor| reload(editor, &path)).wait() {
                log::warn!("{problem}");
                log::info!("the patch that was playing goes on");
            }
        }
    })?;
    Ok(watcher)
}

fn reload(editor: &mut Editor, path: &Path) -> Result<(), Problem> {
    // Reading back the server's own save would undo whatever was edited since.
    if !editor.wrote(path) {
        check_is_regular_file(path, &path.display().to_string())?;
        let loaded = editor.library().open_file(path)?;
        editor.load_file(&loaded)?;
        loaded.log_warnings(editor.planner.warnings());
        log::info!(target: crate::system::NEWS, "applied {} (revision {})", path.display(), editor.revision());
    }
    Ok(())
}
