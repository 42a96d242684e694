//! Reading and writing files: patches, the folder that holds them, and audio.

mod atomic_write;
mod io;
mod library;
mod sandbox;
mod wav;

pub use atomic_write::write_atomically;
pub(crate) use io::{check_is_regular_file, spellings, unused_name};
pub use io::{file_problem, folder_of, read_limited};
pub(crate) use library::Origin;
pub use library::{Access, Library, LoadedPatch};
pub use wav::{Format, WavFile};
