//! Reading within limits, and the messages for what goes wrong with files.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use tonewire_protocol::{Code, Problem, quote};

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
pub(crate) fn check_is_ordinary(path: &Path, name: &str) -> Result<(), Problem> {
    if path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir()) {
        let problem = Problem::new(Code::File, format!("{} is not an ordinary file", quote(name)));
        return Err(problem.hint("copy what the pipe or device gives into one"));
    }
    Ok(())
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// `path` with the first number before its extension that makes it a new file: `take.1.wav`.
pub(crate) fn unused_name(path: &Path, extension: &str) -> std::path::PathBuf {
    let mut names = (1u32..).map(|number| path.with_extension(format!("{number}.{extension}")));
    names.find(|name| fs::symlink_metadata(name).is_err()).unwrap_or_default()
}
