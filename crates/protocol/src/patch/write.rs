//! Writes a patch as JSON, and as text that gives small diffs.

use serde_json::{Map, Value};

use super::{ActionMapping, CableEntry, Mapping, Patch, VERSION};

impl Patch {
    pub fn to_json(&self) -> Value {
        let mut json = Map::new();
        json.extend(self.header.get("$schema").map(|schema| ("$schema".into(), schema.clone())));
        json.insert("version".into(), VERSION.into());
        json.extend(self.header.clone());
        json.insert("modules".into(), self.modules().map(|(id, spec)| (id, spec.to_json())).collect());
        json.insert("cables".into(), self.cable_entries.iter().map(CableEntry::to_json).collect());
        if self.mapped_sources().next().is_some() {
            let actions = self.actions.iter().map(ActionMapping::to_json);
            json.insert("mappings".into(), self.mappings.iter().map(Mapping::to_json).chain(actions).collect());
        }
        json.into()
    }

    /// The patch as a file: one line for each module, cable entry and mapping.
    pub fn to_text(&self) -> String {
        let json = self.to_json();
        let sections = json.as_object().into_iter().flatten().map(|(key, value)| match (key.as_str(), value) {
            ("modules", Value::Object(modules)) => member(key, &lines('{', modules.iter().map(one_line_member), '}')),
            ("cables" | "mappings", Value::Array(items)) => member(key, &lines('[', items.iter().map(one_line), ']')),
            _ => member(key, &one_line(value)),
        });
        format!("{{\n  {}\n}}\n", sections.collect::<Vec<_>>().join(",\n  "))
    }
}

fn lines(open: char, items: impl Iterator<Item = String>, close: char) -> String {
    let body = items.collect::<Vec<_>>().join(",\n    ");
    if body.is_empty() { format!("{open}{close}") } else { format!("{open}\n    {body}\n  {close}") }
}

fn member(key: &str, value: &str) -> String {
    format!("{}: {value}", Value::from(key))
}

fn one_line_member((key, value): (&String, &Value)) -> String {
    member(key, &one_line(value))
}

fn one_line(value: &Value) -> String {
    match value {
        Value::Object(members) if !members.is_empty() => {
            format!("{{ {} }}", members.iter().map(one_line_member).collect::<Vec<_>>().join(", "))
        }
        Value::Array(items) => format!("[{}]", items.iter().map(one_line).collect::<Vec<_>>().join(", ")),
        _ => value.to_string(),
    }
}
