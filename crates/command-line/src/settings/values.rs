//! Turns a setting's value into the words that would follow its flag.

use std::error::Error;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::builder::{BoolishValueParser, PossibleValue};
use clap::{Arg, ArgAction, Command, ValueHint};
use serde_json::Value;
use tonewire_protocol::{Code, Problem, quote};

/// An option's long flag, or a positional argument's name.
pub(super) fn key(option: &Arg) -> &str {
    option.get_long().unwrap_or(option.get_id().as_str())
}

/// `file` is the settings file, which paths are relative to.
pub(super) fn read(option: &Arg, value: &Value, file: &Path) -> Result<Vec<OsString>, Problem> {
    let may_repeat = matches!(option.get_action(), ArgAction::Append);
    let one = |value: &Value| {
        let text = as_text(value).ok_or_else(|| {
            let wanted = if may_repeat { "text, or a list of texts" } else { "one value" };
            Problem::new(Code::BadValue, format!("`{}` takes {wanted}", key(option)))
                .hint("write what would follow the flag, in double quotes")
        })?;
        validate(option, path_or_text(option, text, file))
    };
    match value {
        Value::Array(items) if may_repeat => {
            items.iter().enumerate().map(|(index, item)| one(item).map_err(|problem| problem.within(index))).collect()
        }
        value => Ok(vec![one(value)?]),
    }
}

pub(super) fn as_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.trim().into()),
        // So that 256.0 is 256.
        Value::Number(number) if number.is_f64() => number.as_f64().map(|number| number.to_string()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}

fn path_or_text(option: &Arg, text: String, file: &Path) -> OsString {
    let in_home = text.strip_prefix('~').filter(|rest| rest.is_empty() || rest.starts_with(['/', '\\']));
    let is_path = option.get_value_hint() == ValueHint::AnyPath;
    // A patch may be a path or a name.
    if text.is_empty() || !(is_path || option.is_positional()) {
        return text.into();
    }
    let (folder, rest) = match (in_home, dirs::home_dir()) {
        (Some(rest), Some(home)) => (home, rest.trim_start_matches(['/', '\\'])),
        _ => (file.parent().map_or_else(PathBuf::new, Path::to_owned), text.as_str()),
    };
    let path = Some(folder.join(rest)).filter(|path| path.exists());
    let path = path.unwrap_or_else(|| folder.join(rest.replace('\\', "/")));
    if is_path || in_home.is_some() || path.is_file() { path.into() } else { text.into() }
}

/// Checks `value` with the flag's own parser, and normalises the spelling of a choice.
pub(super) fn validate(option: &Arg, value: OsString) -> Result<OsString, Problem> {
    let choices = option.get_possible_values();
    let text = value.to_string_lossy().into_owned();
    let choice = choices.iter().find(|choice| choice.matches(text.trim(), true));
    let value = choice.map_or(value, |choice| choice.get_name().into());

    let is_switch = !option.get_action().takes_values();
    let parser = if is_switch { BoolishValueParser::new().into() } else { option.get_value_parser().clone() };
    let argument = Arg::new("value").value_parser(parser).value_delimiter(option.get_value_delimiter());
    let words = ["".into(), "--".into(), value.clone()];
    let Err(error) = Command::new("").arg(argument.action(ArgAction::Append)).try_get_matches_from(words) else {
        return Ok(value);
    };
    let hint = match error.source() {
        _ if is_switch => "write true or false".into(),
        _ if !choices.is_empty() => {
            format!("choose from {}", choices.iter().map(PossibleValue::get_name).collect::<Vec<_>>().join(", "))
        }
        Some(cause) if cause.is::<std::num::ParseIntError>() => format!("give a whole number in its range ({cause})"),
        Some(cause) => cause.to_string(),
        None => "give it a value, or leave it out".into(),
    };
    Err(Problem::new(Code::BadValue, format!("`{}` cannot be {}", key(option), quote(text))).hint(hint))
}
