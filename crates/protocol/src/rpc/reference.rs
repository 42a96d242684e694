//! Formats the OpenRPC document as the manual's page of methods.

use std::fmt::Write;

use serde_json::Value;

use super::openrpc_document;
use crate::Catalog;

const INTRODUCTION: &str = "\
# JSON-RPC methods

`make docs` generates this page from the OpenRPC document that `rpc.discover` returns. [JSON-RPC](json-rpc.md) explains
the transport, errors and revisions. Parameters are passed by name.
";

/// Each section's heading, the prefixes of its methods, and the page that explains them.
const AREAS: &[(&str, &[&str], &str)] = &[
    ("Server", &["server", "rpc"], "[Server](server.md)"),
    ("Modules", &["modules", "module"], "[Modules](modules.md)"),
    ("Patches and parameters", &["patch", "param"], "[Patches](patches.md)"),
    ("Notes and MIDI", &["note", "midi"], "[MIDI](midi.md)"),
    ("Mappings and the set list", &["mapping", "setlist"], "[Controllers](../guides/controllers.md)"),
    ("Recording", &["record"], "[Audio devices](../guides/audio-devices.md)"),
    ("OSC", &["osc"], "[OSC](osc.md)"),
    ("Streams", &["scope", "spectrum", "meter", "audio"], "[Streams](streams.md)"),
];

/// The text of `docs/reference/rpc-methods.md`.
pub fn method_reference() -> String {
    // Only the patch schema depends on the catalog, and patches have a page of their own.
    let document = openrpc_document(&Catalog(Vec::new()));
    let mut page = Page { document: &document, text: INTRODUCTION.into(), linked_types: Vec::new() };
    page.write_index();
    for (heading, prefixes, explanation) in AREAS {
        let _ = writeln!(page.text, "\n## {heading}\n\nSee also {explanation}.");
        for method in methods_in(&document, prefixes) {
            page.write_method(method);
        }
    }
    page.write_types();
    page.text
}

struct Page<'a> {
    document: &'a Value,
    text: String,
    /// The named object types that have been linked to, which the last section describes.
    linked_types: Vec<&'a str>,
}

impl<'a> Page<'a> {
    fn write_index(&mut self) {
        self.text += "\n| Area | Methods |\n|---|---|\n";
        for (heading, prefixes, _) in AREAS {
            let names = methods_in(self.document, prefixes).map(|method| text_of(&method["name"]));
            let links: Vec<_> = names.map(|name| format!("[`{name}`](#{})", name.replace('.', ""))).collect();
            let _ = writeln!(self.text, "| {heading} | {} |", links.join(", "));
        }
    }

    fn write_method(&mut self, method: &'a Value) {
        let _ = writeln!(self.text, "\n### `{}`\n\n{}.", text_of(&method["name"]), text_of(&method["summary"]));
        if items(&method["params"]).next().is_some() {
            self.text += "\n| Parameter | Type | Default | Meaning |\n|---|---|---|---|\n";
        }
        for param in items(&method["params"]) {
            let default = match &param["schema"]["default"] {
                _ if param["required"] == true => "required".into(),
                Value::Null => "optional".into(),
                default => format!("`{default}`"),
            };
            let type_name = self.type_name(&param["schema"]);
            let meaning = description(param);
            let _ = writeln!(self.text, "| `{}` | {type_name} | {default} | {meaning} |", text_of(&param["name"]));
        }

        let result = self.resolve(&method["result"]["schema"]);
        if result["properties"].is_object() {
            self.write_fields("Result", result);
            return;
        }
        let summary = match text_of(&method["name"]).split_once('.') {
            Some((_, "subscribe")) => "the subscription's id".into(),
            Some((_, "unsubscribe")) => "boolean, whether the subscription existed".into(),
            _ if result["type"] == "object" => "`{}`".into(),
            _ => self.type_name(result),
        };
        let _ = writeln!(self.text, "\nResult: {summary}.");
    }

    fn write_types(&mut self) {
        self.text += "\n## Types\n";
        // Describing one type may link to more.
        let mut index = 0;
        while let Some(&name) = self.linked_types.get(index) {
            let schema = &self.document["components"]["schemas"][name];
            let _ = writeln!(self.text, "\n### {name}");
            self.write_paragraph(&description(schema));
            self.write_fields("Field", schema);
            for variant in items(&schema["oneOf"]) {
                for (tag, field) in fields(variant).filter(|(_, field)| is_tag(field)) {
                    self.write_paragraph(&format!(
                        "**With `\"{tag}\": {}`.** {}",
                        field["const"],
                        description(variant)
                    ));
                }
                self.write_fields("Field", self.resolve(variant));
            }
            index += 1;
        }
    }

