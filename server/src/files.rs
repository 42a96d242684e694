//! Everything that touches the disk.

mod confinement;
mod library;
mod patch_files;
pub(crate) mod recovery;
pub(crate) mod watch;
pub(crate) mod wav;

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;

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

/// After a crash at any moment, `path` has either its old content or the new.
pub(crate) fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), Problem> {
    let write = || -> io::Result<()> {
        let folder = folder_of(path);
        fs::create_dir_all(folder)?;
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut file = builder.prefix(".saving").tempfile_in(folder)?;
        if let Ok(former) = fs::metadata(path) {
            if former.permissions().readonly() {
                return Err(ErrorKind::PermissionDenied.into());
            }
            file.as_file().set_permissions(former.permissions())?;
        }
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        // Makes the rename last through a power cut, on the systems that can.
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    };
    write().map_err(|error| file_problem("write", path, &error))
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// `path` with the first number before its extension that makes it a new file: `take.1.wav`.
pub(crate) fn unused_name(path: &Path, extension: &str) -> std::path::PathBuf {
    let mut names = (1u32..).map(|number| path.with_extension(format!("{number}.{extension}")));
    names.find(|name| fs::symlink_metadata(name).is_err()).unwrap_or_default()
}
