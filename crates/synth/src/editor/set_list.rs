//! The patches that program changes and the `next` and `previous` buttons choose from.

use std::path::{Path, PathBuf};

use tonewire_protocol::{ActionMapping, Code, Problem, quote, text};

use crate::files::{Library, LoadedPatch, Origin, check_is_regular_file, folder_of, read_limited, spellings};

const MAX_FILE_BYTES: usize = 1 << 20;
const MAX_ENTRIES: usize = 1024;

/// A list of patches, read from a text file. Their program numbers count from 1. The editor owns it.
pub(crate) struct SetList {
    file: PathBuf,
    /// The file is not Unicode, so its encoding is a guess.
    is_windows_1252: bool,
    pub(super) entries: Vec<Entry>,
    /// The program that was last loaded.
    pub(super) current: Option<usize>,
    /// The program that was last tried, so that a second press of `next` gets past a bad entry.
    pub(super) cursor: usize,
    /// The `next` and `previous` buttons of the patches before, which go on working.
    pub(super) carried: Vec<ActionMapping>,
}

pub(super) struct Entry {
    pub(super) name: String,
    line: usize,
}

impl SetList {
    pub(crate) fn read(file: &Path) -> Result<Self, Problem> {
        let bytes = read_limited(file, MAX_FILE_BYTES)?;
        let entries = parse_entries(&bytes).map_err(|problem| problem.in_file(file.display()))?;
        let is_windows_1252 = str::from_utf8(&bytes).is_err() && !bytes.contains(&0);
        Ok(Self { file: file.into(), is_windows_1252, entries, current: None, cursor: 0, carried: Vec::new() })
    }

    pub(crate) fn first_playable(&self, library: &Library) -> Option<String> {
        self.entries.iter().find(|entry| self.open_checked(entry, library).is_ok()).map(|entry| self.argument(entry))
    }

    /// Warns of each entry that would not play, and makes current the first that is the patch from `origin`.
    pub(super) fn start_at(&mut self, origin: &Origin, library: &Library) {
        for (program, entry) in (1..).zip(&self.entries) {
            match self.open_checked(entry, library) {
                Ok(loaded) if loaded.origin == *origin => self.current = self.current.or(Some(program)),
                Ok(_) => {}
                Err(problem) => log::warn!("{}", self.entry_problem(program, problem)),
            }
        }
        self.cursor = self.current.unwrap_or(0);
    }

    fn open_checked(&self, entry: &Entry, library: &Library) -> Result<LoadedPatch, Problem> {
        self.open(entry, library).and_then(|loaded| loaded.check(library).map(|_| loaded))
    }

    /// A file beside the list if there is one, and otherwise a name.
    fn argument(&self, entry: &Entry) -> String {
        let names = spellings(&entry.name);
        let files = names.iter().flat_map(|name| [name.clone(), format!("{name}.json")]);
        let beside = files.map(|file| folder_of(&self.file).join(file)).find(|path| path.is_file());
        beside.map_or_else(|| names[0].clone(), |path| path.display().to_string())
    }

    pub(super) fn open(&self, entry: &Entry, library: &Library) -> Result<LoadedPatch, Problem> {
        let argument = self.argument(entry);
        check_is_regular_file(Path::new(&argument), &entry.name)?;
        library.open_argument(&argument)
    }

    pub(super) fn entry_problem(&self, program: usize, cause: Problem) -> Problem {
        let Entry { name, line, .. } = &self.entries[program - 1];
        let message = Problem { hint: None, ..cause.clone() }.sentence();
        let mut problem =
            Problem::new(cause.code, format!("patch {program}, {}, cannot be played: {message}", quote(name)));
        problem.hint = cause.hint;
        problem.place.line = Some(*line);
        if self.is_windows_1252 && !name.is_ascii() && cause.place.file.is_none() {
            problem =
                problem.hint("the list was read as Windows-1252; if that name looks wrong, save the list as UTF-8");
        }
        problem.in_file(self.file.display())
    }
}

fn parse_entries(bytes: &[u8]) -> Result<Vec<Entry>, Problem> {
    let entry = |(line, text): (usize, &str)| Some(Entry { name: name_in(text)?, line });
    let entries: Vec<Entry> = (1..).zip(text::decode(bytes)?.lines()).filter_map(entry).collect();
    let message = match entries.len() {
        0 => "this set list names no patch".into(),
        _ if entries[0].name.starts_with('{') => "this is JSON, where a set list is expected".into(),
        1..=MAX_ENTRIES => return Ok(entries),
        count => format!("this set list has {count} patches, and the limit is {MAX_ENTRIES}"),
    };
    Err(Problem::new(Code::BadValue, message).hint("write one patch's name on each line"))
}

/// Without a comment, or the quotes and the comma that a spreadsheet adds.
fn name_in(line: &str) -> Option<String> {
    let line = format!(" {}", line.replace(['\t', '\u{a0}'], " "));
    // A path may start with two slashes.
    let name =
        line.split(" #").next()?.split(" // ").next()?.trim().trim_end_matches(',').trim_matches(['"', '“', '”']);
    (!name.is_empty() && (!name.starts_with("//") || Path::new(name).exists())).then(|| name.into())
}
