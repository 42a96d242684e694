//! Parameters as OSC values, and which of them have changed.

use std::collections::{BTreeMap, HashMap};
use std::str::FromStr;
use std::sync::Arc;

use rosc::OscType;
use serde_json::Value;
use tonewire_protocol::{MappingSource, ModuleSpec, ParamInfo, Patch, Problem, quote};
use tonewire_synth::internal::{ParamState, catalog, controllable_params};

use super::packet::text;

/// Of a pattern, and of an address that is sent, so that any message leaves room in a datagram.
pub(crate) const MAX_ADDRESS_BYTES: usize = 256;

/// The kinds of address on which values are fed back.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Family {
    Param,
    Norm,
    Mapped,
}

impl Family {
    pub(super) const ALL: [Family; 3] = [Family::Param, Family::Norm, Family::Mapped];
    const NAMES: [&str; 3] = ["param", "norm", "mapped"];
}

impl FromStr for Family {
    type Err = Problem;

    fn from_str(name: &str) -> Result<Self, Problem> {
        let known = Self::NAMES.iter().position(|known| *known == name.trim_matches('/'));
        known
            .map(|index| Self::ALL[index])
            .ok_or_else(|| Problem::unknown(format!("there is no kind of feedback {}", quote(name)), name, Self::NAMES))
    }
}

/// What `/param` or `/norm` sends for `value`. None if the parameter has no normalised value for `/norm`.
pub(super) fn to_osc(param: &ParamInfo, value: &Value, normalised: bool) -> Option<OscType> {
    Some(match (value, value.as_f64()) {
        _ if normalised => OscType::Float(param.position(value)? as f32),
        (_, Some(number)) if param.knob().is_some() => OscType::Float(number as f32),
        (_, Some(number)) => OscType::Int(number as i32),
        (Value::Bool(flag), _) => OscType::Int((*flag).into()),
        _ => text(&param.show(value)),
    })
}

pub(super) fn address_of(module: &str, param: &str, normalised: bool) -> String {
    format!("/{}/{module}/{param}", if normalised { "norm" } else { "param" })
}

pub(super) struct Update {
    pub(super) family: Family,
    pub(super) address: Arc<str>,
    /// None if the address has gone.
    pub(super) arguments: Option<Arc<[OscType]>>,
}

/// The patch as a controller shows it. The default is before it was told anything.
#[derive(Clone, Default)]
pub(super) struct View {
    patch: Patch,
    /// By mapped address.
    positions: BTreeMap<String, Vec<f32>>,
}

impl View {
    /// Stores one value. Returns what that changes.
    pub(super) fn set(&mut self, ParamState { path, info, value }: &ParamState) -> Vec<Update> {
        let mut updates = Vec::new();
        // The module may have been added or replaced since.
        let spec = self.patch.module(&path.module).ok();
        if spec.is_some_and(|spec| controllable_params(spec).any(|own| std::ptr::eq(own, *info))) {
            self.patch.store(path, value.clone());
            add_param(&mut updates, &path.module, info, Some(value));
            self.update_positions(&mut updates);
        }
        updates
    }

    /// Replaces the view with `patch`. Returns what that changes.
    pub(super) fn update(&mut self, patch: &Patch) -> Vec<Update> {
        let mut updates = Vec::new();
        let before = std::mem::replace(&mut self.patch, patch.clone());
        let mut former: HashMap<&str, &ModuleSpec> = before.modules().collect();
        for (id, spec) in self.patch.modules() {
            let old = former.remove(id);
            if let Some(other) = old.filter(|old| old.type_name() != spec.type_name()) {
                for param in controllable_params(other) {
                    add_param(&mut updates, id, param, None);
                }
            }
            let old = old.filter(|old| old.type_name() == spec.type_name());
            for param in (old != Some(spec)).then(|| controllable_params(spec)).into_iter().flatten() {
                let value = spec.value(param);
                if old.is_none_or(|old| old.value(param) != value) {
                    add_param(&mut updates, id, param, Some(&value));
                }
            }
        }
        for (id, gone) in former {
            for param in controllable_params(gone) {
                add_param(&mut updates, id, param, None);
            }
        }
        self.update_positions(&mut updates);
        updates
    }

    fn update_positions(&mut self, updates: &mut Vec<Update>) {
        let mut former = std::mem::replace(&mut self.positions, mapped_positions(&self.patch));
        let update = |address: &str, arguments| Update { family: Family::Mapped, address: address.into(), arguments };
        for (address, position) in &self.positions {
            if former.remove(address).as_ref() != Some(position) {
                updates.push(update(address, Some(position.iter().copied().map(OscType::Float).collect())));
            }
        }
        updates.extend(former.keys().map(|address| update(address, None)));
    }
}

fn add_param(updates: &mut Vec<Update>, module: &str, param: &ParamInfo, value: Option<&Value>) {
    for (family, normalised) in [(Family::Param, false), (Family::Norm, true)] {
        let arguments = value.and_then(|value| to_osc(param, value, normalised)).map(|argument| [argument].into());
        updates.push(Update { family, address: address_of(module, &param.name, normalised).into(), arguments });
    }
}

/// A pad with both axes mapped is there three times: as each axis, and as a whole.
fn mapped_positions(patch: &Patch) -> BTreeMap<String, Vec<f32>> {
    let mut positions = BTreeMap::new();
    for (source, position) in patch.mapped_positions(catalog()) {
        if let MappingSource::Osc(address) = source
            && address.len() <= MAX_ADDRESS_BYTES
            && !address.contains('\0')
        {
            positions.entry(address.clone()).or_insert(vec![position as f32]);
        }
    }
    let whole = |(address, x): (&String, &Vec<f32>)| {
        let pad = address.strip_suffix("/x").filter(|pad| !pad.is_empty() && !positions.contains_key(*pad))?;
        Some((pad.to_owned(), vec![x[0], positions.get(&format!("{pad}/y"))?[0]]))
    };
    let pads: Vec<_> = positions.iter().filter_map(whole).collect();
    positions.extend(pads);
    positions
}
