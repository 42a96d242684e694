//! Reads text in the common encodings, and JSON with comments.

mod backslashes;
mod encoding;
mod json;

pub use encoding::decode;
pub use json::Document;