    fn write_paragraph(&mut self, text: &str) {
        if !text.is_empty() {
            let _ = writeln!(self.text, "\n{}", text.trim_end());
        }
    }

    fn write_fields(&mut self, heading: &str, object: &'a Value) {
        let mut fields = fields(object).filter(|(_, field)| !is_tag(field)).peekable();
        if fields.peek().is_some() {
            let _ = writeln!(self.text, "\n| {heading} | Type | Meaning |\n|---|---|---|");
        }
        for (name, field) in fields {
            let type_name = self.type_name(field);
            let or_null = if items(&field["type"]).any(|kind| kind == "null") { " or null" } else { "" };
            let _ = writeln!(self.text, "| `{name}` | {type_name}{or_null} | {} |", description(field));
        }
    }

    fn resolve(&self, schema: &'a Value) -> &'a Value {
        referenced_name(schema).map_or(schema, |name| &self.document["components"]["schemas"][name])
    }

    /// A schema as a phrase. Null is left out, and a named object becomes a link.
    fn type_name(&mut self, schema: &'a Value) -> String {
        let target = self.resolve(schema);
        match referenced_name(schema) {
            Some("Patch") => return "[patch](patches.md)".into(),
            Some(name) if target["type"] == "object" || target["oneOf"][0]["type"] == "object" => {
                if !self.linked_types.contains(&name) {
                    self.linked_types.push(name);
                }
                return format!("[{name}](#{})", name.to_lowercase());
            }
            _ => {}
        }

        let mut choices: Vec<_> =
            items(&target["enum"]).chain(target.get("const")).map(|choice| format!("`{choice}`")).collect();
        for alternative in items(&target["oneOf"]).chain(items(&target["anyOf"])) {
            choices.push(self.type_name(alternative));
        }
        if !choices.is_empty() {
            return choices.join(" or ");
        }
        match target["type"].as_str().or(target["type"][0].as_str()) {
            Some("array") => format!("array of {}", self.type_name(&target["items"])),
            Some("object") => format!("object of {}", self.type_name(&target["additionalProperties"])),
            Some(name) => name.into(),
            None => "any JSON".into(),
        }
    }
}

fn methods_in<'a>(document: &'a Value, prefixes: &'a [&str]) -> impl Iterator<Item = &'a Value> {
    prefixes.iter().flat_map(move |prefix| {
        items(&document["methods"]).filter(move |method| text_of(&method["name"]).split('.').next() == Some(prefix))
    })
}

/// The name of the schema that this one refers to. A reference with a description is wrapped in `allOf`.
fn referenced_name(schema: &Value) -> Option<&str> {
    schema["$ref"].as_str().or(schema["allOf"][0]["$ref"].as_str())?.rsplit('/').next()
}

/// Whether a field is the one that tells the variants of a type apart, as `op` does for edits.
fn is_tag(field: &Value) -> bool {
    field.get("const").is_some()
}

fn description(schema: &Value) -> String {
    text_of(&schema["description"]).replace('\n', " ").replace('|', "\\|")
}

fn text_of(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}

fn fields(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object["properties"].as_object().into_iter().flatten()
}

#[cfg(test)]
mod tests {
    use super::method_reference;
    use crate::rpc::Call;

    #[test]
    fn every_method_is_in_one_area() {
        let page = method_reference();
        for method in Call::METHODS {
            assert_eq!(page.matches(&format!("### `{method}`")).count(), 1, "give `{method}` an entry in AREAS");
        }
    }

    #[test]
    fn parameters_have_their_types_and_defaults() {
        let page = method_reference();
        for row in ["| `key` | integer or string | required |", "| `velocity` | integer | `100` |", "### Edit\n"] {
            assert!(page.contains(row), "{row}");
        }
    }

    #[test]
    fn the_page_in_the_manual_is_current() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/reference/rpc-methods.md");
        assert!(std::fs::read_to_string(path).unwrap() == method_reference(), "run `make docs`");
    }
}
