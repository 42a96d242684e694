//! Reads the lists that `tonewire analyze` writes, from a file or from the patch itself.

use std::ops::RangeInclusive;

use serde_json::{Map, Value};
use tonewire_protocol::text::Document;
use tonewire_protocol::{Code, Problem, quote};

use super::settings::Settings;

const VERSION: f64 = 1.0;
const MAX_FILE_BYTES: usize = 1 << 20;
/// How many pitches one module can tell apart.
pub(crate) const MAX_REGISTERS: usize = 32;
/// In Hz.
pub(crate) const PITCHES: RangeInclusive<f64> = 1.0..=24_000.0;

/// Reads the list called `name`: the parameter of that name, or that field of the module's `file`.
pub(crate) fn load<T>(
    settings: &Settings<'_>,
    name: &str,
    read: impl Fn(&Value) -> Result<T, Problem>,
) -> Result<Option<T>, Problem> {
    let file = settings.text("file");
    let inline = settings.data(name);
    match (file.as_str(), &inline) {
        ("", Value::Null) => Ok(None),
        ("", list) => read(list).map(Some).map_err(|problem| problem.within(name)),
        (file, Value::Null) => {
            let bytes = settings.read_file(file)?;
            read_file(&bytes, name, read).map(Some).map_err(|mut problem| {
                // The location in the data file goes into the message, to leave room for the location in the patch.
                let hint = problem.hint.take();
                let flat = Problem::new(problem.code, problem.in_file(file).sentence());
                Problem { hint, ..flat }.within("file")
            })
        }
        _ => Err(Problem::new(Code::BadValue, format!("`file` and `{name}` are both set"))
            .hint("remove one of them")
            .within(name)),
    }
}

fn read_file<T>(bytes: &[u8], name: &str, read: impl Fn(&Value) -> Result<T, Problem>) -> Result<T, Problem> {
    if bytes.len() > MAX_FILE_BYTES {
        let message = format!("this is over the limit of {} MiB for a list of {name}", MAX_FILE_BYTES >> 20);
        return Err(Problem::new(Code::Limit, message).hint("turn a recording into one with `tonewire analyze`"));
    }
    let document = Document::from_bytes(bytes)?;
    let contents = || {
        if document.value.get("version").is_some_and(|version| as_number(version) != Some(VERSION)) {
            let message = format!("version {} is not one that this Tonewire reads", quote(&document.value["version"]));
            return Err(Problem::new(Code::BadValue, message).hint("update Tonewire").within("version"));
        }
        if document.value.get(name).is_none() {
            return Err(Problem::new(Code::BadValue, format!("there are no `{name}` in this file"))
                .hint("`body` reads what `tonewire analyze lpc` writes, and `additive` what `analyze partials` does"));
        }
        Fields::of(&document.value, &["version", "comment", name])?.read(name, read)
    };
    contents().map_err(|problem| document.locate(problem))
}

/// An object whose keys are all known.
pub(crate) struct Fields<'a>(&'a Map<String, Value>);

impl<'a> Fields<'a> {
    pub(crate) fn of(value: &'a Value, known: &[&str]) -> Result<Self, Problem> {
        let fields =
            value.as_object().ok_or_else(|| wrong_value(&format!("an object with {}", known.join(", ")), value))?;
        match fields.keys().find(|key| !known.contains(&key.as_str())) {
            Some(key) => {
                let message = format!("there is no field {}", quote(key));
                Err(Problem::unknown(message, key, known.iter().copied()).within(key))
            }
            None => Ok(Self(fields)),
        }
    }

    pub(crate) fn read<T>(&self, name: &str, read: impl FnOnce(&Value) -> Result<T, Problem>) -> Result<T, Problem> {
        let missing = || Problem::new(Code::BadValue, format!("`{name}` is missing")).hint("add it");
        read(self.0.get(name).ok_or_else(missing)?).map_err(|problem| problem.within(name))
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub(crate) fn number(&self, name: &str, range: RangeInclusive<f64>) -> Result<f64, Problem> {
        self.read(name, |value| number(value, &range))
    }
}

pub(crate) fn number(value: &Value, range: &RangeInclusive<f64>) -> Result<f64, Problem> {
    let within = as_number(value).filter(|number| range.contains(number));
    within.ok_or_else(|| wrong_value(&format!("a number from {} to {}", range.start(), range.end()), value))
}

/// From one to `max_count` things, which are called `plural` in messages.
pub(crate) fn list<T>(
    value: &Value,
    plural: &str,
    max_count: usize,
    read: impl Fn(&Value) -> Result<T, Problem>,
) -> Result<Vec<T>, Problem> {
    let items = value.as_array().filter(|items| !items.is_empty());
    let items = items.ok_or_else(|| wrong_value(&format!("a list of 1 to {max_count} {plural}"), value))?;
    if items.len() > max_count {
        let message = format!("{} {plural} are over the limit of {max_count}", items.len());
        return Err(Problem::new(Code::Limit, message).hint("leave some out"));
    }
    items.iter().enumerate().map(|(index, item)| read(item).map_err(|problem| problem.within(index))).collect()
}

fn wrong_value(what: &str, found: &Value) -> Problem {
    Problem::new(Code::BadValue, format!("{} does not belong here", quote(found))).hint(format!("give {what}"))
}

/// A number, with or without quotes.
fn as_number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok())
}
