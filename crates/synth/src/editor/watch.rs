//! Applies a patch file each time it is saved.

use std::path::Path;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use notify::{Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher};
use tonewire_protocol::{Problem, quote};

use super::Editor;
use super::queue::EditorQueue;
use crate::files::{check_is_regular_file, folder_of};
use crate::system::{Threads, system_problem};

/// An editor saves in several steps. The file is read once it has been left alone for this long.
const DEBOUNCE: Duration = Duration::from_millis(50);

/// Watches until the result is dropped.
pub(crate) fn start(path: &Path, queue: Arc<EditorQueue>, threads: &Threads) -> Result<RecommendedWatcher, Problem> {
    let refuse = |error| system_problem(&format!("watch {}", quote(path.display())), error);
    // The folders are watched, since many editors put a new file in the old one's place. A link has two.
    let paths = [path.to_owned(), path.canonicalize().unwrap_or_else(|_| path.to_owned())];
    let names = paths.clone().map(|path| path.file_name().map(ToOwned::to_owned));
    let (sender, changes) = mpsc::channel();
    let mut watcher = notify::recommended_watcher(move |event: notify::Result<Event>| {
        let is_ours = |path: &std::path::PathBuf| names.iter().any(|name| name.as_deref() == path.file_name());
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
