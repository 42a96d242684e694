//! The list of all module types.

use std::sync::{Arc, LazyLock};

use tonewire_dsp::Isa;
use tonewire_protocol::{Catalog, Problem};

use crate::api::role::Role;
use crate::runtime::entry::Entry;
use crate::runtime::kernel::Kernel;
use crate::runtime::setup::Setup;
use crate::{control, effect, filter, modulation, routing, source};

/// Each family's name, which is also that of its folder, and its modules.
const FAMILIES: [(&str, &[Entry]); 6] = [
    ("control", control::ENTRIES),
    ("source", source::ENTRIES),
    ("filter", filter::ENTRIES),
    ("modulation", modulation::ENTRIES),
    ("effect", effect::ENTRIES),
    ("routing", routing::ENTRIES),
];

fn entries() -> impl Iterator<Item = &'static Entry> {
    FAMILIES.into_iter().flat_map(|(_, entries)| entries)
}

/// The descriptions of all module types, family by family.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_module_is_listed_with_its_family() {
        for (family, entries) in FAMILIES {
            for entry in entries {
                let info = (entry.describe)();
                assert_eq!(info.family, family, "`{}` is listed in {family}.rs", info.type_name);
            }
        }
    }

    /// The engine would otherwise warn that a voice with such a source in it never ends.
    #[test]
    fn every_source_declares_its_role() {
        for entry in source::ENTRIES {
            let type_name = (entry.describe)().type_name;
            assert_ne!(entry.role, Role::Processor, "give `{type_name}` a `const ROLE: Role = Role::Generator`");
        }
    }
}
