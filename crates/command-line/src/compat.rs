//! Former names, kept so that code written for earlier releases still compiles.

use std::path::PathBuf;

#[deprecated(note = "renamed to `default_settings_file`")]
pub fn usual_settings_file() -> Option<PathBuf> {
    crate::default_settings_file()
}
