//! Parses command arguments. Units are left for the server to parse, since it knows each parameter's unit.

use serde_json::{Map, Value};
use tonewire_protocol::{Unit, limits, quote};

use crate::failure::Failure;

/// JSON if it is JSON, and otherwise text.
pub(crate) fn value(word: &str) -> Value {
    if word == "default" { Value::Null } else { serde_json::from_str(word).unwrap_or_else(|_| word.into()) }
}

pub(crate) fn seconds(word: &str) -> Result<f64, Failure> {
    match Unit::Seconds.parse(word).map_err(Failure::Usage)? {
        seconds if (0.0..=limits::GLIDE_SECONDS).contains(&seconds) => Ok(seconds),
        _ => Err(Failure::usage(
            format!("the time {} is out of range", quote(word)),
            format!("give 0 to {} seconds", limits::GLIDE_SECONDS),
        )),
    }
}

/// A module as a patch holds it, from words such as `rate=3`.
pub(crate) fn module(type_name: &str, settings: &[String]) -> Result<Value, Failure> {
    let mut module = Map::from_iter([("type".into(), type_name.into())]);
    for setting in settings {
        let (name, typed) = setting.split_once('=').ok_or_else(|| {
            Failure::usage(
                format!("{} is not a parameter and a value", quote(setting)),
                "write them like rate=3, with no spaces",
            )
        })?;
        if module.insert(name.into(), value(typed)).is_some() {
            return Err(Failure::usage(format!("{} is given twice", quote(name)), "remove one of the two"));
        }
    }
    Ok(module.into())
}

pub(crate) fn byte(word: &str) -> Result<u8, Failure> {
    let byte = word.strip_prefix("0x").map_or_else(|| word.parse(), |hex| u8::from_str_radix(hex, 16));
    byte.map_err(|_| Failure::usage(format!("{} is not a byte", quote(word)), "give 0 to 255, or 0x00 to 0xff"))
}
