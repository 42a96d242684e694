//! Who may read a file.

use std::fs::Metadata;

#[cfg(unix)]
pub(crate) fn is_accessible_to_others(file: &Metadata) -> bool {
    std::os::unix::fs::MetadataExt::mode(file) & 0o077 != 0
}

/// On Windows, a file in the user's own folders is private.
#[cfg(not(unix))]
pub(crate) fn is_accessible_to_others(_: &Metadata) -> bool {
    false
}
