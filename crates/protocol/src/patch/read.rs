//! From JSON to a checked patch.

use std::str::FromStr;

use serde_json::{Map, Value};

use super::mapping::Entry;
use super::{CableRun, ModuleSpec, Patch, VERSION, check_id};
use crate::describe::same_name;
use crate::param_value::{check_depth, read_number, shown};
use crate::{Catalog, Code, Problem, Unit, limits, quote};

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
        let members = Members::new(json, "a patch", &KEYS)?;
        let mut patch = Patch::default();
        for key in ["$schema", "name"] {
            members.read(key, |value| value.as_str().map(drop).ok_or_else(|| wrong_shape(key, "text", value)))?;
        }
        patch.header.extend(KEYS[..4].iter().filter_map(|&key| Some((key.to_owned(), members.get(key)?.clone()))));

        members.read("modules", |modules| {
            for (id, module) in modules.as_object().ok_or_else(|| wrong_shape("modules", "an object", modules))? {
                let spec = check_id(id).and_then(|()| ModuleSpec::from_json(module, catalog));
                patch.modules.insert(id.clone(), spec.map_err(|problem| problem.within(id))?);
            }
            Ok(())
        })?;
        patch.runs = members.list("cables", CableRun::from_json)?;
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

fn wrong_shape(name: &str, wanted: &str, value: &Value) -> Problem {
    Problem::new(Code::Syntax, format!("`{name}` must be {wanted}, not {}", shown(value)))
        .hint("`twctl --json show` prints a patch to compare with")
}

/// A JSON object with a fixed set of keys, in any letter case. A null member counts as absent.
pub(super) struct Members<'a> {
    object: &'a Map<String, Value>,
    what: &'static str,
}

impl<'a> Members<'a> {
    pub(super) fn new(json: &'a Value, what: &'static str, keys: &[&str]) -> Result<Self, Problem> {
        let object = json.as_object().ok_or_else(|| {
            let found = if json.is_null() { "nothing".into() } else { shown(json) };
            Problem::new(Code::Syntax, format!("expected {what}, and found {found}"))
                .hint(format!("{what} is a JSON object with the keys {}", keys.join(", ")))
        })?;
        let mut seen = Vec::new();
        for key in object.keys() {
            let Some(known) = keys.iter().find(|known| same_name(known, key)) else {
                let message = format!("{what} has no key {}", quote(key));
                return Err(Problem::unknown(message, key, keys.iter().copied()).within(key));
            };
            if seen.contains(&known) {
                let problem = Problem::new(Code::Syntax, format!("`{known}` is given twice"));
                return Err(problem.hint("remove one of the two").within(key));
            }
            seen.push(known);
        }
        Ok(Self { object, what })
    }

    pub(super) fn get(&self, name: &str) -> Option<&'a Value> {
        self.object.iter().find(|(key, value)| same_name(name, key) && !value.is_null()).map(|(_, value)| value)
    }

    pub(super) fn read<T>(
        &self,
        name: &str,
        read: impl FnOnce(&'a Value) -> Result<T, Problem>,
    ) -> Result<Option<T>, Problem> {
        self.get(name).map(read).transpose().map_err(|problem| problem.within(name))
    }

    /// A member that must be there, as text.
    pub(super) fn parsed<T: FromStr<Err = Problem>>(&self, name: &str) -> Result<T, Problem> {
        let parsed =
            self.read(name, |value| value.as_str().ok_or_else(|| wrong_shape(name, "text", value))?.parse())?;
        parsed.ok_or_else(|| {
            Problem::new(Code::Syntax, format!("{} needs `{name}`", self.what)).hint(format!("add \"{name}\": \"…\""))
        })
    }

    fn list<T>(&self, name: &str, read: impl Fn(&Value) -> Result<T, Problem>) -> Result<Vec<T>, Problem> {
        let items = self.read(name, |list| {
            let items = list.as_array().ok_or_else(|| wrong_shape(name, "a list", list))?;
            items.iter().enumerate().map(|(index, item)| read(item).map_err(|problem| problem.within(index))).collect()
        })?;
        Ok(items.unwrap_or_default())
    }
}
