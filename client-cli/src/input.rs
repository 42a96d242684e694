//! Files on this machine, and standard input, read up to a limit.

use std::io::Read;
use std::path::{Path, PathBuf};

use tonewire_protocol::{Code, Problem, limits, quote};

use crate::failure::Failure;

/// One more than the limit, so that a longer input is detected.
pub(crate) const READ_LIMIT: u64 = limits::PATCH_BYTES as u64 + 1;

pub(crate) fn read_error(name: impl std::fmt::Display, cause: impl std::fmt::Display) -> Failure {
    Failure::File(
        Problem::new(Code::File, format!("cannot read {}: {cause}", quote(name))).hint("check the file's name"),
    )
}

pub(crate) fn too_long(name: &str) -> Failure {
    let message = format!("{} is over the limit of {} MiB", quote(name), limits::PATCH_BYTES >> 20);
    Failure::File(Problem::new(Code::Limit, message).hint("check that this is the right file"))
}

pub(crate) fn read_all(source: impl Read, name: &str) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    match source.take(READ_LIMIT).read_to_end(&mut bytes).map_err(|error| read_error(name, error))? {
        length if length > limits::PATCH_BYTES => Err(too_long(name)),
        _ => Ok(bytes),
    }
}

/// The file that `typed` means, even if it is written with Windows backslashes.
pub(crate) fn local_path(typed: impl AsRef<Path>) -> PathBuf {
    let portable = typed.as_ref().to_str().map(|typed| PathBuf::from(typed.replace('\\', "/")));
    portable.filter(|portable| !typed.as_ref().exists() && portable.exists()).unwrap_or_else(|| typed.as_ref().into())
}

pub(crate) fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    read_all(std::fs::File::open(path).map_err(|error| read_error(path.display(), error))?, &path.display().to_string())
}
