//! The files that a patch names.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use tonewire_modules::{Files, catalog};
use tonewire_protocol::{Code, ParamKind, Patch, Problem, quote};

use super::atomic_write::write_atomically;
use super::io::{check_is_ordinary, folder_of, read_limited};
use super::library::{BUILT_IN, Home, Library};
use super::sandbox::resolved;
use super::spelling::{find_spelling, spellings};

const FILE_BYTES: usize = 256 << 20;

/// Looks beside the patch, and then among the built-in files.
pub(crate) struct PatchFiles<'a> {
    pub(super) library: &'a Library,
    pub(super) home: &'a Home,
}

pub(super) fn named_files(patch: &Patch) -> impl Iterator<Item = String> {
    patch.modules().flat_map(|(_, spec)| {
        let params = catalog().module(spec.type_name()).into_iter().flat_map(|info| &info.params);
        params
            .filter(|param| matches!(param.kind, ParamKind::File))
            .filter_map(|param| Some(spec.get(&param.name)?.as_str()?.into()))
    })
}

impl PatchFiles<'_> {
    /// Gives a patch that is saved in another folder its files there, so that it still opens.
    pub(super) fn copy_to(&self, new: &PatchFiles<'_>, patch: &Patch) -> Result<(), Problem> {
        for name in
            named_files(patch).filter(|name| !name.is_empty() && self.fingerprint(name) != new.fingerprint(name))
        {
            let (bytes, path) = (self.read(&name)?, new.path(&name)?);
            if !path.exists() {
                write_atomically(&path, &bytes)?;
            } else if new.read(&name)? != bytes {
                return Err(Problem::new(
                    Code::File,
                    format!("the patch's new folder has another file called {}", quote(&name)),
                )
                .hint("save the patch in a folder of its own, as in `twctl save song/lead`"));
            }
        }
        Ok(())
    }

    fn path(&self, name: &str) -> Result<PathBuf, Problem> {
        let folder = self.home.file.as_deref().map_or(self.library.folder(), folder_of);
        let is_trusted = self.home.trusted.iter().any(|trusted| trusted == name);
        let locate = |spelled: &str| match is_trusted {
            true => Ok(folder.join(spelled)),
            false => self.library.confine(&resolved(folder).join(spelled), name),
        };
        find_spelling(name, locate, |path| path.exists())
    }
}

impl Files for PatchFiles<'_> {
    fn read(&self, name: &str) -> Result<Vec<u8>, Problem> {
        match (self.path(name), BUILT_IN.get_file(&spellings(name)[0])) {
            (Ok(path), _) if path.is_file() => read_limited(&path, FILE_BYTES),
            (_, Some(built_in)) => Ok(built_in.contents().to_vec()),
            (Ok(path), None) => check_is_ordinary(&path, name).and(Err(Problem::new(
                Code::File,
                format!("there is no file {}", quote(name)),
            )
            .hint("a file that a patch names is found relative to the patch"))),
            (Err(problem), None) => Err(problem),
        }
    }

    fn fingerprint(&self, name: &str) -> u64 {
        let mut hasher = DefaultHasher::new();
        let found = self.path(name).ok().and_then(|path| Some((path.metadata().ok()?, path.canonicalize().ok()?)));
        found.map(|(metadata, path)| (path, metadata.len(), metadata.modified().ok())).hash(&mut hasher);
        hasher.finish()
    }
}
