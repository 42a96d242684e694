//! The list of all module types.

use std::sync::{Arc, LazyLock};

use tonewire_dsp::Isa;
use tonewire_protocol::{Catalog, Problem};

use crate::entry::Entry;
use crate::kernel::Kernel;
use crate::role::Role;
use crate::setup::Setup;
use crate::{control, effect, filter, formula, model, modulation, routing, sampled, source};

const FAMILIES: [&[Entry]; 9] = [
    control::ENTRIES,
    source::ENTRIES,
    sampled::ENTRIES,
    model::ENTRIES,
    formula::ENTRIES,
    filter::ENTRIES,
    modulation::ENTRIES,
    effect::ENTRIES,
    routing::ENTRIES,
];

fn entries() -> impl Iterator<Item = &'static Entry> {
    FAMILIES.into_iter().flatten()
}

pub fn catalog() -> &'static Catalog {
    static CATALOG: LazyLock<Catalog> = LazyLock::new(|| Catalog(entries().map(|entry| (entry.describe)()).collect()));
    &CATALOG
}

fn find(type_name: &str) -> Option<&'static Entry> {
    let index = catalog().0.iter().position(|info| info.type_name == type_name)?;
    entries().nth(index)
}

/// The role of the module type with exactly this name, or [`Role::Processor`] if there is no such type.
pub fn role(type_name: &str) -> Role {
    find(type_name).map_or(Role::Processor, |entry| entry.role)
}

/// Makes the module that `setup` describes. One that is only wiring has no kernel.
pub fn build(setup: &Setup<'_>, isa: Isa) -> Result<Option<Arc<dyn Kernel>>, Problem> {
    let build = find(&setup.info.type_name).and_then(|entry| entry.build);
    build.map(|build| build(setup, isa)).transpose()
}
