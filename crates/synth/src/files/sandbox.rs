//! Keeps the files that network clients name within the server's folder.

use std::path::{Component, Path, PathBuf};

use tonewire_protocol::{Code, Problem, quote};

use super::io::{find_spelling, real_path};
use super::library::{Access, Library};

impl Library {
    /// The real path within the folder of the file that a client calls `name`, whether or not there is one yet.
    /// A name that has none of `extensions` is given the first.
    pub(crate) fn sandboxed_path(&self, name: &str, extensions: &[&str]) -> Result<PathBuf, Problem> {
        let name = name.trim();
        let own = Path::new(name).extension().unwrap_or_default();
        let is_complete = extensions.iter().any(|extension| own.eq_ignore_ascii_case(extension));
        Ok(self.locate(name, extensions.first().copied().filter(|_| !is_complete), "a file's name")?.1)
    }

    /// The path of `name` and `extension` within the folder, and the real one. `what` is for the refusal.
    pub(super) fn locate(
        &self,
        name: &str,
        extension: Option<&str>,
        what: &str,
    ) -> Result<(PathBuf, PathBuf), Problem> {
        find_spelling(name, |name| self.locate_as_spelled(name, extension, what), |(_, path)| path.exists())
    }

    fn locate_as_spelled(
        &self,
        name: &str,
        extension: Option<&str>,
        what: &str,
    ) -> Result<(PathBuf, PathBuf), Problem> {
        let relative = PathBuf::from(extension.map_or(name.into(), |extension| format!("{name}.{extension}")));
        let is_plain =
            |part: Component<'_>| matches!(part, Component::Normal(part) if !part.as_encoded_bytes().starts_with(b"."));
        if !relative.components().all(is_plain) || name.ends_with('/') || name.contains(char::is_control) {
            return Err(Problem::new(Code::File, format!("{} is not {what}", quote(name)))
                .hint("a name lies within the server's folder (`--dir`), and no part of it starts with a dot"));
        }
        let path = self.check_sandbox(&real_path(&self.folder).join(&relative), name)?;
        Ok((relative, path))
    }

    /// The real path of `path`, unless it leaves the folder and may not.
    /// The refusal is the same whatever lies outside, and whether anything does.
    pub(super) fn check_sandbox(&self, path: &Path, name: &str) -> Result<PathBuf, Problem> {
        if self.access == Access::Anywhere {
            return Ok(real_path(path));
        }
        // `..` is taken without a look at the disk, or `../guess/../folder/file` would tell whether `guess` exists.
        let mut normalised = PathBuf::new();
        for part in path.components() {
            if part == Component::ParentDir {
                normalised.pop();
            } else {
                normalised.push(part);
            }
        }
        let path = real_path(&normalised);
        // A link that is still there leads to nothing yet, and a write would follow it.
        let is_real = !path.ancestors().any(Path::is_symlink);
        let is_private = self.private_files.iter().any(|file| real_path(file) == path);
        if path.starts_with(real_path(&self.folder)) && is_real && !is_private {
            return Ok(path);
        }
        Err(Problem::new(Code::File, format!("{} lies outside the server's folder", quote(name)))
            .hint("put the file in the folder that the server was given with `--dir`"))
    }
}
