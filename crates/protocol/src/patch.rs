//! The patch document: modules, the cables between them, and mappings from controllers.

mod cable;
mod check;
mod mapping;
mod module_spec;
mod read;
mod write;

use indexmap::IndexMap;
use serde_json::{Map, Value};

pub(crate) use cable::CableRun;
pub use cable::{Cable, Endpoint};
pub(crate) use check::check_id;
pub use mapping::{Mapping, MappingSource};
pub use module_spec::{ModuleSpec, ParamPath};

use crate::{Catalog, ModuleInfo, ParamInfo, Problem, quote};

/// The newest patch format.
pub(crate) const VERSION: u64 = 1;

/// A patch whose names and values have been checked. The engine checks its graph.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Patch {
    /// `$schema`, `name`, `comment` and `ui`, as they were written.
    pub(crate) header: Map<String, Value>,
    pub(crate) modules: IndexMap<String, ModuleSpec>,
    pub(crate) runs: Vec<CableRun>,
    pub(crate) mappings: Vec<Mapping>,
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

    /// A module's place in [`Self::modules`].
    pub fn module_index(&self, id: &str) -> Result<usize, Problem> {
        self.modules.get_index_of(id).ok_or_else(|| {
            Problem::unknown(format!("there is no module {}", quote(id)), id, self.modules.keys().map(String::as_str))
        })
    }

    pub fn info<'c>(&self, id: &str, catalog: &'c Catalog) -> Result<&'c ModuleInfo, Problem> {
        catalog.module(self.module(id)?.type_name())
    }

    /// Every cable. One that two entries spell out, as in `a -> f -> out` and `b -> f -> out`, comes once.
    pub fn cables(&self) -> impl Iterator<Item = Cable<'_>> {
        let mut seen = std::collections::HashSet::new();
        self.written_cables().filter(move |cable| seen.insert(cable.ends()))
    }

    pub(crate) fn written_cables(&self) -> impl Iterator<Item = Cable<'_>> {
        self.runs.iter().enumerate().flat_map(|(entry, run)| run.cables(entry))
    }

    /// How many modules, cable entries and mappings there are.
    pub fn size(&self) -> usize {
        self.modules.len() + self.runs.len() + self.mappings.len()
    }

    pub fn mappings(&self) -> &[Mapping] {
        &self.mappings
    }

    /// What each mapping whose source is `heard` makes of a control at `position` (0 to 1).
    pub fn mapped_values(
        &self,
        heard: impl Fn(&MappingSource) -> bool,
        position: f64,
        catalog: &Catalog,
    ) -> Vec<(ParamPath, Value)> {
        let mappings = self.mappings.iter().filter(|mapping| heard(&mapping.source));
        let value = |mapping: &Mapping| Some(mapping.value_at(self.param(&mapping.to, catalog).ok()?.0, position));
        mappings.filter_map(|mapping| Some((mapping.to.clone(), value(mapping)?))).collect()
    }

    /// Where each mapped control (0 to 1) would have to be for its parameter's present value.
    pub fn mapped_positions(&self, catalog: &Catalog) -> Vec<(&MappingSource, f64)> {
        let position = |mapping: &Mapping| {
            let (param, value) = self.param(&mapping.to, catalog).ok()?;
            mapping.position_of(param, &value)
        };
        self.mappings.iter().filter_map(|mapping| Some((&mapping.source, position(mapping)?))).collect()
    }

    /// For each MIDI channel, a bit for each controller that is mapped.
    pub fn mapped_controllers(&self) -> [u128; 16] {
        let mut mapped = [0; 16];
        for mapping in &self.mappings {
            if let MappingSource::Controller { number, channel } = mapping.source {
                let heard = (1..).zip(&mut mapped).filter(|(own, _)| channel.is_none_or(|channel| channel == *own));
                heard.for_each(|(_, bits)| *bits |= 1 << number);
            }
        }
        mapped
    }

    /// A parameter's description and present value.
    pub fn param<'c>(&self, path: &ParamPath, catalog: &'c Catalog) -> Result<(&'c ParamInfo, Value), Problem> {
        let param = self.info(&path.module, catalog)?.field(&path.param)?;
        Ok((param, self.module(&path.module)?.value(param)))
    }

    /// Whether saving the two would give the same text. Unlike `==`, this minds the order of modules.
    pub fn is_identical(&self, other: &Patch) -> bool {
        self == other && self.modules.keys().eq(other.modules.keys())
    }
}
