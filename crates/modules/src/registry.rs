//! The list of all module types.

use std::sync::{Arc, LazyLock};

use tonewire_dsp::Isa;
use tonewire_protocol::{Catalog, ModuleInfo, Problem};

use crate::kernel::{Kernel, compile};
use crate::module::Module;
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

type Build = fn(&Setup<'_>, Isa) -> Result<Arc<dyn Kernel>, Problem>;

pub(crate) struct Entry {
    describe: fn() -> ModuleInfo,
    build: Option<Build>,
}

impl Entry {
    pub(crate) const fn of<M: Module>() -> Self {
        // This crate's own tests run none of the registered kernels, which take minutes to compile.
        if cfg!(test) {
            return Self::wiring(M::describe);
        }
        Self { describe: M::describe, build: Some(|setup, isa| Ok(compile(M::new(setup)?, isa))) }
    }

    /// A module that the compiler turns into cables.
    pub(crate) const fn wiring(describe: fn() -> ModuleInfo) -> Self {
        Self { describe, build: None }
    }
}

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
