//! Checking a value against its parameter's description.

use serde::de::{Deserialize, Deserializer, Error};
use serde_json::Value;

use crate::describe::same_name;
use crate::{Code, Knob, ParamInfo, ParamKind, Problem, Unit, json_number, limits, quote};

impl ParamInfo {
    /// The unit, range and curve of a continuous parameter.
    pub fn knob(&self) -> Option<&Knob> {
        match &self.kind {
            ParamKind::Number(knob) => Some(knob),
            _ => None,
        }
    }

    pub fn default_value(&self) -> Value {
        match &self.kind {
            ParamKind::Number(knob) => json_number(knob.default),
            ParamKind::Integer { default, .. } => (*default).into(),
            ParamKind::Choice { default, .. } => default.clone(),
            ParamKind::Toggle { default } => (*default).into(),
            ParamKind::Modules => Value::Array(Vec::new()),
            ParamKind::Text { default } => default.as_str().into(),
            ParamKind::File => "".into(),
            ParamKind::Data => Value::Null,
        }
    }

    /// Checks `value` and returns it in the form that patches store: `"1.2 kHz"` becomes 1200.
    pub fn accept(&self, value: &Value) -> Result<Value, Problem> {
        let name = &self.name;
        let wrong =
            |wanted: &str| Problem::new(Code::BadValue, format!("`{name}` takes {wanted}, not {}", quote_value(value)));
        match &self.kind {
            ParamKind::Number(knob) => {
                let number = match percentage(value) {
                    Some(position) if !matches!(knob.unit, Unit::None | Unit::Gain) => return Ok(self.at(position)),
                    _ => read_number(value, knob.unit)?,
                };
                self.within_range(number, knob.unit, knob.min, knob.max)
            }
            ParamKind::Integer { unit, min, max, .. } => match read_number(value, *unit)? {
                number if number.fract() != 0.0 => Err(wrong("a whole number")),
                number => self.within_range(number, *unit, *min as f64, *max as f64),
            },
            ParamKind::Choice { choices, .. } => {
                let typed = value.as_f64().map_or_else(|| plain_text(value), |number| json_number(number).to_string());
                let names: Vec<String> = choices.iter().map(plain_text).collect();
                let found = names.iter().position(|choice| same_name(choice, &typed));
                found.map(|index| choices[index].clone()).ok_or_else(|| {
                    let message = format!("`{name}` has no choice {}", quote(&typed));
                    Problem {
                        code: Code::BadValue,
                        ..Problem::unknown(message, &typed, names.iter().map(String::as_str))
                    }
                })
            }
            ParamKind::Toggle { .. } => match plain_text(value).trim().to_lowercase().as_str() {
                "true" | "on" | "yes" | "1" | "1.0" => Ok(true.into()),
                "false" | "off" | "no" | "0" | "0.0" => Ok(false.into()),
                _ => Err(wrong("true or false")),
            },
            ParamKind::Modules => match value {
                Value::Array(ids) if ids.iter().all(Value::is_string) => {
                    Ok(ids.iter().filter_map(Value::as_str).map(str::trim).collect())
                }
                Value::String(ids) => Ok(ids.split([',', '[', ']']).flat_map(str::split_whitespace).collect()),
                _ => Err(wrong("a list of module ids")),
            },
            ParamKind::Text { .. } | ParamKind::File if value.is_string() => Ok(value.clone()),
            ParamKind::Text { .. } if value.is_number() => Ok(value.to_string().into()),
            ParamKind::Text { .. } | ParamKind::File => Err(wrong("text")),
            // A field is nested three levels deep in a patch file, which must still load.
            ParamKind::Data => check_depth(value, limits::JSON_DEPTH - 3).map(|()| value.clone()),
        }
    }

    /// The value for a normalised `position` (0 to 1). Null for a parameter that has no range, such as text.
    pub fn at(&self, position: f64) -> Value {
        self.at_unclamped(position.clamp(0.0, 1.0))
    }

    /// Like [`Self::at`], but an open-ended knob may go beyond 0 to 1.
    pub(crate) fn at_unclamped(&self, position: f64) -> Value {
        match &self.kind {
            ParamKind::Number(knob) => {
                let value = knob.value(position);
                // Seven figures are all that the engine's floats hold, and they keep saved patches tidy.
                json_number(format!("{value:.6e}").parse().unwrap_or(value).clamp(knob.min, knob.max))
            }
            ParamKind::Integer { min, max, .. } => (min + ((max - min) as f64 * position).round() as i64).into(),
            ParamKind::Choice { choices, .. } => {
                let index = (choices.len().saturating_sub(1) as f64 * position).round() as usize;
                choices.get(index).cloned().unwrap_or_default()
            }
            ParamKind::Toggle { .. } => (position >= 0.5).into(),
            _ => Value::Null,
        }
    }

