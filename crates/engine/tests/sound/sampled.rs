//! Modules that read files.
