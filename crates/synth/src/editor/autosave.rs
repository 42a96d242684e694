//! Autosave: unsaved changes are written to disk as they happen, to be recovered after a crash.
//!
//! Each server has a pair of files of its own in `.recovery`, so none overwrites another's: `NAME.json` is an
//! ordinary patch, and `NAME.origin` holds the path of the file that it came from. The server keeps the second
//! locked, so a pair whose lock is free was left behind. An unsaved patch that a load replaces goes to `.replaced`.

use std::fs::{self, File};
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, TrySendError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use tonewire_protocol::{Code, Patch, Problem, limits, quote};

use super::Editor;
use crate::files::{Library, LoadedPatch, Origin, file_problem, write_atomically};
use crate::system::catch_panic;

/// A moving knob is written no more often than this.
const INTERVAL: Duration = Duration::from_millis(100);
/// While writing fails.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
/// A patch that was within the limit in its own file can be a few times that as it is written here.
const MAX_BYTES: usize = 8 * limits::PATCH_BYTES;
const MAX_REPLACED_FILES: usize = 100;
/// Follows an origin that the patch takes its samples from, but is not to be saved over unasked.
const UNNAMED: &str = "\nunnamed";

/// Owns this synth's autosave files. It recovers from them at the start, and then writes them on its own thread.
pub(crate) struct AutosaveWriter {
    folder: PathBuf,
    /// This server's patch file.
    path: PathBuf,
    /// This server's origin file, which it keeps locked, and the text in it.
    origin: Option<(File, String)>,
}

/// What the editor thread sends to the writer.
#[derive(Clone, Default)]
struct Snapshot {
    /// The patch and the text of its origin, or None if all is saved.
    unsaved: Option<(Patch, String)>,
    replaced: Option<Patch>,
}

fn new_name() -> String {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis();
    format!("{now}-{}.json", std::process::id())
}

/// Newest last.
fn files_in(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|own| own == extension));
    paths.sort_by_cached_key(|path| path.metadata().and_then(|file| file.modified()).ok());
    paths
}

fn origin_file(path: &Path) -> PathBuf {
    path.with_extension("origin")
}

/// Locks the origin file of `path`, unless a running server has it.
fn lock_origin(path: &Path) -> std::io::Result<File> {
    let origin = origin_file(path);
    let writable = File::options().write(true).create(true).truncate(false).open(&origin);
    // An autosave on a disk that has become read-only can still be recovered.
    let file = writable.or_else(|error| File::open(&origin).map_err(|_| error))?;
    file.try_lock()?;
    Ok(file)
}

impl AutosaveWriter {
    pub(crate) fn new(library: &Library) -> Self {
        let folder = library.folder().join(".recovery");
        // A crash may have come between the two files of a pair.
        for origin in files_in(&folder, "origin") {
            let patch = origin.with_extension("json");
            if let Ok(_lock) = lock_origin(&patch)
                && !patch.exists()
            {
                let _ = fs::remove_file(origin);
            }
        }
        Self { path: folder.join(new_name()), folder, origin: None }
    }

    /// Newest last.
    fn orphaned_files(&self) -> Vec<PathBuf> {
        files_in(&self.folder, "json").into_iter().filter(|path| lock_origin(path).is_ok()).collect()
    }

    /// Opens the newest autosave that an earlier server left, and takes its files over.
    pub(crate) fn recover(&mut self, library: &Library) -> Result<LoadedPatch, Problem> {
        let path = self.orphaned_files().pop().ok_or_else(|| {
            Problem::new(Code::File, format!("there is no unsaved work in {}", quote(library.folder().display())))
                .hint("give the same `--dir` as before, or start without `--recover`")
        })?;
        let mut loaded = library.open_with_limit(MAX_BYTES, &path)?;
        let origin = fs::read_to_string(origin_file(&path)).unwrap_or_default();
        let file = origin.strip_suffix(UNNAMED).unwrap_or(&origin);
        loaded.origin =
            if file.is_empty() { Origin::default() } else { library.origin_of(Path::new(file), &loaded.patch) };
        loaded.origin.name.take_if(|_| origin.ends_with(UNNAMED));
        self.origin = Some((lock_origin(&path).map_err(|error| file_problem("lock", &path, &error))?, origin));
        self.path = path;
        Ok(loaded)
    }

    /// Says how to get back what earlier servers left behind.
    fn log_orphaned_files(&self) {
        if let [older @ .., newest] = &self.orphaned_files()[..] {
            let older =
                if older.is_empty() { String::new() } else { format!(" (and {} older beside it)", older.len()) };
            log::info!("an earlier server left unsaved work in {}{older}", newest.display());
            log::info!("start with `--recover` to get it back, or delete that file");
        }
    }

    /// Starts the thread that writes, so that the editor never waits for the disk.
    pub(crate) fn start(self) -> Result<Autosave, Problem> {
        self.log_orphaned_files();
        let (snapshots, inbox) = mpsc::sync_channel(1);
        let writer = crate::system::spawn("recovery", move || self.write_all(&inbox))?;
        Ok(Autosave { snapshots, writer, sent: None, last_sent: None, replaced: None })
    }

