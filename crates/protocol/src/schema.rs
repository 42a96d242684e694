//! A JSON Schema for patch files, which gives editors completion and checks.

use serde_json::{Map, Value, json};

use crate::patch::{CURVES, POWERS};
use crate::{Action, Catalog, MappingMode, ModuleInfo, ParamInfo, ParamKind, json_number, limits};

/// Describes patches in the spelling that Tonewire saves. The reader also ignores letter case.
pub fn patch_schema(catalog: &Catalog) -> Value {
    let types: Vec<&str> = catalog.0.iter().map(|info| info.type_name.as_str()).collect();
    let cable_end = json!({ "type": "string", "description": "A module's id, or an id and a port: filter.cutoff" });
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Tonewire patch",
        "type": "object",
        "additionalProperties": false,
        "properties": {
            "$schema": { "type": "string" },
            "version": { "const": crate::patch::VERSION },
            "name": { "type": "string" },
            "comment": { "description": "A comment, which is kept as it is" },
            "ui": { "description": "For editors; kept as it is" },
            "modules": {
                "type": "object",
                "maxProperties": limits::MODULES,
                "propertyNames": { "pattern": format!("^[A-Za-z0-9_-]{{1,{}}}$", limits::ID_LENGTH) },
                "additionalProperties": {
                    "type": "object",
                    "required": ["type"],
                    "properties": { "type": { "enum": types } },
                    "allOf": catalog.0.iter().map(module_rule).collect::<Vec<_>>(),
                },
            },
            "cables": { "type": "array", "items": { "oneOf": [
                { "type": "string", "pattern": "->|→", "description": "osc -> filter -> out" },
                {
                    "type": "object",
                    "required": ["from", "to"],
                    "additionalProperties": false,
                    "properties": {
                        "from": cable_end,
                        "to": cable_end,
                        "amount": {
                            "type": ["number", "string"],
                            "default": 1,
                            "description": "Multiplies the signal; in octaves on a parameter in Hz",
                        },
                        "comment": {},
                    },
                },
            ] } },
            "mappings": { "type": "array", "maxItems": limits::MAPPINGS, "items": mapping_rule() },
        },
    })
}

fn mapping_rule() -> Value {
    let integer =
        |max: u16, help: &str| json!({ "type": "integer", "minimum": 0, "maximum": max, "description": help });
    let one_of =
        |keys: &[&str]| json!({ "oneOf": keys.iter().map(|key| json!({ "required": [key] })).collect::<Value>() });
    json!({
        "type": "object",
        "allOf": [one_of(&["cc", "cc14", "nrpn", "note", "bend", "pressure", "osc"]), one_of(&["to", "action"])],
        "additionalProperties": false,
        "properties": {
            "cc": integer(127, "A MIDI controller"),
            "cc14": integer(31, "A 14-bit pair: this controller, and the one 32 above it"),
            "nrpn": integer(16_383, "A non-registered parameter number"),
            "note": { "type": ["integer", "string"], "minimum": 0, "maximum": 127, "description": "A key or a pad" },
            "bend": { "const": true, "description": "The pitch bend wheel" },
            "pressure": { "const": true, "description": "Channel pressure" },
            "channel": integer(16, "0 for all"),
            "osc": { "type": "string", "pattern": "^/", "description": "An address that sends 0 to 1" },
            "to": { "type": "string", "description": "A parameter: filter.cutoff" },
            "action": { "enum": Action::NAMES, "description": "What a press does, in place of `to`" },
            "min": { "type": ["number", "string"], "description": "The value with the control at its minimum" },
            "max": { "type": ["number", "string"], "description": "The value with the control at its maximum" },
            "curve": {
                "anyOf": [{ "enum": CURVES }, { "type": "number", "minimum": POWERS.start(), "maximum": POWERS.end() }],
                "description": "A curve in place of the knob's, or a power to raise the control's position to",
            },
            "mode": { "enum": MappingMode::NAMES, "default": "absolute" },
            "comment": {},
        },
    })
}

fn module_rule(info: &ModuleInfo) -> Value {
    let mut properties = Map::new();
    properties.insert("type".into(), json!({ "description": info.help }));
    properties.extend(info.fields().map(|param| (param.name.clone(), param_rule(param))));
    json!({
        "if": { "required": ["type"], "properties": { "type": { "const": info.type_name } } },
        "then": { "additionalProperties": false, "properties": properties },
    })
}

fn param_rule(param: &ParamInfo) -> Value {
    let mut rule = match &param.kind {
        ParamKind::Number(knob) => {
            json!({ "type": ["number", "string"], "minimum": json_number(knob.min), "maximum": json_number(knob.max) })
        }
        ParamKind::Integer { min, max, .. } => json!({ "type": ["integer", "string"], "minimum": min, "maximum": max }),
        ParamKind::Choice { choices, .. } => json!({ "enum": choices }),
        ParamKind::Toggle { .. } => json!({ "type": "boolean" }),
        ParamKind::Modules => json!({ "type": "array", "items": { "type": "string" }, "uniqueItems": true }),
        ParamKind::Text { .. } | ParamKind::File => json!({ "type": "string" }),
        ParamKind::Data => return json!({ "description": param.help }),
    };
    rule["description"] = format!("{} ({})", param.help, param.allowed()).into();
    rule["default"] = param.default_value();
    rule
}
