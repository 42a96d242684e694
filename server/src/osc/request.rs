//! What each OSC address means.

use rosc::{OscMessage, OscType};
use serde_json::Value;
use tonewire_modules::catalog;
use tonewire_protocol::{Code, MappingSource, ParamInfo, ParamKind, ParamPath, Problem, json_number, parse_key, quote};

use crate::editor::Editor;
use crate::midi::{Message, note_on};

const ADDRESSES: &str =
    "use /param/MODULE/PARAM, /norm/MODULE/PARAM, /note/on, /note/off, /key/N, /panic, or map the address in the patch";

pub(super) enum Request {
    Nothing,
    Note(Message),
    Panic,
    Control(Control),
}

/// A request that needs the patch.
pub(super) enum Control {
    /// With no argument, it asks for the value.
    Param {
        path: ParamPath,
        normalised: bool,
        argument: Option<Value>,
    },
    Mapped {
        address: String,
        position: Option<f64>,
    },
}

fn bad(message: impl Into<String>) -> Problem {
    Problem::new(Code::BadValue, message)
}

/// Any numeric type is a number.
fn to_json(argument: &OscType) -> Result<Value, Problem> {
    let number = match argument {
        OscType::String(text) => return Ok(text.as_str().into()),
        OscType::Int(number) => f64::from(*number),
        OscType::Long(number) => *number as f64,
        // By way of its decimal form, so that 0.3 is not stored as 0.30000001192.
        OscType::Float(number) => number.to_string().parse().unwrap_or(f64::NAN),
        OscType::Double(number) => *number,
        OscType::Bool(flag) => u8::from(*flag).into(),
        OscType::Inf => 1.0,
        _ => return Err(bad("an argument is neither a number nor text")),
    };
    if number.is_finite() { Ok(json_number(number)) } else { Err(bad("an argument is NaN or infinite")) }
}

fn number(argument: &Value) -> Result<f64, Problem> {
    argument.as_f64().ok_or_else(|| bad(format!("{} is not a number", quote(argument))))
}

fn whole(argument: Option<&Value>, what: &str, default: u8, [min, max]: [u8; 2]) -> Result<u8, Problem> {
    match argument.map_or(Ok(default.into()), number)? {
        // Above zero never rounds to zero, which would turn a soft note into a release.
        value if (min.into()..=max.into()).contains(&value) => Ok(value.round().max(value.ceil().min(1.0)) as u8),
        value => Err(bad(format!("the {what} {value} is not within {min} to {max}"))),
    }
}

impl Request {
    pub(super) fn read(message: &OscMessage) -> Result<Self, Problem> {
        let parts: Vec<&str> = message.addr.split('/').skip(1).collect();
        // Answering an error with an error could set two programs off for ever.
        if parts == ["error"] {
            return Ok(Request::Nothing);
        }
        let arguments = message.args.iter().map(to_json).collect::<Result<Vec<_>, _>>()?;
        let (request, most_arguments) = match parts[..] {
            [root @ ("param" | "norm"), module, param] => {
                let path = format!("{module}.{param}").parse()?;
                (
                    Request::Control(Control::Param {
                        path,
                        normalised: root == "norm",
                        argument: arguments.first().cloned(),
                    }),
                    1,
                )
            }
            ["note", action @ ("on" | "off")] => {
                let key = arguments
                    .first()
                    .ok_or_else(|| bad("the key is missing").hint("send the key, then perhaps velocity and channel"))?;
                let key = key.as_str().map_or_else(|| whole(Some(key), "key", 0, [0, 127]), parse_key)?;
                let velocity = whole(arguments.get(1), "velocity", 100, [0, 127])?;
                (
                    Request::Note(note_on(
                        key,
                        if action == "on" { velocity } else { 0 },
                        whole(arguments.get(2), "channel", 1, [1, 16])?,
                    )),
                    3,
                )
            }
            ["key", key] => {
                let level = arguments
                    .first()
                    .map(|level| number(level).map(|level| Value::from(level.clamp(0.0, 1.0) * 127.0)));
                (
                    Request::Note(note_on(
                        parse_key(key)?,
                        whole(level.transpose()?.as_ref(), "velocity", 100, [0, 127])?,
                        1,
                    )),
                    1,
                )
            }
            // A button sends 1 when it is pressed, and 0 when it is let go.
            ["panic"] => {
                (if arguments.first().is_some_and(|level| *level == 0) { Request::Nothing } else { Request::Panic }, 1)
            }
            _ => {
                let position = arguments.first().and_then(Value::as_f64);
                (Request::Control(Control::Mapped { address: message.addr.clone(), position }), usize::MAX)
            }
        };
        if arguments.len() > most_arguments {
            return Err(bad(format!(
                "there are {} arguments, and this address takes {most_arguments} at most",
                arguments.len()
            )));
        }
        Ok(request)
    }
}