    fn write_all(mut self, inbox: &mpsc::Receiver<Snapshot>) {
        let mut failed: Option<Snapshot> = None;
        loop {
            let mut snapshot = match inbox.recv_timeout(if failed.is_some() { RETRY_INTERVAL } else { Duration::MAX }) {
                Ok(snapshot) => snapshot,
                Err(RecvTimeoutError::Timeout) => failed.clone().unwrap_or_default(),
                Err(RecvTimeoutError::Disconnected) => break,
            };
            let former = failed.take();
            let was_failing = former.is_some();
            snapshot.replaced = former.and_then(|former| former.replaced).or(snapshot.replaced);
            match catch_panic(|| self.write(&mut snapshot)).flatten() {
                Ok(()) if was_failing => log::info!("unsaved work is being kept aside again"),
                Ok(()) => {}
                Err(problem) => {
                    if !was_failing {
                        log::info!("unsaved work cannot be kept aside: {}", problem.sentence());
                    }
                    failed = Some(snapshot);
                }
            }
        }
        if failed.is_some() {
            log::info!("the latest unsaved changes could not be kept aside");
        } else if self.path.exists() {
            log::info!("the patch has unsaved changes, which `tonewire serve --recover` brings back");
        }
    }

    fn write(&mut self, snapshot: &mut Snapshot) -> Result<(), Problem> {
        if let Some(patch) = &snapshot.replaced {
            self.save_replaced(patch)?;
            snapshot.replaced = None;
        }
        let Some((patch, origin)) = &snapshot.unsaved else {
            if let Some(_lock) = self.origin.take() {
                let _ = fs::remove_file(&self.path);
                let _ = fs::remove_file(origin_file(&self.path));
            }
            return Ok(());
        };
        // A crash must not leave one patch with another's origin, or a save would overwrite the wrong file.
        if self.origin.as_ref().is_none_or(|(_, written)| written != origin) {
            self.write_origin(if self.path.exists() { "" } else { origin })?;
        }
        write_atomically(&self.path, patch.to_text().as_bytes())?;
        if self.origin.as_ref().is_some_and(|(_, written)| written != origin) {
            self.write_origin(origin)?;
        }
        Ok(())
    }

    fn write_origin(&mut self, origin: &str) -> Result<(), Problem> {
        let mut write = || -> std::io::Result<()> {
            fs::create_dir_all(&self.folder)?;
            let file = self.origin.take().map_or_else(|| lock_origin(&self.path), |(file, _)| Ok(file))?;
            let (file, written) = self.origin.insert((file, String::new()));
            file.set_len(0)?;
            file.rewind()?;
            file.write_all(origin.as_bytes()).map(|()| *written = origin.into())
        };
        write().map_err(|error| file_problem("write", &self.folder, &error))
    }

    /// Undo brings a replaced patch back only while this server runs, so the latest are kept as files too.
    fn save_replaced(&self, patch: &Patch) -> Result<(), Problem> {
        let folder = self.folder.with_file_name(".replaced");
        write_atomically(&folder.join(new_name()), patch.to_text().as_bytes())?;
        for old in files_in(&folder, "json").iter().rev().skip(MAX_REPLACED_FILES) {
            let _ = fs::remove_file(old);
        }
        Ok(())
    }
}

/// Sends the patch to the [`AutosaveWriter`] when it changes. The editor thread owns it.
pub(crate) struct Autosave {
    snapshots: mpsc::SyncSender<Snapshot>,
    writer: JoinHandle<()>,
    /// The editor's revision, and its count of loads and saves, when a snapshot was last sent.
    sent: Option<(u64, u64)>,
    last_sent: Option<Instant>,
    /// What the writer had no room for.
    replaced: Option<Patch>,
}

impl Autosave {
    /// Returns false if there is a change that has to wait for another call.
    pub(crate) fn follow(&mut self, editor: &mut Editor) -> bool {
        let now = Some((editor.revision, editor.disk.changes));
        if now != self.sent && self.last_sent.is_none_or(|at| at.elapsed() > INTERVAL) {
            self.last_sent = Some(Instant::now());
            let snapshot = self.snapshot(editor);
            match self.snapshots.try_send(snapshot) {
                Ok(()) => self.sent = now,
                Err(TrySendError::Full(snapshot) | TrySendError::Disconnected(snapshot)) => {
                    self.replaced = snapshot.replaced
                }
            }
        }
        now == self.sent
    }

    pub(crate) fn finish(mut self, editor: &mut Editor) {
        let snapshot = self.snapshot(editor);
        let _ = self.snapshots.send(snapshot);
        drop(self.snapshots);
        let _ = self.writer.join();
    }

    fn snapshot(&mut self, editor: &mut Editor) -> Snapshot {
        let replaced = self.replaced.take().or(editor.disk.replaced.take());
        let origin_text = |origin: &Origin| {
            let file = origin.file.as_deref()?.to_str()?;
            Some(format!("{file}{}", if origin.name.is_some() { "" } else { UNNAMED }))
        };
        let unsaved =
            editor.is_unsaved().then(|| (editor.patch().clone(), origin_text(editor.origin()).unwrap_or_default()));
        Snapshot { unsaved, replaced }
    }
}
