//! Effects in series. The compiler turns a chain into cables.

use tonewire_protocol::ParamKind;

use crate::api::prelude::*;

pub(crate) const ROLE: Role = Role::Chain;

pub(crate) fn describe() -> ModuleInfo {
    ModuleInfo::new("chain", "routing", "Wires modules in series, in an order that can change while they play")
        .input(PortInfo::audio("in", "Goes to the first module"))
        .param("order", ParamKind::Modules, "The modules' ids, first to last")
        .output(PortInfo::audio("out", "Comes from the last module"))
}
