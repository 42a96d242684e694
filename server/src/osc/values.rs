//! Parameters as OSC values, and which of them have changed.

use std::collections::{BTreeMap, HashMap};
use std::str::FromStr;
use std::sync::Arc;

use rosc::OscType;
use serde_json::Value;
use tonewire_modules::catalog;
use tonewire_protocol::{MappingSource, ModuleSpec, ParamInfo, ParamKind, Patch, Problem, json_number, quote};

use super::packet::text;
use super::transaction::LONGEST_ADDRESS;
use crate::editor::Editor;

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

/// A controller's number as `param` takes it. A fader that overshoots is held to the range rather than refused.
pub(super) fn fitted(param: &ParamInfo, value: &Value) -> Value {
    let Some(number) = value.as_f64() else { return value.clone() };
    match &param.kind {
        ParamKind::Number(knob) => json_number(number.clamp(knob.min, knob.max)),
        ParamKind::Integer { min, max, .. } => (number.round() as i64).clamp(*min, *max).into(),
        ParamKind::Toggle { .. } => (number >= 0.5).into(),
        // Where the choices are themselves numbers, a number is a choice and not an index.
        ParamKind::Choice { choices, .. } if number >= 0.0 && choices[0].is_string() => {
            choices.get(number.round() as usize).unwrap_or(value).clone()
        }
        _ => value.clone(),
    }
}

/// What `/param` or `/norm` sends for `value`. None if the parameter has no travel for `/norm`.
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

/// The parameters that feedback and patterns cover: not `poly`, whose absence is a value, and not JSON.
pub(super) fn controls(spec: &ModuleSpec) -> impl Iterator<Item = &'static ParamInfo> + use<> {
    let fields = catalog().module(spec.type_name()).into_iter().flat_map(|info| info.fields());
    fields.filter(|param| param.name != "poly" && !matches!(param.kind, ParamKind::Data))
}

/// The XY control that `address` is an axis of, or else `address`.
pub(super) fn pad_of(address: &str) -> &str {
    address.strip_suffix("/x").or(address.strip_suffix("/y")).filter(|pad| !pad.is_empty()).unwrap_or(address)
}

pub(super) struct Update {
    pub(super) family: Family,
    pub(super) address: Arc<str>,
    /// None if the address has gone.
    pub(super) arguments: Option<Arc<[OscType]>>,
}

/// The patch as the controllers were last told of it. The default is before they were told anything.
#[derive(Default)]
pub(super) struct Survey {
    revision: Option<u64>,
    patch: Patch,
    positions: BTreeMap<String, Vec<f32>>,
}

impl Survey {
    /// What has changed since the last call. For the editor's thread.
    pub(super) fn changes(&mut self, editor: &Editor) -> Vec<Update> {
        let mut updates = Vec::new();
        if self.revision.replace(editor.revision()) == self.revision {
            return updates;
        }
        let before = std::mem::replace(&mut self.patch, editor.patch().clone());
        let mut former: HashMap<&str, &ModuleSpec> = before.modules().collect();
        for (id, spec) in self.patch.modules() {
            let old = former.remove(id);
            if let Some(other) = old.filter(|old| old.type_name() != spec.type_name()) {
                controls(other).for_each(|param| add_param(&mut updates, id, param, None));
            }
            let old = old.filter(|old| old.type_name() == spec.type_name());
            for param in (old != Some(spec)).then(|| controls(spec)).into_iter().flatten() {
                let value = spec.value(param);
                if old.is_none_or(|old| old.value(param) != value) {
                    add_param(&mut updates, id, param, Some(&value));
                }
            }
        }
        for (id, gone) in former {
            controls(gone).for_each(|param| add_param(&mut updates, id, param, None));
        }

        let mut former = std::mem::replace(&mut self.positions, mapped_positions(&self.patch));
        let update = |address: &str, arguments| Update { family: Family::Mapped, address: address.into(), arguments };
        for (address, position) in &self.positions {
            if former.remove(address).as_ref() != Some(position) {
                updates.push(update(address, Some(position.iter().copied().map(OscType::Float).collect())));
            }
        }
        updates.extend(former.keys().map(|address| update(address, None)));
        updates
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
            && address.len() <= LONGEST_ADDRESS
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
