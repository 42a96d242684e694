//! Files that appear whole or not at all: each is written under a hidden name, and then renamed.
//!
//! A temporary file is locked while it is written. So one whose lock is free was left by a crash, and the next writer in its
//! folder removes it.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;

use tempfile::NamedTempFile;
use tonewire_protocol::Problem;

use super::io::{file_problem, folder_of};

const PREFIX: &str = ".saving";
const RANDOM_LETTERS: usize = 6;

/// After a crash at any moment, `path` has either its old content or the new.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), Problem> {
    replace(path, bytes, path).map_err(|error| file_problem("write", path, &error))
}

/// As [`write_atomically`], with the content and the permissions of the file `from`.
pub(super) fn copy_atomically(from: &Path, path: &Path) -> Result<(), Problem> {
    let copied = File::open(from).and_then(|file| replace(path, file, from));
    copied.map_err(|error| file_problem("write", path, &error))
}

/// As [`File::create_new`], for a file that is never seen without its `start`.
pub(super) fn create_starting_with(path: &Path, start: &[u8]) -> io::Result<File> {
    let mut temporary = create_temporary(folder_of(path))?;
    temporary.write_all(start)?;
    let file = match temporary.persist_noclobber(path) {
        Ok(file) => file,
        // Some file systems, as on memory sticks, have only the rename that overwrites.
        Err(failure) if fs::symlink_metadata(path).is_err() => failure.file.persist(path)?,
        Err(_) => return Err(ErrorKind::AlreadyExists.into()),
    };
    let _ = file.unlock();
    Ok(file)
}

/// `model` gives the permissions, if it exists.
fn replace(path: &Path, mut content: impl Read, model: &Path) -> io::Result<()> {
    let folder = folder_of(path);
    fs::create_dir_all(folder)?;
    let mut temporary = create_temporary(folder)?;
    if let Ok(former) = fs::metadata(model) {
        if former.permissions().readonly() {
            return Err(ErrorKind::PermissionDenied.into());
        }
        temporary.as_file().set_permissions(former.permissions())?;
    }
    io::copy(&mut content, temporary.as_file_mut())?;
    temporary.as_file().sync_all()?;
    temporary.persist(path)?;
    // Makes the rename last through a power cut, on the systems that can.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}

fn create_temporary(folder: &Path) -> io::Result<NamedTempFile> {
    remove_stale_files(folder);
    let mut builder = tempfile::Builder::new();
    builder.prefix(PREFIX).rand_bytes(RANDOM_LETTERS);
    loop {
        let temporary = builder.make_in(folder, |path| File::create_new(path))?;
        // Another writer may have removed it before it was locked. Where there are no locks, none is removed.
        if temporary.as_file().lock().is_err() || temporary.path().exists() {
            return Ok(temporary);
        }
    }
}

fn remove_stale_files(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let letters = name.to_str().and_then(|name| name.strip_prefix(PREFIX)).unwrap_or_default();
        if letters.len() == RANDOM_LETTERS
            && letters.bytes().all(|letter| letter.is_ascii_alphanumeric())
            && entry.file_type().is_ok_and(|kind| kind.is_file())
            && let Ok(stale) = File::open(entry.path())
            && stale.try_lock().is_ok()
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}
