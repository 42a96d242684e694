//! Formats patches and replies as text.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use serde_json::Value;
use tonewire_protocol::rpc::{PatchEntry, Saved};
use tonewire_protocol::{Cable, Catalog, ModuleSpec, ParamInfo, Patch, Unit, printable, quote};

use crate::output::{DIM, NAME, TYPE};

/// A longer value is truncated in the drawing of a patch.
const VALUE_WIDTH: usize = 60;

pub(crate) fn saved(saved: &Saved) -> String {
    let backup =
        saved.backup.as_ref().map(|name| format!("; the former file, with its comments, is kept as {}", quote(name)));
    format!("saved to {}{}", printable(&saved.file), backup.unwrap_or_default())
}

pub(crate) fn patch_list(entries: &[PatchEntry]) -> String {
    let width = entries.iter().map(|entry| entry.name.chars().count()).max().unwrap_or(0);
    let lines = entries.iter().map(|PatchEntry { name, comment, .. }| {
        let first_sentence =
            comment.as_deref().and_then(|comment| comment.split(". ").next()).unwrap_or("in the server's folder");
        format!("{NAME}{:<width$}{NAME:#}  {}", printable(name), printable(first_sentence))
    });
    lines.collect::<Vec<_>>().join("\n")
}

pub(crate) fn pretty(json: &Value) -> String {
    format!("{json:#}").lines().map(printable).collect::<Vec<_>>().join("\n")
}

/// A value in full, in the parameter's own unit, so that scripts can read it and `set` takes it back.
pub(crate) fn exact(param: &ParamInfo, value: &Value) -> String {
    match param.knob().map(|knob| knob.unit) {
        Some(unit) => format!("{value}{}", unit.symbol()),
        None => printable(&param.show(value)),
    }
}

/// Each module after those that feed it, and otherwise as near to the patch's own order as that allows.
fn signal_order(patch: &Patch) -> Vec<(&str, &ModuleSpec)> {
    let mut upstream: HashMap<&str, Vec<&str>> = HashMap::new();
    let is_feedback = |id: &str| patch.module(id).is_ok_and(|spec| spec.type_name() == "feedback");
    for cable in patch.cables().filter(|cable| !is_feedback(&cable.from.module)) {
        upstream.entry(&cable.to.module).or_default().push(&cable.from.module);
        // What a chain feeds comes after the chain's members.
        let members = patch.module(&cable.from.module).into_iter().flat_map(ModuleSpec::members);
        upstream.entry(&cable.to.module).or_default().extend(members);
    }
    for (chain, spec) in patch.modules() {
        let earlier = [chain].into_iter().chain(spec.members());
        for (earlier, member) in earlier.zip(spec.members()) {
            upstream.entry(member).or_default().push(earlier);
        }
    }

    let (outputs, others): (Vec<_>, Vec<_>) = patch.modules().partition(|(_, spec)| spec.type_name() == "output");
    let mut pending: Vec<(&str, bool)> = others.iter().chain(&outputs).rev().map(|(id, _)| (*id, false)).collect();
    let mut order = Vec::new();
    let mut seen = HashSet::new();
    while let Some((id, is_expanded)) = pending.pop() {
        if is_expanded {
            order.extend(patch.module(id).ok().map(|spec| (id, spec)));
        } else if seen.insert(id) {
            pending.push((id, true));
            pending.extend(upstream.get(id).into_iter().flatten().rev().map(|source| (*source, false)));
        }
    }
    order
}

/// The fields that the patch gives a module.
fn settings(spec: &ModuleSpec, catalog: &Catalog) -> Vec<String> {
    let fields = catalog.module(spec.type_name()).into_iter().flat_map(|info| info.fields());
    let given = fields.filter(|field| !["ui", "comment"].contains(&field.name.as_str())).filter_map(|field| {
        let value = printable(&field.show(spec.get(&field.name)?));
        let value = if field.knob().is_some() { value.replace(' ', "") } else { value };
        let ellipsis = if value.chars().count() > VALUE_WIDTH { "…" } else { "" };
        Some(format!("{}={value:.VALUE_WIDTH$}{ellipsis}", field.name))
    });
    given.collect()
}

