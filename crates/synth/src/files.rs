//! Reading and writing files: patches, the folder that holds them, and sound.

pub(crate) mod atomic_write;
pub(crate) mod io;
pub(crate) mod library;
mod patch_files;
mod sandbox;
pub(crate) mod spelling;
pub(crate) mod wav;
