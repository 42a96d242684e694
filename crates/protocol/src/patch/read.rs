//! Reads and validates a patch from JSON.

use serde_json::Value;

use super::mapping::list::Entry;
use super::members::{JsonObject, wrong_type};
use super::{CableEntry, ModuleSpec, Patch, VERSION, check_id};
use crate::describe::same_name;
use crate::param_value::{check_depth, read_number};
use crate::{Catalog, Code, Problem, Unit, limits};

const KEYS: [&str; 8] = ["$schema", "name", "comment", "ui", "version", "modules", "cables", "mappings"];

impl Patch {
    /// Reads a patch and checks its names, values and limits. A problem's path points into `json`.
    pub fn from_json(json: &Value, catalog: &Catalog) -> Result<Self, Problem> {
        // A newer format may have keys that this one lacks, so its version is the first thing to report.
        if let Some((key, version)) = json.as_object().into_iter().flatten().find(|(key, _)| same_name("version", key))
        {
            check_version(version).map_err(|problem| problem.within(key))?;
        }
        check_depth(json, limits::JSON_DEPTH)?;
        let members = JsonObject::new(json, "a patch", &KEYS)?;
        let mut patch = Patch::default();
        for key in ["$schema", "name"] {
            members.read(key, |value| value.as_str().map(drop).ok_or_else(|| wrong_type(key, "text", value)))?;
        }
        patch.header.extend(KEYS[..4].iter().filter_map(|&key| Some((key.to_owned(), members.get(key)?.clone()))));

        members.read("modules", |modules| {
            for (id, module) in modules.as_object().ok_or_else(|| wrong_type("modules", "an object", modules))? {
                let spec = check_id(id).and_then(|()| ModuleSpec::from_json(module, catalog));
                patch.modules.insert(id.clone(), spec.map_err(|problem| problem.within(id))?);
            }
            Ok(())
        })?;
        patch.cable_entries = members.list("cables", CableEntry::from_json)?;
        for entry in members.list("mappings", |mapping| Entry::from_json(mapping, &patch, catalog))? {
            match entry {
                Entry::Param(mapping) => patch.mappings.push(mapping),
                Entry::Action(mapping) => patch.actions.push(mapping),
            }
        }
        patch.check(catalog)?;
        Ok(patch)
    }
}

fn check_version(version: &Value) -> Result<(), Problem> {
    let (message, hint) = match read_number(version, Unit::None)? {
        number if number == VERSION as f64 => return Ok(()),
        number if number > VERSION as f64 => {
            (format!("this patch is version {number}, newer than this Tonewire reads ({VERSION})"), "update Tonewire")
        }
        number => (format!("there is no patch version {number}"), "write \"version\": 1"),
    };
    Err(Problem::new(Code::BadValue, message).hint(hint))
}
