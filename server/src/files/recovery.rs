//! Unsaved work, kept aside as it happens.
//!
//! Each server has a pair of files of its own in `.recovery`, so none overwrites another's: `NAME.json` is an
//! ordinary patch, and `NAME.origin` holds the path of the file that it came from. The server keeps the second
//! locked, so a pair whose lock is free was left behind.

use std::fs::{self, File};
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use tonewire_protocol::{Code, Patch, Problem, quote};

use super::{Library, Loaded, file_problem, write_atomically};
use crate::editor::Editor;
use crate::terminal;

/// A moving knob is written no more often than this.
const INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Recovery {
    folder: PathBuf,
    /// This server's patch file.
    path: PathBuf,
    origin: Option<File>,
}

/// The patch and the file that it came from, or None if all is saved.
type Work = Option<(Patch, Option<PathBuf>)>;

fn origin_of(path: &Path) -> PathBuf {
    path.with_extension("origin")
}

/// Locks the origin file of `path`, unless a running server has it.
fn claim(path: &Path) -> std::io::Result<File> {
    let file = File::options().write(true).create(true).truncate(false).open(origin_of(path))?;
    file.try_lock()?;
    Ok(file)
}

impl Recovery {
    pub(crate) fn new(library: &Library) -> Self {
        let folder = library.folder().join(".recovery");
        let started = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis();
        Self { path: folder.join(format!("{started}-{}.json", std::process::id())), folder, origin: None }
    }

    /// Newest last.
    fn left_behind(&self) -> Vec<PathBuf> {
        let mut paths: Vec<PathBuf> =
            fs::read_dir(&self.folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
        paths.retain(|path| path.extension().is_some_and(|extension| extension == "json") && claim(path).is_ok());
        paths.sort_by_key(|path| path.metadata().and_then(|file| file.modified()).ok());
        paths
    }

    /// Opens the newest work that was left behind, and takes its files over.
    pub(crate) fn recover(&mut self, library: &Library) -> Result<Loaded, Problem> {
        let path = self.left_behind().pop().ok_or_else(|| {
            Problem::new(Code::File, format!("there is no unsaved work in {}", quote(library.folder().display())))
                .hint("give the same `--dir` as before, or start without `--recover`")
        })?;
        let mut loaded = library.open_file(&path)?;
        let origin = fs::read_to_string(origin_of(&path)).unwrap_or_default();
        loaded.home =
            if origin.is_empty() { Default::default() } else { library.home_of(Path::new(&origin), &loaded.patch) };
        self.origin = Some(claim(&path).map_err(|error| file_problem("lock", &path, &error))?);
        self.path = path;
        Ok(loaded)
    }

    /// Says how to get back what earlier servers left behind.
    pub(crate) fn announce(&self) {
        if let [older @ .., newest] = &self.left_behind()[..] {
            let older =
                if older.is_empty() { String::new() } else { format!(" (and {} older beside it)", older.len()) };
            let file = newest.display();
            terminal::note(format_args!("an earlier server left unsaved work in {file}{older}"));
            terminal::note("start with `--recover` to get it back, or delete that file");
        }
    }

    /// Starts the thread that writes, so that the editor never waits for the disk.
    pub(crate) fn start(mut self) -> Result<Aside, Problem> {
        let (works, inbox) = mpsc::sync_channel::<Work>(1);
        let writer = crate::system::spawn("recovery", move || {
            let mut failing = false;
            for work in inbox {
                let outcome = self.keep(work);
                if let (Err(problem), false) = (&outcome, failing) {
                    terminal::note(format_args!("unsaved work cannot be kept aside: {}", problem.sentence()));
                }
                failing = outcome.is_err();
            }
            if self.path.exists() {
                terminal::note("the patch has unsaved changes, which `tonewire serve --recover` brings back");
            }
        })?;
        Ok(Aside { works, writer, sent: None, last_sent: None })
    }

    fn keep(&mut self, work: Work) -> Result<(), Problem> {
        let Some((patch, origin)) = work else {
            if self.origin.take().is_some() {
                let _ = (fs::remove_file(&self.path), fs::remove_file(origin_of(&self.path)));
            }
            return Ok(());
        };
        let mut note_origin = || -> std::io::Result<()> {
            fs::create_dir_all(&self.folder)?;
            let file = self.origin.take().map_or_else(|| claim(&self.path), Ok)?;
            let (file, origin) =
                (self.origin.insert(file), origin.as_deref().and_then(Path::to_str).unwrap_or_default());
            file.rewind()?;
            file.write_all(origin.as_bytes())?;
            file.set_len(origin.len() as u64)
        };
        note_origin().map_err(|error| file_problem("write", &self.folder, &error))?;
        write_atomically(&self.path, patch.to_text().as_bytes())
    }
}

/// The editor's end.
pub(crate) struct Aside {
    works: mpsc::SyncSender<Work>,
    writer: JoinHandle<()>,
    /// The editor's [`Editor::changes_and_saves`] when work was last sent.
    sent: Option<(u64, u64)>,
    last_sent: Option<Instant>,
}

fn work(editor: &Editor) -> Work {
    editor.is_unsaved().then(|| (editor.patch().clone(), editor.home().file.clone()))
}

impl Aside {
    /// Returns false if there is a change that has to wait for another call.
    pub(crate) fn follow(&mut self, editor: &Editor) -> bool {
        let now = Some(editor.changes_and_saves());
        if now != self.sent && self.last_sent.is_none_or(|at| at.elapsed() > INTERVAL) {
            self.last_sent = Some(Instant::now());
            if self.works.try_send(work(editor)).is_ok() {
                self.sent = now;
            }
        }
        now == self.sent
    }

    pub(crate) fn finish(self, editor: &Editor) {
        let _ = self.works.send(work(editor));
        drop(self.works);
        let _ = self.writer.join();
    }
}
