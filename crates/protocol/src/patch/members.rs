//! Reads the members of the JSON objects in a patch.

use std::str::FromStr;

use serde_json::{Map, Value};

use crate::describe::same_name;
use crate::param_value::quote_value;
use crate::{Code, Problem, quote};

pub(super) fn wrong_type(name: &str, wanted: &str, value: &Value) -> Problem {
    Problem::new(Code::Syntax, format!("`{name}` must be {wanted}, not {}", quote_value(value)))
        .hint("`twctl --json show` prints a patch to compare with")
}

/// A JSON object with a fixed set of keys, in any letter case. A null member counts as absent.
pub(super) struct JsonObject<'a> {
    object: &'a Map<String, Value>,
    what: &'static str,
}

impl<'a> JsonObject<'a> {
    pub(super) fn new(json: &'a Value, what: &'static str, keys: &[&str]) -> Result<Self, Problem> {
        let object = json.as_object().ok_or_else(|| {
            let found = if json.is_null() { "nothing".into() } else { quote_value(json) };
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

    /// Parses a required text member.
    pub(super) fn parsed<T: FromStr<Err = Problem>>(&self, name: &str) -> Result<T, Problem> {
        let parsed = self.read(name, |value| value.as_str().ok_or_else(|| wrong_type(name, "text", value))?.parse())?;
        parsed.ok_or_else(|| {
            Problem::new(Code::Syntax, format!("{} needs `{name}`", self.what)).hint(format!("add \"{name}\": \"…\""))
        })
    }

    pub(super) fn list<T>(&self, name: &str, read: impl Fn(&Value) -> Result<T, Problem>) -> Result<Vec<T>, Problem> {
        let items = self.read(name, |list| {
            let items = list.as_array().ok_or_else(|| wrong_type(name, "a list", list))?;
            items.iter().enumerate().map(|(index, item)| read(item).map_err(|problem| problem.within(index))).collect()
        })?;
        Ok(items.unwrap_or_default())
    }
}

/// The index of `typed` in `names`.
pub(super) fn index_of_name(what: &str, names: &[&str], typed: &str) -> Result<usize, Problem> {
    let unknown = || Problem::unknown(format!("there is no {what} {}", quote(typed)), typed, names.iter().copied());
    names.iter().position(|name| same_name(name, typed)).ok_or_else(unknown)
}
