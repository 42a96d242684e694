//! What the engine uses: modules compiled into kernels, and the buffers that they read and write.

pub(crate) mod blend;
pub(crate) mod entry;
pub(crate) mod kernel;
pub(crate) mod notes;
pub(crate) mod scope;
pub(crate) mod serial_kernel;
pub(crate) mod setup;
pub(crate) mod signal;