impl Control {
    /// Returns the value to send back, if one was asked for.
    pub(super) fn apply(&self, editor: &mut Editor) -> Result<Option<OscType>, Problem> {
        match self {
            Control::Param { path, normalised, argument } => {
                let (param, present) = editor.patch().param(path, catalog())?;
                let no_travel = || bad(format!("`{path}` has no travel from 0 to 1")).hint("use /param for it");
                let value = match (argument, normalised) {
                    (None, false) => return Ok(Some(to_osc(param, &present))),
                    (None, true) => {
                        return Ok(Some(OscType::Float(param.position(&present).ok_or_else(no_travel)? as f32)));
                    }
                    (Some(position), true) => {
                        Some(param.at(number(position)?)).filter(|value| !value.is_null()).ok_or_else(no_travel)?
                    }
                    (Some(value), false) => fitted(param, value),
                };
                editor.set(path, &value, None).map(|()| None)
            }
            Control::Mapped { address, position } => {
                let heard = |source: &MappingSource| matches!(source, MappingSource::Osc(mapped) if mapped == address);
                match (editor.patch().mapped_values(heard, position.unwrap_or_default(), catalog()), position) {
                    (values, _) if values.is_empty() && is_unasked(address) => Ok(None),
                    (values, _) if values.is_empty() => {
                        Err(Problem::new(Code::UnknownName, "nothing has this address").hint(ADDRESSES))
                    }
                    (values, Some(_)) => editor.set_all(values).map(|()| None),
                    (_, None) => Err(bad("a mapped address takes a number from 0 to 1")),
                }
            }
        }
    }
}

/// What TouchOSC sends by itself: signs of life, tilt, touches, and the number of a page that is turned to.
fn is_unasked(address: &str) -> bool {
    matches!(address, "/ping" | "/accxyz") || address.ends_with("/z") || address[1..].parse::<u8>().is_ok()
}

/// A controller's number as `param` takes it. A fader that overshoots is held to the range rather than refused.
fn fitted(param: &ParamInfo, value: &Value) -> Value {
    let Some(number) = value.as_f64() else { return value.clone() };
    match &param.kind {
        ParamKind::Number(knob) => json_number(number.clamp(knob.min, knob.max)),
        ParamKind::Integer { min, max, .. } => (number.round() as i64).clamp(*min, *max).into(),
        ParamKind::Toggle { .. } => (number >= 0.5).into(),
        // Where the choices are themselves numbers, a number is a choice and not an index.
        ParamKind::Choice { choices, .. } if number >= 0.0 && choices[0].is_string() => {
            choices.get(number.round() as usize).unwrap_or(value).clone()
        }
        _ => value.clone(),
    }
}

fn to_osc(param: &ParamInfo, value: &Value) -> OscType {
    match (value, value.as_f64()) {
        (_, Some(number)) if param.knob().is_some() => OscType::Float(number as f32),
        (_, Some(number)) => OscType::Int(number as i32),
        (Value::Bool(flag), _) => OscType::Int((*flag).into()),
        _ => OscType::String(param.show(value)),
    }
}
