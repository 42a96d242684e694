//! Descriptions that everything else can be generated from.

use std::collections::HashSet;

use tonewire_modules::catalog;
use tonewire_protocol::{Curve, ModuleInfo, ParamKind};

fn faults(info: &ModuleInfo) -> Vec<String> {
    let mut faults = Vec::new();
    let fields = info.fields().map(|param| (&param.name, &param.help));
    let ins: Vec<_> = info.inputs.iter().map(|port| (&port.name, &port.help)).chain(fields).collect();
    let outs: Vec<_> = info.outputs.iter().map(|port| (&port.name, &port.help)).collect();
    // A tap or an OSC address names a port without saying which way it faces, so outputs count too.
    let mut taken = HashSet::from(["type"]);
    for (name, help) in ins.into_iter().chain(outs) {
        if !taken.insert(name) {
            faults.push(format!("`{name}` is used twice"));
        }
        if !is_plain_name(name) || help.is_empty() {
            faults.push(format!("`{name}` needs a name in snake case and a line of help"));
        }
    }
    for param in &info.params {
        if let Err(problem) = param.accept(&param.default_value()) {
            faults.push(format!("a default is refused: {problem}"));
        }
        if let ParamKind::Choice { choices, .. } = &param.kind
            && choices.iter().collect::<HashSet<_>>().len() < choices.len()
        {
            faults.push(format!("`{}` has the same choice twice", param.name));
        }
    }
    for (name, knob) in info.knobs() {
        if knob.min >= knob.max || (knob.curve == Curve::Log && knob.min <= 0.0) {
            faults.push(format!("`{name}` has a range that its curve cannot cover"));
        }
    }
    if !is_plain_name(&info.type_name) || catalog().0.iter().filter(|it| it.type_name == info.type_name).count() > 1 {
        faults.push("the type needs a name of its own, in snake case".into());
    }
    faults.into_iter().map(|fault| format!("{}: {fault}", info.type_name)).collect()
}

fn is_plain_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_lowercase()) && name.chars().all(|c| matches!(c, 'a'..='z' | '0'..='9' | '_'))
}

#[test]
fn names_are_distinct_and_defaults_are_in_range() {
    let faults: Vec<String> = catalog().0.iter().flat_map(faults).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