    /// The inverse of [`Self::at`].
    pub fn position(&self, value: &Value) -> Option<f64> {
        match &self.kind {
            ParamKind::Number(knob) => Some(knob.position(value.as_f64()?)),
            ParamKind::Integer { min, max, .. } => Some((value.as_i64()? - min) as f64 / (max - min) as f64),
            ParamKind::Choice { choices, .. } => {
                Some(choices.iter().position(|choice| choice == value)? as f64 / (choices.len() - 1).max(1) as f64)
            }
            ParamKind::Toggle { .. } => Some(u8::from(value.as_bool()?).into()),
            _ => None,
        }
    }

    /// Formats `value` for display: `1.2 kHz`, `saw`.
    pub fn show(&self, value: &Value) -> String {
        match (self.knob(), value) {
            (Some(knob), Value::Number(number)) => knob.unit.show(number.as_f64().unwrap_or_default()),
            (_, Value::Array(ids)) if matches!(self.kind, ParamKind::Modules) => {
                ids.iter().map(plain_text).collect::<Vec<_>>().join(",")
            }
            _ => plain_text(value),
        }
    }

    /// The allowed values, for display: `10 Hz to 24 kHz`, `sine, saw`.
    pub fn allowed(&self) -> String {
        match &self.kind {
            ParamKind::Number(knob) => format!("{} to {}", knob.unit.show(knob.min), knob.unit.show(knob.max)),
            ParamKind::Integer { min, max, .. } => format!("{min} to {max}"),
            ParamKind::Choice { choices, .. } => choices.iter().map(plain_text).collect::<Vec<_>>().join(", "),
            ParamKind::Toggle { .. } => "true, false".into(),
            ParamKind::Modules => "module ids".into(),
            ParamKind::Text { .. } => "text".into(),
            ParamKind::File => "a file".into(),
            ParamKind::Data => "JSON".into(),
        }
    }

    fn within_range(&self, number: f64, unit: Unit, min: f64, max: f64) -> Result<Value, Problem> {
        if (min..=max).contains(&number) {
            return Ok(json_number(number));
        }
        let message = format!("{} is out of range for `{}`", unit.show(number), self.name);
        Err(Problem::new(Code::BadValue, message).hint(format!("give a value from {}", self.allowed())))
    }
}

/// Rejects a value with more than `levels` of nesting within it.
pub(crate) fn check_depth(value: &Value, levels: usize) -> Result<(), Problem> {
    let mut children =
        value.as_array().into_iter().flatten().chain(value.as_object().into_iter().flat_map(|o| o.values()));
    children.try_for_each(|child| check_depth(child, levels.checked_sub(1).ok_or_else(too_deep)?))
}

pub(crate) fn too_deep() -> Problem {
    Problem::new(Code::Limit, format!("the nesting is deeper than a patch's limit of {} levels", limits::JSON_DEPTH))
        .hint("flatten it, or keep it as text")
}

/// A JSON number, or text such as `"2 ms"`.
pub(crate) fn read_number(value: &Value, unit: Unit) -> Result<f64, Problem> {
    match value {
        Value::String(text) => unit.parse(text),
        _ => value
            .as_f64()
            .ok_or_else(|| Problem::new(Code::BadValue, format!("{} is not a number", quote_value(value)))),
    }
}

/// Lets a call give a `glide` as `"2 s"`.
pub(crate) fn optional_seconds<'de, D: Deserializer<'de>>(json: D) -> Result<Option<f64>, D::Error> {
    optional_number(json, Unit::Seconds)
}

/// Lets a call give an `amount` as `"-6 dB"`.
pub(crate) fn optional_gain<'de, D: Deserializer<'de>>(json: D) -> Result<Option<f64>, D::Error> {
    optional_number(json, Unit::Gain)
}

fn optional_number<'de, D: Deserializer<'de>>(json: D, unit: Unit) -> Result<Option<f64>, D::Error> {
    let number = Option::deserialize(json)?.map(|value| read_number(&value, unit));
    number.transpose().map_err(|problem| D::Error::custom(problem.sentence()))
}

/// `"25%"` as 0.25, if it is between 0 and 1.
fn percentage(value: &Value) -> Option<f64> {
    let text = value.as_str().filter(|text| text.trim_end().ends_with('%'))?;
    Unit::None.parse(text).ok().filter(|position| (0.0..=1.0).contains(position))
}

fn plain_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

pub(crate) fn quote_value(value: &Value) -> String {
    quote(plain_text(value))
}

#[cfg(test)]
#[test]
fn a_list_of_modules_may_be_typed_with_any_spaces() {
    let order = ParamInfo { name: "order".into(), help: String::new(), kind: ParamKind::Modules };
    assert_eq!(order.accept(&"[\ta,b\u{a0}c\n]".into()), Ok(serde_json::json!(["a", "b", "c"])));
}
