//! The OpenRPC document, generated from the methods' own types.

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Value, json};

use super::PatchChange;
use crate::{Catalog, Code, patch_schema};

pub fn openrpc_document(catalog: &Catalog) -> Value {
    let settings = SchemaSettings::draft07().with(|settings| settings.definitions_path = "/components/schemas".into());
    let mut generator = settings.into_generator();
    let methods = super::describe_methods(&mut generator);
    generator.subschema_for::<PatchChange>();
    let mut schemas = generator.take_definitions(true);
    schemas.insert("Patch".into(), patch_schema(catalog));
    let errors =
        Code::ALL.map(|code| (format!("{code:?}"), json!({ "code": code as i32, "message": format!("{code:?}") })));
    json!({
        "openrpc": "1.3.2",
        "info": {
            "title": "Tonewire",
            "description": "HTTP POST or WebSocket, at /rpc. Calls on one connection take effect in order.",
            "version": env!("CARGO_PKG_VERSION"),
        },
        "methods": methods,
        "components": { "schemas": schemas, "errors": Value::from_iter(errors) },
    })
}

pub(super) fn describe<P: JsonSchema, R: JsonSchema>(
    generator: &mut SchemaGenerator,
    name: &str,
    summary: &str,
) -> Value {
    let object = P::json_schema(generator).to_value();
    let required = |param: &str| object["required"].as_array().is_some_and(|names| names.contains(&param.into()));
    let params = object["properties"].as_object().into_iter().flatten().map(|(param, schema)| {
        let description = schema["description"].as_str().unwrap_or_default();
        let schema = if param == "patch" { &json!({ "$ref": "#/components/schemas/Patch" }) } else { schema };
        json!({ "name": param, "description": description, "required": required(param), "schema": schema })
    });
    json!({
        "name": name,
        "summary": summary,
        "paramStructure": "by-name",
        "params": params.collect::<Vec<_>>(),
        "result": { "name": "result", "schema": generator.subschema_for::<R>() },
    })
}
