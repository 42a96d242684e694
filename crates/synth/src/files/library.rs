//! Where patches come from and go to: the server's folder, the built-in set, and paths on the command line.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use include_dir::{Dir, include_dir};
use tonewire_modules::{Files, catalog};
use tonewire_protocol::rpc::PatchEntry;
use tonewire_protocol::text::{Document, decode};
use tonewire_protocol::{Code, ParamKind, Patch, Problem, limits, quote};

use super::atomic_write::{copy_atomically, write_atomically};
use super::io::{check_is_regular_file, find_spelling, folder_of, read_limited, real_path, spellings, unused_name};
use crate::config::engine_config;

static BUILT_IN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/../../patches");

/// How deep `patch.list` looks into the folder.
const LIST_DEPTH: usize = 4;

const MAX_FILE_BYTES: usize = 256 << 20;

/// Which files calls may name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// The calls come from the network.
    FolderOnly,
    /// The calls come from the user's own script.
    Anywhere,
}

/// The user's folder of patches, with the built-in ones as a fallback. Any thread but the audio thread uses it.
#[derive(Clone)]
pub struct Library {
    pub(super) folder: PathBuf,
    pub(super) access: Access,
    /// No call may name these, wherever the folder is.
    pub(super) private_files: Arc<[PathBuf]>,
}

/// Where a patch came from.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Origin {
    /// The files that the patch names are relative to this one's folder. Without it, to the library's.
    pub(crate) file: Option<PathBuf>,
    /// What `patch.save` uses when it is given no name.
    pub(crate) name: Option<String>,
    /// Files that the user's own patch named, and that may therefore lie anywhere.
    trusted: Arc<[String]>,
}

/// A patch, with the text that it was read from.
pub struct LoadedPatch {
    pub patch: Patch,
    pub(crate) origin: Origin,
    label: String,
    document: Document,
}

impl LoadedPatch {
    fn parse(bytes: &[u8], label: String, origin: Origin) -> Result<Self, Problem> {
        let document = decode(bytes).and_then(Document::parse).map_err(|problem| problem.in_file(&label))?;
        let patch =
            Patch::from_json(&document.value, catalog()).map_err(|problem| document.locate(problem).in_file(&label))?;
        Ok(Self { patch, origin, label, document })
    }

    /// Gives a problem with this patch its file, line and column.
    pub(crate) fn locate(&self, problem: Problem) -> Problem {
        if problem.place.path.is_empty() { problem } else { self.document.locate(problem).in_file(&self.label) }
    }

    /// Checks that it can be played, and returns its warnings.
    pub fn check(&self, library: &Library) -> Result<Vec<Problem>, Problem> {
        let checked = tonewire_engine::check(&self.patch, engine_config(48_000)?, &library.files(&self.origin));
        checked.map_err(|problem| self.locate(problem))
    }

    pub fn log_warnings(&self, warnings: &[Problem]) {
        const MAX_SHOWN: usize = 20;
        warnings.iter().take(MAX_SHOWN).for_each(|warning| log::warn!("{}", self.locate(warning.clone())));
        if warnings.len() > MAX_SHOWN {
            log::info!("{} more warnings are not shown", warnings.len() - MAX_SHOWN);
        }
    }
}

