//! The patches that program changes and the `next` and `previous` buttons choose from.

use std::path::{Path, PathBuf};

use serde_json::Value;
use tonewire_protocol::{Action, ActionMapping, Code, Patch, Problem, Unit, quote, rpc, text};

use super::Editor;
use crate::check::playable;
use crate::files::{Home, Library, Loaded, check_is_ordinary, folder_of, read_limited, spellings};
use crate::terminal;

const FILE_BYTES: usize = 1 << 20;
const MOST_ENTRIES: usize = 1024;

/// Places in it count from 1.
pub(crate) struct SetList {
    file: PathBuf,
    /// Its accents were taken for those of Windows-1252.
    is_guessed: bool,
    entries: Vec<Entry>,
    /// The place that was last loaded.
    current: Option<usize>,
    /// The place that was last tried, so that a second press of `next` gets past a bad entry.
    cursor: usize,
    /// The `next` and `previous` buttons of the patches before, which go on working.
    carried: Vec<ActionMapping>,
}

struct Entry {
    name: String,
    line: usize,
    /// Where it was found at the start.
    home: Option<Home>,
}

impl SetList {
    pub(crate) fn read(file: &Path) -> Result<Self, Problem> {
        let bytes = read_limited(file, FILE_BYTES)?;
        let text = text::decode(&bytes).map_err(|problem| problem.in_file(file.display()))?;
        let entries =
            (1..).zip(text.lines()).filter_map(|(line, text)| Some(Entry { name: name_in(text)?, line, home: None }));
        let entries: Vec<Entry> = entries.collect();
        let is_guessed = str::from_utf8(&bytes).is_err() && !bytes.contains(&0);
        let refuse =
            |message: String| Problem::new(Code::BadValue, message).hint("write one patch's name on each line");
        match entries.len() {
            0 => Err(refuse("this set list names no patch".into())),
            _ if entries[0].name.starts_with('{') => Err(refuse("this is JSON, where a set list is expected".into())),
            1..=MOST_ENTRIES => {
                Ok(Self { file: file.into(), is_guessed, entries, current: None, cursor: 0, carried: Vec::new() })
            }
            count => Err(refuse(format!("this set list has {count} patches, and the limit is {MOST_ENTRIES}"))),
        }
        .map_err(|problem| problem.in_file(file.display()))
    }

    pub(crate) fn first_playable(&self, library: &Library) -> Option<String> {
        let plays = |entry: &&Entry| self.open(entry, library).and_then(|loaded| playable(&loaded, library)).is_ok();
        self.entries.iter().find(plays).map(|entry| self.argument(entry))
    }

    /// Warns of each entry that would not play.
    pub(crate) fn rehearse(&mut self, library: &Library) {
        for index in 0..self.entries.len() {
            let loaded = self.open(&self.entries[index], library);
            match loaded.and_then(|loaded| playable(&loaded, library).map(|_| loaded.home)) {
                Ok(home) => self.entries[index].home = Some(home),
                Err(problem) => terminal::warn(&self.blame(index + 1, problem)),
            }
        }
    }

    pub(super) fn start_at(&mut self, home: &Home) {
        self.current = self.entries.iter().position(|entry| entry.home.as_ref() == Some(home)).map(|index| index + 1);
        self.cursor = self.current.unwrap_or(0);
    }

    /// A file beside the list if there is one, and otherwise a name.
    fn argument(&self, entry: &Entry) -> String {
        let names = spellings(&entry.name);
        let files = names.iter().flat_map(|name| [name.clone(), format!("{name}.json")]);
        let beside = files.map(|file| folder_of(&self.file).join(file)).find(|path| path.is_file());
        beside.map_or_else(|| names[0].clone(), |path| path.display().to_string())
    }

    fn open(&self, entry: &Entry, library: &Library) -> Result<Loaded, Problem> {
        let argument = self.argument(entry);
        check_is_ordinary(Path::new(&argument), &entry.name)?;
        library.open_argument(&argument)
    }

    fn blame(&self, place: usize, cause: Problem) -> Problem {
        let Entry { name, line, .. } = &self.entries[place - 1];
        let message = Problem { hint: None, ..cause.clone() }.sentence();
        let mut problem =
            Problem::new(cause.code, format!("patch {place}, {}, cannot be played: {message}", quote(name)));
        (problem.hint, problem.place.line) = (cause.hint, Some(*line));
        if self.is_guessed && !name.is_ascii() && cause.place.file.is_none() {
            problem =
                problem.hint("the list was read as Windows-1252; if that name looks wrong, save the list as UTF-8");
        }
        problem.in_file(self.file.display())
    }
}

