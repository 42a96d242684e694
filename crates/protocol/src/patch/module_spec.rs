//! One module as a patch holds it.

use std::sync::Arc;
use std::{fmt, str::FromStr};

use serde_json::{Map, Value};

use crate::describe::same_name;
use crate::param_value::quote_value;
use crate::{Catalog, Code, ParamInfo, Problem, limits, quote};

/// A module's type and the fields that were given, checked and in the order in which they were written.
/// Clones share their fields, so a copy of a patch is cheap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ModuleSpec(Arc<Map<String, Value>>);

impl ModuleSpec {
    pub fn from_json(json: &Value, catalog: &Catalog) -> Result<Self, Problem> {
        const EXAMPLE: &str = r#"write a module like {"type": "osc", "wave": "saw"}"#;
        let syntax_error = |message: String| Problem::new(Code::Syntax, message).hint(EXAMPLE);
        let given = json
            .as_object()
            .ok_or_else(|| syntax_error(format!("a module is an object, not {}", quote_value(json))))?;
        let type_name = given.iter().find(|(key, _)| same_name("type", key)).and_then(|(_, name)| name.as_str());
        let type_name = type_name.ok_or_else(|| syntax_error("this module has no `type`".into()))?;
        let info = catalog.module(type_name).map_err(|problem| problem.within("type"))?;

        let mut fields = Map::with_capacity(given.len());
        for (key, value) in given {
            let (name, value) = if same_name("type", key) {
                ("type", info.type_name.as_str().into())
            } else {
                let param = info.field(key).map_err(|problem| problem.within(key))?;
                if value.is_null() {
                    continue;
                }
                (param.name.as_str(), param.accept(value).map_err(|problem| problem.within(key))?)
            };
            if fields.insert(name.into(), value).is_some() {
                let problem = Problem::new(Code::Syntax, format!("`{name}` is given twice"));
                return Err(problem.hint("remove one of the two").within(key));
            }
        }
        Ok(Self(Arc::new(fields)))
    }

    pub fn type_name(&self) -> &str {
        self.0.get("type").and_then(Value::as_str).unwrap_or_default()
    }

    /// A field, if it was given.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name)
    }

    /// A parameter's value, or its default.
    pub fn value(&self, param: &ParamInfo) -> Value {
        self.get(&param.name).cloned().unwrap_or_else(|| param.default_value())
    }

    pub fn bypass(&self) -> bool {
        self.get("bypass") == Some(&Value::Bool(true))
    }

    pub fn poly(&self) -> Option<bool> {
        self.get("poly")?.as_bool()
    }

    /// The ids in a chain's `order`. None for any other module.
    pub fn members(&self) -> impl Iterator<Item = &str> {
        let order = if self.type_name() == "chain" { self.get("order").and_then(Value::as_array) } else { None };
        order.into_iter().flatten().filter_map(Value::as_str)
    }

    pub fn to_json(&self) -> Value {
        Value::Object(Map::clone(&self.0))
    }

    pub(crate) fn plays_like(&self, other: &Self) -> bool {
        let agree = |name: &String| name == "comment" || name == "ui" || self.get(name) == other.get(name);
        Arc::ptr_eq(&self.0, &other.0) || self.0.keys().chain(other.0.keys()).all(agree)
    }

    /// Stores a checked value. Null removes the field, which restores its default.
    pub(crate) fn put(&mut self, name: &str, value: Value) {
        let fields = Arc::make_mut(&mut self.0);
        if value.is_null() {
            fields.shift_remove(name)
        } else {
            fields.insert(name.into(), value)
        };
    }
}

/// A parameter of one module: `filter.cutoff`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ParamPath {
    pub module: String,
    pub param: String,
}

impl FromStr for ParamPath {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let (module, param) = text.split_once('.').ok_or_else(|| {
            Problem::new(Code::Syntax, format!("{} does not name a parameter", quote(text)))
                .hint("write the module's id, a dot and the parameter, as in `filter.cutoff`")
        })?;
        Ok(Self { module: module.trim().into(), param: param.trim().to_ascii_lowercase() })
    }
}

impl fmt::Display for ParamPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.module, self.param)
    }
}

pub(crate) fn check_id(id: &str) -> Result<(), Problem> {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-".contains(&byte);
    if (1..=limits::ID_LENGTH).contains(&id.len()) && id.bytes().all(allowed) {
        return Ok(());
    }
    Err(Problem::new(Code::BadValue, format!("{} cannot be a module's id", quote(id)))
        .hint(format!("use 1 to {} ASCII letters, digits, `_` and `-`", limits::ID_LENGTH)))
}
