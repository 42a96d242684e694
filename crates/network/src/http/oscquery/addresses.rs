//! The OSC addresses that a patch answers to, and what each takes and holds in OSCQuery's terms.

use std::collections::{BTreeSet, HashMap};

use rosc::OscType;
use serde_json::{Value, json};
use tonewire_protocol::{MappingSource, ModuleSpec, ParamInfo, ParamKind, Patch, Unit, json_number};
use tonewire_synth::internal::{catalog, controllable_params};

use crate::osc::addresses::{ArgumentType, FIXED_ADDRESSES};
use crate::osc::feedback::MAX_ADDRESS_BYTES;

/// Mapped addresses with more parts than this are left out, which bounds the tree's depth.
const MAX_DEPTH: usize = 16;

/// Each module is a container under both of these.
pub(super) const ROOTS: [&str; 2] = ["param", "norm"];

pub(super) fn all(patch: &Patch) -> impl Iterator<Item = (String, Method)> {
    let params = ROOTS.into_iter().flat_map(move |root| {
        patch.modules().flat_map(move |(id, spec)| {
            controllable_params(spec)
                .filter_map(move |param| Some((format!("/{root}/{id}/{}", param.name), control(root, spec, param)?)))
        })
    });
    let keys = (0..128).map(|key| {
        let method = Method::action("0 releases the key; up to 1 is the velocity", [Argument::normalised(0.0)]);
        (format!("/key/{key}"), method)
    });
    let mapped = mapped(patch).map(|(address, method)| (address.into(), method));
    let fixed = FIXED_ADDRESSES.iter().map(|&(address, description, argument_types)| {
        (address.into(), Method::action(description, argument_types.iter().map(Argument::fixed).collect::<Vec<_>>()))
    });
    params.chain(fixed).chain(keys).chain(mapped)
}

/// The current values of those of `addresses` that have one.
pub(super) fn values(patch: &Patch, addresses: &BTreeSet<String>) -> Vec<(String, Vec<OscType>)> {
    let modules: HashMap<_, _> = patch.modules().collect();
    let mapped: HashMap<_, _> = mapped(patch).rev().collect();
    let parameter = |address: &str| {
        let ["", root, id, name] = address.splitn(5, '/').collect::<Vec<_>>()[..] else { return None };
        let spec = modules.get(id).filter(|_| ROOTS.contains(&root))?;
        control(root, spec, controllable_params(spec).find(|param| param.name == name)?)?.values()
    };
    let value = |address: &str| parameter(address).or_else(|| mapped.get(address)?.values());
    addresses.iter().filter_map(|address| Some((address.clone(), value(address)?))).collect()
}

/// The addresses of the patch's mappings. One that is mapped twice comes twice, and the first counts.
pub(super) fn mapped(patch: &Patch) -> impl DoubleEndedIterator<Item = (&str, Method)> {
    let controls = patch.mapped_positions(catalog()).into_iter().filter_map(|(source, position)| {
        Some((listed_address(source)?, Method::control("Mapped by the patch", Argument::normalised(position))))
    });
    let buttons = patch.action_mappings().iter().filter_map(|mapping| {
        let description = format!("Mapped by the patch to `{}`", mapping.action);
        Some((listed_address(&mapping.source)?, Method::action(description, [Argument::normalised(0.0)])))
    });
    controls.chain(buttons)
}

fn listed_address(source: &MappingSource) -> Option<&str> {
    let MappingSource::Osc(address) = source else { return None };
    let fits = address.len() <= MAX_ADDRESS_BYTES && address.matches('/').count() <= MAX_DEPTH;
    (fits && !address.split('/').skip(1).any(str::is_empty)).then_some(address)
}

fn control(root: &str, spec: &ModuleSpec, param: &ParamInfo) -> Option<Method> {
    let value = spec.value(param);
    let argument =
        if root == "norm" { Argument::normalised(param.position(&value)?) } else { Argument::of(param, &value)? };
    Some(Method::control(&param.help, argument))
}

pub(super) const WRITE_ONLY: u8 = 2;
const READ_WRITE: u8 = 3;

/// An OSC method: an address that takes messages.
pub(super) struct Method {
    description: String,
    access: u8,
    arguments: Vec<Argument>,
}

pub(super) struct Argument {
    /// An OSC type tag.
    tag: char,
    /// Where nothing can be read, a valid value to send. Some clients tell the type by it.
    value: Value,
    range: Value,
    unit: Option<&'static str>,
    /// A number beyond the range is clamped to it.
    is_clipped: bool,
}

