//! One running synthesizer.

pub(crate) mod analysis;
pub(crate) mod editor;
pub(crate) mod files;
pub(crate) mod system;
