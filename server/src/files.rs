//! Everything that touches the disk.

mod confinement;
mod draft;
mod library;
mod patch_files;
pub(crate) mod recovery;
pub(crate) mod watch;
pub(crate) mod wav;

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::Path;

pub(crate) use draft::write_atomically;
pub(crate) use library::{Access, Home, Library, Loaded};
use tonewire_protocol::{Code, Problem, quote};

/// For the commands that look a patch up by name as `serve` would.
#[derive(clap::Args)]
#[group(id = "folder-options")]
pub(crate) struct FolderOption {
    /// The folder of saved patches [default: that of `serve`]
    #[arg(long, value_name = "FOLDER")]
    dir: Option<std::path::PathBuf>,
}

impl FolderOption {
    pub(crate) fn library(&self) -> Library {
        Library::new(self.dir.as_deref(), Access::Anywhere)
    }
}

/// `action` is a verb: "read", "write".
pub(crate) fn file_problem(action: &str, path: &Path, error: &io::Error) -> Problem {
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

/// Reads a whole file, but no more than `limit` bytes of one that is endless or huge.
pub(crate) fn read_limited(path: &Path, limit: usize) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes));
    if read.map_err(|error| file_problem("read", path, &error))? > limit {
        let message = format!("{} is over the limit of {} MiB", quote(path.display()), limit >> 20);
        return Err(Problem::new(Code::Limit, message).hint("check that this is the right file"));
    }
    Ok(bytes)
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// `path` with the first number before its extension that makes it a new file: `take.1.wav`.
pub(crate) fn unused_name(path: &Path, extension: &str) -> std::path::PathBuf {
    let mut names = (1u32..).map(|number| path.with_extension(format!("{number}.{extension}")));
    names.find(|name| fs::symlink_metadata(name).is_err()).unwrap_or_default()
}