fn amount(cable: &Cable<'_>) -> String {
    if cable.amount == 1.0 { String::new() } else { format!(" × {}", Unit::None.show(cable.amount)) }
}

pub(crate) fn patch(patch: &Patch, revision: u64, catalog: &Catalog) -> String {
    let mut text =
        format!("{NAME}{}{NAME:#} {DIM}(revision {revision}){DIM:#}\n", printable(patch.name().unwrap_or("No name")));
    if let Some(comment) = patch.comment() {
        let _ = writeln!(text, "{DIM}{}{DIM:#}", printable(comment));
    }
    let mut incoming: HashMap<&str, Vec<(&str, String)>> = HashMap::new();
    for cable in patch.cables() {
        let (id, port) = cable.to.as_destination();
        incoming.entry(id).or_default().push((port, format!("{}{}", cable.from, amount(&cable))));
    }
    for (chain, spec) in patch.modules() {
        for (earlier, member) in [chain].into_iter().chain(spec.members()).zip(spec.members()) {
            incoming.entry(member).or_default().push(("in", format!("{earlier} (in the chain)")));
        }
    }
    for mapping in patch.mappings() {
        incoming.entry(&mapping.to.module).or_default().push((&mapping.to.param, mapping.source.to_string()));
    }

    let id_width = patch.modules().map(|(id, _)| id.len()).max().unwrap_or(0);
    let type_width = patch.modules().map(|(_, spec)| spec.type_name().len()).max().unwrap_or(0);
    for (id, spec) in signal_order(patch) {
        let type_name = spec.type_name();
        let padding = " ".repeat(type_width - spec.type_name().len());
        let line = format!(
            "\n{NAME}{id:<id_width$}{NAME:#}  {TYPE}{type_name}{TYPE:#}{padding}  {}",
            settings(spec, catalog).join(" ")
        );
        text += line.trim_end();
        let mut cables = incoming.remove(id).unwrap_or_default();
        cables.sort_by_key(|(port, _)| (*port != "in", *port));
        for port in cables.chunk_by(|a, b| a.0 == b.0) {
            let sources: Vec<&str> = port.iter().map(|(_, source)| source.as_str()).collect();
            let _ = write!(text, "\n{:id_width$}    {DIM}{} ←{DIM:#} {}", "", port[0].0, sources.join(" + "));
        }
    }
    for mapping in patch.action_mappings() {
        let _ = write!(text, "\n{DIM}{} ←{DIM:#} {}", mapping.action, mapping.source);
    }
    text
}

pub(crate) fn dot(patch: &Patch, catalog: &Catalog) -> String {
    let escaped = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"");
    let mut text = String::from("digraph patch {\n  rankdir=LR;\n  node [shape=box, style=rounded];\n");
    for (id, spec) in signal_order(patch) {
        let label: String = settings(spec, catalog).iter().map(|setting| format!("\\n{}", escaped(setting))).collect();
        let _ = writeln!(text, "  \"{id}\" [label=\"{id}: {}{label}\"];", spec.type_name());
        let ids: Vec<&str> = [id].into_iter().chain(spec.members()).chain([id]).collect();
        for link in ids.windows(2).filter(|_| ids.len() > 2) {
            let _ = writeln!(text, "  \"{}\" -> \"{}\" [style=dashed];", link[0], link[1]);
        }
    }
    for cable in patch.cables() {
        let [(from, output), (to, input)] = cable.ends();
        let ports = if (output, input) == ("out", "in") { String::new() } else { format!("{output} → {input}") };
        let _ = writeln!(text, "  \"{from}\" -> \"{to}\" [label=\"{}\"];", (ports + &amount(&cable)).trim());
    }
    text + "}"
}