impl Argument {
    fn new(tag: char, value: impl Into<Value>) -> Self {
        Self { tag, value: value.into(), range: Value::Null, unit: None, is_clipped: false }
    }

    /// For an address that every server has.
    fn fixed(argument_type: &ArgumentType) -> Self {
        match *argument_type {
            ArgumentType::Trigger => Self::new('I', Value::Null),
            ArgumentType::Text => Self::new('s', ""),
            ArgumentType::Float(value) => Self::new('f', value),
            ArgumentType::Integer { value, min, max } => Self::integer(value, min, max),
        }
    }

    pub(super) fn integer(value: i64, min: i64, max: i64) -> Self {
        Self { range: json!({ "MIN": min, "MAX": max }), ..Self::new('i', value) }
    }

    /// A value from 0 to 1.
    pub(super) fn normalised(value: f64) -> Self {
        Self { range: json!({ "MIN": 0, "MAX": 1 }), is_clipped: true, ..Self::new('f', value.clamp(0.0, 1.0)) }
    }

    /// None for a parameter that OSC cannot carry.
    pub(super) fn of(param: &ParamInfo, value: &Value) -> Option<Self> {
        Some(match &param.kind {
            ParamKind::Number(knob) => Self {
                range: json!({ "MIN": json_number(knob.travel[0]), "MAX": json_number(knob.travel[1]) }),
                unit: unit_name(knob.unit),
                is_clipped: knob.travel == [knob.min, knob.max],
                ..Self::new('f', value.as_f64()?)
            },
            ParamKind::Integer { unit, min, max, .. } => {
                Self { unit: unit_name(*unit), is_clipped: true, ..Self::integer(value.as_i64()?, *min, *max) }
            }
            ParamKind::Choice { choices, .. } => {
                let tag = if value.is_string() { 's' } else { 'i' };
                Self { range: json!({ "VALS": choices }), ..Self::new(tag, value.clone()) }
            }
            ParamKind::Toggle { .. } => Self::new('T', value.as_bool()?),
            ParamKind::Modules | ParamKind::Text { .. } | ParamKind::File => Self::new('s', param.show(value)),
            _ => return None,
        })
    }

    fn to_osc(&self) -> OscType {
        match (&self.value, self.value.as_f64()) {
            (_, Some(number)) if self.tag == 'f' => OscType::Float(number as f32),
            (_, Some(number)) => OscType::Int(number as i32),
            (Value::Bool(flag), _) => OscType::Bool(*flag),
            (text, _) => text.as_str().map_or(OscType::Nil, |text| OscType::String(text.replace('\0', ""))),
        }
    }
}

fn unit_name(unit: Unit) -> Option<&'static str> {
    match unit {
        Unit::Gain => Some("gain.linear"),
        Unit::Decibels => Some("gain.db"),
        Unit::Hertz => Some("time.hz"),
        Unit::Seconds => Some("time.second"),
        Unit::Cents => Some("time.cents"),
        Unit::Key => Some("time.midinote"),
        _ => None,
    }
}

impl Method {
    pub(super) fn control(description: impl Into<String>, argument: Argument) -> Self {
        Self { description: description.into(), access: READ_WRITE, arguments: vec![argument] }
    }

    pub(super) fn action(description: impl Into<String>, arguments: impl Into<Vec<Argument>>) -> Self {
        Self { description: description.into(), access: WRITE_ONLY, arguments: arguments.into() }
    }

    /// None if there is nothing to read.
    pub(super) fn values(&self) -> Option<Vec<OscType>> {
        (self.access == READ_WRITE).then(|| self.arguments.iter().map(Argument::to_osc).collect())
    }

    /// Adds the attributes to `node`.
    pub(super) fn describe(&self, node: &mut Value) {
        let per_argument = |part: fn(&Argument) -> Value| self.arguments.iter().map(part).collect::<Vec<_>>();
        node["DESCRIPTION"] = self.description.as_str().into();
        node["ACCESS"] = self.access.into();
        node["TYPE"] = self.arguments.iter().map(|argument| argument.tag).collect::<String>().into();
        node["VALUE"] = per_argument(|argument| argument.value.clone()).into();
        let optional = [
            ("RANGE", per_argument(|argument| argument.range.clone())),
            ("UNIT", per_argument(|argument| argument.unit.into())),
            ("CLIPMODE", per_argument(|argument| argument.is_clipped.then_some("both").into())),
        ];
        for (name, entries) in optional.into_iter().filter(|(_, entries)| !entries.iter().all(Value::is_null)) {
            node[name] = entries.into();
        }
    }
}
