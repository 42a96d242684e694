//! Reads text as people save it, and JSON as they type it.

mod backslashes;
mod encoding;
mod json;

pub use encoding::decode;
pub use json::Document;
