//! The secret that clients on other machines present.

use std::fs::{self, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use subtle::ConstantTimeEq;
use tonewire_protocol::{Code, Problem, quote};
use tonewire_synth::internal::files::{file_problem, folder_of, read_limited};
use tonewire_synth::internal::system_problem;

const VALID_LENGTHS: std::ops::RangeInclusive<usize> = 16..=128;

/// The access token. It has neither `Debug` nor `Display`, so that it cannot slip into a log.
pub(super) struct Token(String);

impl Token {
    pub(super) fn load_or_create(path: Option<&Path>) -> Result<Self, Problem> {
        let path = path.ok_or_else(|| {
            Problem::new(Code::File, "there is no home folder to keep the token in").hint("set XDG_CONFIG_HOME")
        })?;
        if !path.exists() {
            let mut secret = [0; 16];
            getrandom::fill(&mut secret).map_err(|error| system_problem("make a token", error))?;
            let text = format!("{:032x}\n", u128::from_ne_bytes(secret));
            create_private(path, &text).map_err(|error| file_problem("write", path, &error))?;
        }
        let invalid = |why: &str| {
            Problem::new(Code::File, format!("the token in {} {why}", quote(path.display())))
                .hint("delete that file, and a new token is made")
        };
        if fs::metadata(path).is_ok_and(|file| is_accessible_to_others(&file)) {
            return Err(invalid("is open to other users").hint("`chmod 600` it, or delete that file for a new token"));
        }
        let bytes = read_limited(path, 1 << 20)?;
        let text = tonewire_protocol::text::decode(&bytes).map_err(|problem| problem.in_file(path.display()))?;
        let text = text.trim();
        let is_valid_character = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        if !VALID_LENGTHS.contains(&text.len()) || !text.chars().all(is_valid_character) {
            return Err(invalid(&format!(
                "is not {} to {} letters, digits, `-` or `_`",
                VALID_LENGTHS.start(),
                VALID_LENGTHS.end()
            )));
        }
        Ok(Self(text.into()))
    }

    /// Takes the same time however much of `presented` is right.
    pub(super) fn matches(&self, presented: &str) -> bool {
        self.0.as_bytes().ct_eq(presented.as_bytes()).into()
    }

    pub(super) fn reveal(&self) -> &str {
        &self.0
    }
}

/// A temporary file is its owner's alone from the start. Of two servers that start together, the first one's is kept.
fn create_private(path: &Path, text: &str) -> io::Result<()> {
    fs::create_dir_all(folder_of(path))?;
    let mut file = tempfile::NamedTempFile::new_in(folder_of(path))?;
    file.write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(path) {
        Err(failure) if failure.error.kind() != ErrorKind::AlreadyExists => Err(failure.error),
        _ => Ok(()),
    }
}

#[cfg(unix)]
fn is_accessible_to_others(file: &Metadata) -> bool {
    std::os::unix::fs::MetadataExt::mode(file) & 0o077 != 0
}

/// On Windows, a file in the user's own folders is private.
#[cfg(not(unix))]
fn is_accessible_to_others(_: &Metadata) -> bool {
    false
}
