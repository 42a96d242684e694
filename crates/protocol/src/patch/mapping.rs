//! Ties from a controller to a parameter.

use serde_json::{Map, Value};

use super::read::Members;
use crate::param_value::{read_number, shown};
use crate::{Catalog, Code, ParamInfo, ParamPath, Patch, Problem, Unit, json_number};

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum MappingSource {
    /// A MIDI controller, on one channel (1 to 16) or on any.
    Controller { number: u8, channel: Option<u8> },
    /// An OSC address that sends 0 to 1.
    Osc(String),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Mapping {
    pub source: MappingSource,
    pub to: ParamPath,
    /// The value with the control at rest. It may be above `max`, which turns the control round.
    min: Option<f64>,
    max: Option<f64>,
    comment: Option<Value>,
}

impl Mapping {
    /// The value of `param` with the control at `position` (0 to 1).
    pub(crate) fn value_at(&self, param: &ParamInfo, position: f64) -> Value {
        let travel = |end: Option<f64>| param.position(&json_number(end?));
        let (from, to) = (travel(self.min).unwrap_or(0.0), travel(self.max).unwrap_or(1.0));
        param.along(from + (to - from) * position.clamp(0.0, 1.0))
    }

    pub(crate) fn position_of(&self, param: &ParamInfo, value: &Value) -> Option<f64> {
        let travel = |end: Option<f64>| param.position(&json_number(end?));
        let (from, to) = (travel(self.min).unwrap_or(0.0), travel(self.max).unwrap_or(1.0));
        Some(((param.position(value)? - from) / (to - from)).clamp(0.0, 1.0)).filter(|position| position.is_finite())
    }

    pub(crate) fn from_json(json: &Value, patch: &Patch, catalog: &Catalog) -> Result<Self, Problem> {
        let members = Members::new(json, "a mapping", &["cc", "channel", "osc", "to", "min", "max", "comment"])?;
        let to: ParamPath = members.parsed("to")?;
        let (param, _) = patch.param(&to, catalog).map_err(|problem| problem.within("to"))?;
        let number = members.read("cc", |cc| small_number(cc, "a controller number", 127))?;
        let channel = members.read("channel", |channel| small_number(channel, "a channel (0 for all)", 16))?;
        let source = match (number, members.read("osc", osc_address)?) {
            (Some(number), None) => MappingSource::Controller { number, channel: channel.filter(|&n| n != 0) },
            (None, Some(address)) if channel.is_none() => MappingSource::Osc(address),
            _ => {
                return Err(Problem::new(Code::Syntax, "a mapping needs either `cc` (and perhaps `channel`) or `osc`")
                    .hint(r#"write {"cc": 14, "to": "env.attack"} or {"osc": "/1/fader1", "to": "env.attack"}"#));
            }
        };
        let end = |name| members.read(name, |value| read_number(&param.accept(value)?, Unit::None));
        let mapping = Self { source, min: end("min")?, max: end("max")?, comment: members.get("comment").cloned(), to };
        if !mapping.fits(param) {
            let message = format!("a control cannot move `{}`, which takes {}", mapping.to, param.allowed());
            return Err(Problem::new(Code::BadValue, message).hint("map a number, a choice or a switch").within("to"));
        }
        Ok(mapping)
    }

    /// Whether `param` has travel for a control to cover, and room for `min` and `max`.
    pub(crate) fn fits(&self, param: &ParamInfo) -> bool {
        let holds = |end: f64| param.accept(&json_number(end)).is_ok_and(|value| value.is_number());
        !param.at(0.0).is_null() && self.min.is_none_or(holds) && self.max.is_none_or(holds)
    }

    pub fn to_json(&self) -> Value {
        let (source, channel) = match &self.source {
            MappingSource::Controller { number, channel } => (("cc", Some((*number).into())), channel.map(Value::from)),
            MappingSource::Osc(address) => (("osc", Some(address.as_str().into())), None),
        };
        let members = [
            source,
            ("channel", channel),
            ("to", Some(self.to.to_string().into())),
            ("min", self.min.map(json_number)),
            ("max", self.max.map(json_number)),
            ("comment", self.comment.clone()),
        ];
        members.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect::<Map<_, _>>().into()
    }
}

fn small_number(value: &Value, what: &str, max: u8) -> Result<u8, Problem> {
    match read_number(value, Unit::None)? {
        number if number.fract() == 0.0 && (0.0..=max.into()).contains(&number) => Ok(number as u8),
        _ => Err(Problem::new(Code::BadValue, format!("{} is not {what}", shown(value)))
            .hint(format!("give a whole number from 0 to {max}"))),
    }
}

fn osc_address(value: &Value) -> Result<String, Problem> {
    let address = value.as_str().map(str::trim).filter(|address| address.starts_with('/'));
    address.map(str::to_owned).ok_or_else(|| {
        Problem::new(Code::BadValue, format!("{} is not an OSC address", shown(value)))
            .hint("start it with a slash, as in `/1/fader1`")
    })
}