/// Without a comment, or the quotes and the comma that a spreadsheet adds.
fn name_in(line: &str) -> Option<String> {
    let line = format!(" {}", line.replace(['\t', '\u{a0}'], " "));
    // A path may start with two slashes.
    let name =
        line.split(" #").next()?.split(" // ").next()?.trim().trim_end_matches(',').trim_matches(['"', '“', '”']);
    (!name.is_empty() && (!name.starts_with("//") || Path::new(name).exists())).then(|| name.into())
}

impl Editor {
    pub(crate) fn set_list(&self) -> rpc::SetList {
        let mut summary = rpc::SetList::default();
        if let Some(list) = &self.controls.set_list {
            summary.patches = list.entries.iter().map(|entry| entry.name.clone()).collect();
            summary.current = list.current;
        }
        summary
    }

    /// `to` is a place, `next`, `previous` or an entry's name.
    pub(crate) fn go_in_set_list(&mut self, to: &Value) -> Result<(), Problem> {
        let list = self.controls.set_list.as_ref().ok_or_else(|| {
            Problem::new(Code::BadParams, "this server has no set list").hint("start it with `--setlist FILE`")
        })?;
        let word = to.as_str().map_or_else(|| to.to_string(), |word| word.trim().into());
        let number = Unit::None.parse(&word).ok().filter(|number| number.fract() == 0.0 && *number >= 0.0);
        let place = match (word.parse(), number) {
            (Ok(Action::Next), _) => list.cursor + 1,
            (Ok(Action::Previous), _) => list.cursor.saturating_sub(1),
            (_, Some(number)) => number as usize,
            _ => list.entries.iter().position(|entry| entry.name == word).map(|index| index + 1).ok_or_else(|| {
                let known =
                    ["next", "previous"].into_iter().chain(list.entries.iter().map(|entry| entry.name.as_str()));
                Problem::unknown(format!("the set list has no {}", quote(&word)), &word, known).within("to")
            })?,
        };
        self.go_to_place(place)
    }

    /// For a button, which does nothing past either end or without a list.
    pub(super) fn step_in_set_list(&mut self, step: isize) -> Result<(), Problem> {
        let place = self.controls.set_list.as_ref().and_then(|list| {
            list.cursor.checked_add_signed(step).filter(|place| (1..=list.entries.len()).contains(place))
        });
        place.map_or(Ok(()), |place| self.go_to_place(place))
    }

    pub(super) fn go_to_place(&mut self, place: usize) -> Result<(), Problem> {
        let Some(list) = &self.controls.set_list else { return Ok(()) };
        let entry = place.checked_sub(1).and_then(|index| list.entries.get(index)).ok_or_else(|| {
            Problem::new(Code::BadValue, format!("the set list has no patch {place}"))
                .hint(format!("it runs from 1 to {}", list.entries.len()))
        })?;
        let buttons = self.patch().action_mappings().iter().chain(self.carried_buttons());
        let mut carried: Vec<_> =
            buttons.filter(|button| matches!(button.action, Action::Next | Action::Previous)).cloned().collect();
        let outcome = list.open(entry, &self.library).and_then(|loaded| self.load_file(&loaded));
        let Some(list) = &mut self.controls.set_list else { return outcome };
        match outcome {
            Err(problem) if problem.code == Code::Busy => Err(problem),
            Err(problem) => {
                list.cursor = place;
                Err(list.blame(place, problem))
            }
            Ok(()) => {
                carried.retain(|button| is_free(button, &self.current.patch));
                (list.cursor, list.current, list.carried) = (place, Some(place), carried);
                self.follow_mappings();
                Ok(())
            }
        }
    }

    /// The buttons of earlier patches whose controls this one has no use for.
    pub(super) fn carried_buttons(&self) -> impl Iterator<Item = &ActionMapping> {
        let carried = self.controls.set_list.iter().flat_map(|list| &list.carried);
        carried.filter(|button| is_free(button, self.patch()))
    }
}

fn is_free(button: &ActionMapping, patch: &Patch) -> bool {
    patch.mapped_sources().all(|source| !source.overlaps(&button.source))
}
