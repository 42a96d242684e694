//! The OSC addresses that a patch answers to.

use std::collections::{BTreeSet, HashMap};

use rosc::OscType;
use tonewire_modules::catalog;
use tonewire_protocol::{MappingSource, ModuleSpec, ParamInfo, Patch};

use super::method::{Argument, Method};
use super::{DEPTH, PATH_BYTES};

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
        (
            format!("/key/{key}"),
            Method::action("0 releases the key; up to 1 is the velocity", [Argument::position(0.0)]),
        )
    });
    let mapped = mapped(patch).map(|(address, method)| (address.into(), method));
    params.chain(actions()).chain(keys).chain(mapped)
}

/// The present values of those of `addresses` that have one.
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
        Some((listed(source)?, Method::control("Mapped by the patch", Argument::position(position))))
    });
    let buttons = patch.action_mappings().iter().filter_map(|mapping| {
        let description = format!("Mapped by the patch to `{}`", mapping.action);
        Some((listed(&mapping.source)?, Method::action(description, [Argument::position(0.0)])))
    });
    controls.chain(buttons)
}

fn listed(source: &MappingSource) -> Option<&str> {
    let MappingSource::Osc(address) = source else { return None };
    let fits = address.len() <= PATH_BYTES && address.matches('/').count() <= DEPTH;
    (fits && !address.split('/').skip(1).any(str::is_empty)).then_some(address)
}

/// `poly` is left out: it is mostly inferred, so it has no value to show.
fn fields(spec: &ModuleSpec) -> impl Iterator<Item = &'static ParamInfo> + use<> {
    catalog().module(spec.type_name()).into_iter().flat_map(|info| info.fields()).filter(|param| param.name != "poly")
}

fn control(root: &str, spec: &ModuleSpec, param: &ParamInfo) -> Option<Method> {
    let value = spec.value(param);
    let argument =
        if root == "norm" { Argument::position(param.position(&value)?) } else { Argument::of(param, &value)? };
    Some(Method::control(&param.help, argument))
}

fn actions() -> impl Iterator<Item = (String, Method)> {
    let (text, button) = (Argument::text, || [Argument::impulse()]);
    let note = |velocity| [Argument::whole(60, 0, 127), Argument::whole(velocity, 0, 127), Argument::whole(1, 1, 16)];
    let byte = Argument::whole;
    let fixed = [
        ("/note/on", Method::action("Presses a key: key, velocity, channel", note(100))),
        ("/note/off", Method::action("Releases a key: key, velocity, channel", note(0))),
        (
            "/midi",
            Method::action("The bytes of a MIDI message", [byte(176, 128, 255), byte(1, 0, 127), byte(0, 0, 127)]),
        ),
        ("/panic", Method::action("Fades out every voice", button())),
        ("/hello", Method::action("Asks for every value now, and for changes from then on", button())),
        ("/bye", Method::action("Ends what `/hello` began", button())),
        ("/record/start", Method::action("Starts a recording", button())),
        ("/record/stop", Method::action("Ends the recording", button())),
        ("/setlist/next", Method::action("Fades to the next patch of the set list", button())),
        ("/setlist/previous", Method::action("Fades to the previous patch of the set list", button())),
        ("/setlist/go", Method::action("Fades to this place in the set list", [Argument::whole(1, 1, 128)])),
        ("/patch/add", Method::action("Adds a module: id, type", [text(), text()])),
        ("/patch/remove", Method::action("Removes the module with this id", [text()])),
        ("/patch/connect", Method::action("Adds a cable: from, to, amount", [text(), text(), Argument::float(1.0)])),
        ("/patch/disconnect", Method::action("Removes a cable: from, to", [text(), text()])),
        ("/patch/replace", Method::action("Puts another module in one's place: id, type", [text(), text()])),
        ("/patch/insert", Method::action("Splices in a module: id, type, from, to", [text(), text(), text(), text()])),
        ("/patch/rename", Method::action("Changes a module's id: old, new", [text(), text()])),
        ("/patch/load", Method::action("Fades to the patch with this name", [text()])),
        ("/patch/save", Method::action("Saves the patch under this name", [text()])),
        ("/patch/undo", Method::action("Takes back the last change", button())),
        ("/patch/redo", Method::action("Applies again what was taken back", button())),
    ];
    let streams = ["scope", "spectrum", "meter"].into_iter().flat_map(move |stream| {
        [("subscribe", "Starts"), ("unsubscribe", "Ends")].map(|(verb, effect)| {
            let description = format!("{effect} `/{stream}/data` for a port such as `filter.out`");
            (format!("/{stream}/{verb}"), Method::action(description, [text()]))
        })
    });
    fixed.into_iter().map(|(address, method)| (address.into(), method)).chain(streams)
}
