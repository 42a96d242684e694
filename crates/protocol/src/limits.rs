//! The limits on a patch. An error names the one that was exceeded.

pub const PATCH_BYTES: usize = 4 << 20;
pub const MODULES: usize = 4096;
pub const CABLES: usize = 16_384;
pub const MAPPINGS: usize = 4096;
pub const VOICES: usize = 1024;
pub const MODULE_MEMORY_BYTES: usize = 1 << 30;
pub const ID_LENGTH: usize = 64;
pub const CABLE_AMOUNT: f64 = 1e6;
pub const GLIDE_SECONDS: f64 = 3600.0;
pub const JSON_DEPTH: usize = 32;
