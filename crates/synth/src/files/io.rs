//! Paths and their spellings, reading within limits, and the messages for what goes wrong with files.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use tonewire_protocol::{Code, Problem, quote};
use unicode_normalization::UnicodeNormalization;

/// What JSON makes of the start of `\tom.wav` and the like, if the backslash was not doubled.
const ESCAPES: [(char, &str); 5] = [('\u{8}', "/b"), ('\u{c}', "/f"), ('\n', "/n"), ('\r', "/r"), ('\t', "/t")];

/// `action` is a verb: "read", "write".
pub fn file_problem(action: &str, path: &Path, error: &io::Error) -> Problem {
    let hint = match error.kind() {
        ErrorKind::NotFound => "check the name, and that the folder exists",
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
            "check the permissions, or choose another folder"
        }
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => "free some space, or choose another disk",
        ErrorKind::IsADirectory => "name a file, not a folder",
        _ => "check the file and its disk",
    };
    Problem::new(Code::File, format!("cannot {action} {}: {error}", quote(path.display()))).hint(hint)
}

/// Reads a whole file, but no more than `limit` bytes of one that is endless, and none of one that is known to be huge.
pub fn read_limited(path: &Path, limit: usize) -> Result<Vec<u8>, Problem> {
    let read = |file: File| {
        let size = file.metadata().map_or(0, |file| file.len());
        if size > limit as u64 {
            return Ok(None);
        }
        let mut bytes = Vec::with_capacity(size as usize);
        file.take(limit as u64 + 1).read_to_end(&mut bytes).map(|length| (length <= limit).then_some(bytes))
    };
    File::open(path).and_then(read).map_err(|error| file_problem("read", path, &error))?.ok_or_else(|| {
        let message = format!("{} is over the limit of {} MiB", quote(path.display()), limit >> 20);
        Problem::new(Code::Limit, message).hint("check that this is the right file")
    })
}

/// For what a running server opens, since a pipe or a device could keep it waiting for ever.
pub(crate) fn check_is_regular_file(path: &Path, name: &str) -> Result<(), Problem> {
    if path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir()) {
        let problem = Problem::new(Code::File, format!("{} is not an ordinary file", quote(name)));
        return Err(problem.hint("copy what the pipe or device gives into one"));
    }
    Ok(())
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// `path` with the first number before its extension that makes it a new file: `solo.1.wav`.
pub(crate) fn unused_name(path: &Path, extension: &str) -> PathBuf {
    let mut names = (1u32..).map(|number| path.with_extension(format!("{number}.{extension}")));
    names.find(|name| fs::symlink_metadata(name).is_err()).unwrap_or_default()
}

/// `name` with the backslashes of Windows turned; then with its accents joined to their letters as keyboards type
/// them, and apart as macOS stores them; and last as it is.
pub(crate) fn spellings(name: &str) -> [String; 5] {
    let portable = name.trim().replace('\\', "/");
    let unescaped = ESCAPES.iter().fold(portable.clone(), |name, (escape, meant)| name.replace(*escape, meant));
    let composed = unescaped.nfc().collect();
    let decomposed = unescaped.nfd().collect();
    [portable, unescaped, composed, decomposed, name.trim().into()]
}

/// Where `locate` puts the first spelling that `exists`, or else the first of all.
pub(super) fn find_spelling<T>(
    name: &str,
    locate: impl Fn(&str) -> Result<T, Problem>,
    exists: impl Fn(&T) -> bool,
) -> Result<T, Problem> {
    let spellings = spellings(name);
    spellings.iter().filter_map(|name| locate(name).ok()).find(exists).map_or_else(|| locate(&spellings[0]), Ok)
}

/// `path` with the symbolic links in the part of it that exists followed.
pub(super) fn real_path(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let real = path.ancestors().find_map(|existing| {
        let mut real = existing.canonicalize().ok()?;
        real.extend(path.strip_prefix(existing).ok()?);
        Some(real)
    });
    real.unwrap_or(path)
}
