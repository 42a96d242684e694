//! What OSC controllers can address in a patch. The editor and the network's feedback must agree on it.

use tonewire_modules::catalog;
use tonewire_protocol::{ModuleSpec, ParamInfo, ParamKind};

/// The parameters that patterns and feedback cover: not `poly`, whose absence is a value, and not JSON.
pub fn controllable_params(spec: &ModuleSpec) -> impl Iterator<Item = &'static ParamInfo> + use<> {
    let fields = catalog().module(spec.type_name()).into_iter().flat_map(|info| info.fields());
    fields.filter(|param| param.name != "poly" && !matches!(param.kind, ParamKind::Data))
}

/// The XY pad that `address` is an axis of, or else `address`.
pub fn xy_pad_of(address: &str) -> &str {
    address.strip_suffix("/x").or(address.strip_suffix("/y")).filter(|pad| !pad.is_empty()).unwrap_or(address)
}
