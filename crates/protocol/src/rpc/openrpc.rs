//! The OpenRPC document, generated from the methods' own types.

use schemars::generate::SchemaSettings;
use serde_json::{Value, json};

use super::PatchChange;
use super::methods::describe_methods;
use crate::{Catalog, Code, patch_schema};

pub fn openrpc_document(catalog: &Catalog) -> Value {
    let settings = SchemaSettings::draft07().with(|settings| settings.definitions_path = "/components/schemas".into());
    let mut generator = settings.into_generator();
    let methods = describe_methods(&mut generator);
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
