//! The patch document: modules, the cables between them, and mappings from controllers.

mod cable;
mod check;
mod mapping;
mod members;
mod module_spec;
mod read;
mod write;

use indexmap::IndexMap;
use serde_json::{Map, Value};

pub(crate) use cable::CableEntry;
pub use cable::{Cable, Endpoint};

pub use mapping::{Action, ActionMapping, Mapping, MappingMode, MappingSource};
pub(crate) use mapping::{CURVES, POWERS};
pub(crate) use module_spec::check_id;
pub use module_spec::{ModuleSpec, ParamPath};

use crate::{Catalog, ModuleInfo, ParamInfo, Problem, quote};

/// The newest patch format.
pub(crate) const VERSION: u64 = 1;

/// The modules, cables and mappings that make up a synthesizer, with their names and values validated.
///
/// It is plain data, and cheap to clone. The engine checks its graph and compiles it; the audio thread never sees it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Patch {
    /// `$schema`, `name`, `comment` and `ui`, as they were written.
    pub(crate) header: Map<String, Value>,
    pub(crate) modules: IndexMap<String, ModuleSpec>,
    pub(crate) cable_entries: Vec<CableEntry>,
    pub(crate) mappings: Vec<Mapping>,
    pub(crate) actions: Vec<ActionMapping>,
}

impl Patch {
    pub fn name(&self) -> Option<&str> {
        self.header.get("name")?.as_str()
    }

    pub fn comment(&self) -> Option<&str> {
        self.header.get("comment")?.as_str()
    }

    /// The modules with their ids, in the order in which they were written.
    pub fn modules(&self) -> impl ExactSizeIterator<Item = (&str, &ModuleSpec)> {
        self.modules.iter().map(|(id, spec)| (id.as_str(), spec))
    }

    pub fn module(&self, id: &str) -> Result<&ModuleSpec, Problem> {
        self.module_index(id).map(|index| &self.modules[index])
    }

    /// A module's index in [`Self::modules`].
    pub fn module_index(&self, id: &str) -> Result<usize, Problem> {
        self.modules.get_index_of(id).ok_or_else(|| {
            Problem::unknown(format!("there is no module {}", quote(id)), id, self.modules.keys().map(String::as_str))
        })
    }

    /// The description of a module's type.
    pub fn info<'c>(&self, id: &str, catalog: &'c Catalog) -> Result<&'c ModuleInfo, Problem> {
        catalog.module(self.module(id)?.type_name())
    }

    /// Every cable. One that is in two entries, as in `a -> f -> out` and `b -> f -> out`, appears once.
    pub fn cables(&self) -> impl Iterator<Item = Cable<'_>> {
        let mut seen = std::collections::HashSet::new();
        self.cables_as_written().filter(move |cable| seen.insert(cable.ends()))
    }

    pub(crate) fn cables_as_written(&self) -> impl Iterator<Item = Cable<'_>> {
        self.cable_entries.iter().enumerate().flat_map(|(index, entry)| entry.cables(index))
    }

    /// How many modules, cable entries and mappings there are.
    pub fn size(&self) -> usize {
        self.modules.len() + self.cable_entries.len() + self.mappings.len() + self.actions.len()
    }

    /// A parameter's description and current value.
    pub fn param<'c>(&self, path: &ParamPath, catalog: &'c Catalog) -> Result<(&'c ParamInfo, Value), Problem> {
        let param = self.info(&path.module, catalog)?.field(&path.param)?;
        Ok((param, self.module(&path.module)?.value(param)))
    }

    /// Whether saving the two would give the same text. Unlike `==`, this compares the order of modules.
    pub fn is_identical(&self, other: &Patch) -> bool {
        self == other && self.modules.keys().eq(other.modules.keys())
    }

    /// Whether the two differ only in what the engine does not look at: `comment`, `ui`, and what mappings do.
    pub fn plays_like(&self, other: &Patch) -> bool {
        self.modules.keys().eq(other.modules.keys())
            && self.modules.values().zip(other.modules.values()).all(|(own, other)| own.plays_like(other))
            && self.cable_entries == other.cable_entries
            && self.mapped_controllers() == other.mapped_controllers()
    }
}
