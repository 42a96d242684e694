//! The list of all module types.

use std::sync::{Arc, LazyLock};

use tonewire_dsp::Isa;
use tonewire_protocol::{Catalog, Problem};

use crate::entry::Entry;
use crate::kernel::Kernel;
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

/// Makes the module that `setup` describes. One that is only wiring has no kernel.
pub fn build(setup: &Setup<'_>, isa: Isa) -> Result<Option<Arc<dyn Kernel>>, Problem> {
    let entry = entries().zip(&catalog().0).find(|(_, info)| info.type_name == setup.info.type_name);
    entry.and_then(|(entry, _)| entry.build).map(|build| build(setup, isa)).transpose()
}
