//! The OSC addresses that a patch answers to.

use std::collections::{BTreeSet, HashMap};

use rosc::OscType;
use tonewire_protocol::{MappingSource, ModuleSpec, ParamInfo, Patch};
use tonewire_synth::internal::catalog;

use super::method::{Argument, Method};
use crate::osc::fixed::{self, Takes};

/// Mapped addresses with more parts than this are left out, which bounds the tree's depth.
const MAX_DEPTH: usize = 16;
/// Longer paths are neither listed nor listened to.
pub(super) const MAX_PATH_BYTES: usize = 256;
/// Each module is a container under both of these.
pub(super) const ROOTS: [&str; 2] = ["param", "norm"];

pub(super) fn all(patch: &Patch) -> impl Iterator<Item = (String, Method)> {
    let params = ROOTS.into_iter().flat_map(move |root| {
        patch.modules().flat_map(move |(id, spec)| {
            fields(spec)
                .filter_map(move |param| Some((format!("/{root}/{id}/{}", param.name), control(root, spec, param)?)))
        })
    });
    let keys = (0..128).map(|key| {
        let method = Method::action("0 releases the key; up to 1 is the velocity", [Argument::normalised(0.0)]);
        (format!("/key/{key}"), method)
    });
    let mapped = mapped(patch).map(|(address, method)| (address.into(), method));
    params.chain(fixed_actions()).chain(keys).chain(mapped)
}

/// The current values of those of `addresses` that have one.
pub(super) fn values(patch: &Patch, addresses: &BTreeSet<String>) -> Vec<(String, Vec<OscType>)> {
    let modules: HashMap<_, _> = patch.modules().collect();
    let mapped: HashMap<_, _> = mapped(patch).rev().collect();
    let parameter = |address: &str| {
        let ["", root, id, name] = address.splitn(5, '/').collect::<Vec<_>>()[..] else { return None };
        let spec = modules.get(id).filter(|_| ROOTS.contains(&root))?;
        control(root, spec, fields(spec).find(|param| param.name == name)?)?.values()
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
    let fits = address.len() <= MAX_PATH_BYTES && address.matches('/').count() <= MAX_DEPTH;
    (fits && !address.split('/').skip(1).any(str::is_empty)).then_some(address)
}

/// `poly` is left out: it is mostly inferred, so it has no value to show.
fn fields(spec: &ModuleSpec) -> impl Iterator<Item = &'static ParamInfo> + use<> {
    catalog().module(spec.type_name()).into_iter().flat_map(|info| info.fields()).filter(|param| param.name != "poly")
}

fn control(root: &str, spec: &ModuleSpec, param: &ParamInfo) -> Option<Method> {
    let value = spec.value(param);
    let argument =
        if root == "norm" { Argument::normalised(param.position(&value)?) } else { Argument::of(param, &value)? };
    Some(Method::control(&param.help, argument))
}

fn fixed_actions() -> impl Iterator<Item = (String, Method)> {
    let argument = |takes: &Takes| match *takes {
        Takes::Trigger => Argument::impulse(),
        Takes::Text => Argument::text(),
        Takes::Float(value) => Argument::float(value),
        Takes::Whole { value, min, max } => Argument::integer(value, min, max),
    };
    fixed::ADDRESSES.iter().map(move |&(address, description, takes)| {
        (address.into(), Method::action(description, takes.iter().map(argument).collect::<Vec<_>>()))
    })
}