impl Library {
    /// Without a folder, the one for the user's data: `~/.local/share/tonewire` on Linux.
    pub fn new(folder: Option<&Path>, access: Access, private_files: &[PathBuf]) -> Self {
        let folder = folder.map_or_else(|| dirs::data_dir().unwrap_or_default().join("tonewire"), Path::to_owned);
        Self { folder: std::path::absolute(&folder).unwrap_or(folder), access, private_files: private_files.into() }
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    pub(crate) fn files<'a>(&'a self, origin: &'a Origin) -> PatchFiles<'a> {
        PatchFiles { library: self, origin }
    }

    /// Opens what the user typed on the command line: a path, or else a name.
    pub fn open_argument(&self, argument: &str) -> Result<LoadedPatch, Problem> {
        let path = Path::new(argument);
        if path.exists() && !path.is_dir() {
            return self.open_file(path);
        }
        self.open_name(argument).or_else(|problem| {
            let looks_like_path = argument.contains(['/', '\\', '.']) || path.is_dir();
            if looks_like_path && problem.place.file.is_none() { self.open_file(path) } else { Err(problem) }
        })
    }

    /// Opens a file that the user named on the command line.
    pub(crate) fn open_file(&self, path: &Path) -> Result<LoadedPatch, Problem> {
        self.open_with_limit(limits::PATCH_BYTES, path)
    }

    pub(crate) fn open_with_limit(&self, max_bytes: usize, path: &Path) -> Result<LoadedPatch, Problem> {
        let bytes = read_limited(path, max_bytes)?;
        let mut loaded = LoadedPatch::parse(&bytes, path.display().to_string(), Origin::default())?;
        loaded.origin = self.origin_of(path, &loaded.patch);
        Ok(loaded)
    }

    /// The origin of a patch that is the user's own file at `path`.
    pub(crate) fn origin_of(&self, path: &Path, patch: &Patch) -> Origin {
        let inside = real_path(path).strip_prefix(real_path(&self.folder)).ok().map(Path::to_owned);
        let name = inside.map(|relative| name_of(&relative));
        Origin { file: std::path::absolute(path).ok(), name, trusted: named_files(patch).collect() }
    }

    /// Opens a patch in the folder, or else a built-in one.
    pub(crate) fn open_name(&self, name: &str) -> Result<LoadedPatch, Problem> {
        let (relative, path) = self.path_of(name)?;
        let mut origin = Origin { name: Some(name_of(&relative)), ..Origin::default() };
        if path.is_file() {
            let bytes = read_limited(&path, limits::PATCH_BYTES)?;
            origin.file = Some(self.folder.join(&relative));
            return LoadedPatch::parse(&bytes, relative.display().to_string(), origin);
        }
        let file = BUILT_IN.get_file(&relative).ok_or_else(|| {
            let message = format!("there is no patch {}", quote(name));
            Problem::unknown(message, name, self.list().iter().map(|entry| entry.name.as_str()))
        })?;
        LoadedPatch::parse(file.contents(), name.into(), origin)
    }

    /// The folder's patches, then the built-in ones that they do not hide.
    pub(crate) fn list(&self) -> Vec<PatchEntry> {
        let mut own = Vec::new();
        find_patches(&self.folder, Path::new(""), &mut own);
        own.sort();
        let built_in = BUILT_IN.files().filter(|file| is_patch(file.path()) && !own.contains(&name_of(file.path())));
        let built_in = built_in.map(|file| {
            let json = Document::from_bytes(file.contents()).map(|document| document.value).unwrap_or_default();
            let comment = json["comment"].as_str().map(str::to_owned);
            PatchEntry { name: name_of(file.path()), builtin: true, comment }
        });
        let own = own.iter().map(|name| PatchEntry { name: name.clone(), builtin: false, comment: None });
        own.chain(built_in).collect()
    }

    /// Writes `patch` into the folder. Returns its new origin, and the name of the backup if one was made.
    pub(crate) fn save(&self, name: &str, patch: &Patch, former: &Origin) -> Result<(Origin, Option<String>), Problem> {
        let (relative, path) = self.path_of(name)?;
        let origin =
            Origin { name: Some(name_of(&relative)), file: Some(self.folder.join(relative)), trusted: Arc::default() };
        self.files(former).copy_to(&self.files(&origin), patch)?;
        let text = patch.to_text();
        if text.len() > limits::PATCH_BYTES {
            let message = format!("the patch is over the limit of {} MiB of text", limits::PATCH_BYTES >> 20);
            return Err(Problem::new(Code::Limit, message).hint("shorten its `comment` and `ui` fields"));
        }
        // The patch does not hold `//` comments, nor whatever is in a file that is no patch of this version.
        let can_be_rewritten = |bytes: Vec<u8>| {
            let former = Document::from_bytes(&bytes);
            former.is_ok_and(|former| !former.has_comments && Patch::from_json(&former.value, catalog()).is_ok())
        };
        if !path.is_file() || read_limited(&path, limits::PATCH_BYTES).is_ok_and(can_be_rewritten) {
            return write_atomically(&path, text.as_bytes()).map(|()| (origin, None));
        }
        let backup = unused_name(&path, "bak");
        copy_atomically(&path, &backup)?;
        write_atomically(&path, text.as_bytes()).inspect_err(|_| drop(fs::remove_file(&backup)))?;
        Ok((origin, backup.file_name().map(|name| name.to_string_lossy().into_owned())))
    }

    /// A patch's path within the folder, and its real one.
    fn path_of(&self, name: &str) -> Result<(PathBuf, PathBuf), Problem> {
        let name = name.trim();
        self.locate(name, (!is_patch(Path::new(name))).then_some("json"), "a patch's name")
    }
}

fn is_patch(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "json")
}

fn name_of(relative: &Path) -> String {
    let name = relative.iter().map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("/");
    name.strip_suffix(".json").unwrap_or(&name).into()
}

fn find_patches(root: &Path, within: &Path, names: &mut Vec<String>) {
    for entry in fs::read_dir(root.join(within)).into_iter().flatten().flatten() {
        let relative = within.join(entry.file_name());
        if entry.file_name().as_encoded_bytes().starts_with(b".") {
            continue;
        }
        if !entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            names.extend(is_patch(&relative).then(|| name_of(&relative)));
        } else if relative.iter().count() < LIST_DEPTH {
            find_patches(root, &relative, names);
        }
    }
}

/// Looks beside the patch, and then among the built-in files.
pub(crate) struct PatchFiles<'a> {
    library: &'a Library,
    origin: &'a Origin,
}

fn named_files(patch: &Patch) -> impl Iterator<Item = String> {
    patch.modules().flat_map(|(_, spec)| {
        let params = catalog().module(spec.type_name()).into_iter().flat_map(|info| &info.params);
        let files = params.filter(|param| matches!(param.kind, ParamKind::File));
        files.filter_map(|param| Some(spec.get(&param.name)?.as_str()?.into()))
    })
}

impl PatchFiles<'_> {
    /// Gives a patch that is saved in another folder its files there, so that it still opens.
    fn copy_to(&self, new: &PatchFiles<'_>, patch: &Patch) -> Result<(), Problem> {
        let differs = |name: &String| !name.is_empty() && self.fingerprint(name) != new.fingerprint(name);
        for name in named_files(patch).filter(differs) {
            let bytes = self.read(&name)?;
            let path = new.path(&name)?;
            if !path.exists() {
                write_atomically(&path, &bytes)?;
            } else if new.read(&name)? != bytes {
                let message = format!("the patch's new folder has another file called {}", quote(&name));
                let hint = "save the patch in a folder of its own, as in `twctl save song/lead`";
                return Err(Problem::new(Code::File, message).hint(hint));
            }
        }
        Ok(())
    }

    fn path(&self, name: &str) -> Result<PathBuf, Problem> {
        let folder = self.origin.file.as_deref().map_or(self.library.folder(), folder_of);
        let is_trusted = self.origin.trusted.iter().any(|trusted| trusted == name);
        let locate = |spelled: &str| match is_trusted {
            true => Ok(folder.join(spelled)),
            false => self.library.check_sandbox(&real_path(folder).join(spelled), name),
        };
        find_spelling(name, locate, |path| path.exists())
    }
}

impl Files for PatchFiles<'_> {
    fn read(&self, name: &str) -> Result<Vec<u8>, Problem> {
        match (self.path(name), BUILT_IN.get_file(&spellings(name)[0])) {
            (Ok(path), _) if path.is_file() => read_limited(&path, MAX_FILE_BYTES),
            (_, Some(built_in)) => Ok(built_in.contents().to_vec()),
            (Ok(path), None) => {
                check_is_regular_file(&path, name)?;
                let problem = Problem::new(Code::File, format!("there is no file {}", quote(name)));
                Err(problem.hint("a file that a patch names is found relative to the patch"))
            }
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
