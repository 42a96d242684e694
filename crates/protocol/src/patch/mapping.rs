//! Mappings from a MIDI or OSC control to a parameter.

mod action;
pub(super) mod list;
mod source;

use serde_json::Value;

pub use action::{Action, ActionMapping};
pub use source::MappingSource;

use super::members::{JsonObject, index_of_name};
use crate::param_value::{quote_value, read_number};
use crate::{Code, Curve, Knob, ParamInfo, ParamKind, ParamPath, Problem, Unit, json_number};

const KEYS: &[&str] = &[
    "cc", "cc14", "nrpn", "note", "bend", "pressure", "channel", "osc", "to", "action", "min", "max", "curve", "mode",
    "comment",
];
pub(crate) const CURVES: &[&str] = &["linear", "log", "cubic"];
pub(crate) const POWERS: std::ops::RangeInclusive<f64> = 0.1..=10.0;

/// How a control's messages move its parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MappingMode {
    Absolute,
    /// Soft takeover: the control does nothing until it reaches the parameter's value.
    Pickup,
    /// Each press switches between `min` and `max`.
    Toggle,
    /// An encoder that sends 1 for a step up, and 127 for a step down.
    Relative,
    /// 65 up, and 63 down.
    RelativeOffset,
    /// 1 up, and 65 down.
    RelativeSign,
}

impl MappingMode {
    /// In the order of the variants.
    pub const NAMES: &[&str] = &["absolute", "pickup", "toggle", "relative", "relative_offset", "relative_sign"];

    fn read(value: &Value, source: &MappingSource) -> Result<Self, Problem> {
        use MappingMode::*;
        let name = value.as_str().map_or_else(|| value.to_string(), |name| name.replace('-', "_"));
        let modes = [Absolute, Pickup, Toggle, Relative, RelativeOffset, RelativeSign];
        match (modes[index_of_name("mode", Self::NAMES, &name)?], source) {
            (mode @ (Absolute | Pickup | Toggle), _) | (mode, MappingSource::Controller { .. }) => Ok(mode),
            _ => Err(Problem::new(Code::BadValue, format!("{source} cannot be a relative encoder"))
                .hint("give the encoder's controller number as `cc`")),
        }
    }
}

/// A mapping's own curve between `min` and `max`.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Taper {
    /// Replaces the knob's curve.
    Curve(Curve),
    /// The control's position is raised to this power first.
    Power(f64),
}

impl Taper {
    fn read(value: &Value) -> Result<Self, Problem> {
        match (read_number(value, Unit::None), value.as_str()) {
            (Ok(power), _) if POWERS.contains(&power) => Ok(Self::Power(power)),
            (Err(_), Some(name)) => {
                Ok(Self::Curve([Curve::Linear, Curve::Log, Curve::Cubic][index_of_name("curve", CURVES, name)?]))
            }
            _ => Err(Problem::new(Code::BadValue, format!("{} is not a curve", quote_value(value))).hint(format!(
                "give {}, or a power from {} to {}",
                CURVES.join(", "),
                POWERS.start(),
                POWERS.end()
            ))),
        }
    }

    fn to_json(self) -> Value {
        match self {
            Self::Curve(curve) => serde_json::json!(curve),
            Self::Power(power) => json_number(power),
        }
    }
}

/// A mapping from a MIDI or OSC control to a parameter.
#[derive(Clone, Debug, PartialEq)]
pub struct Mapping {
    pub source: MappingSource,
    pub to: ParamPath,
    /// The value with the control at its minimum. It may be above `max`, which inverts the control.
    min: Option<f64>,
    max: Option<f64>,
    taper: Option<Taper>,
    mode: Option<MappingMode>,
    comment: Option<Value>,
}

impl Mapping {
    pub fn mode(&self) -> MappingMode {
        self.mode.unwrap_or(MappingMode::Absolute)
    }

    /// The value of `param` with the control at `position` (0 to 1).
    pub fn value_at(&self, param: &ParamInfo, position: f64) -> Value {
        let position = position.clamp(0.0, 1.0).powf(self.power());
        if let Some(knob) = self.knob_with_curve(param) {
            return ParamInfo { name: String::new(), help: String::new(), kind: ParamKind::Number(knob) }.at(position);
        }
        let [from, to] = self.normalized_range(param);
        param.at_unclamped(from + (to - from) * position)
    }

    /// The inverse of [`Self::value_at`], clamped to 0 to 1.
    pub fn position_of(&self, param: &ParamInfo, value: &Value) -> Option<f64> {
        let [from, to] = self.normalized_range(param);
        let position = match self.knob_with_curve(param) {
            Some(knob @ Knob { travel: [a, b], .. }) => knob.position(value.as_f64()?.clamp(a.min(b), a.max(b))),
            None => (param.position(value)? - from) / (to - from),
        };
        Some(position.clamp(0.0, 1.0).powf(self.power().recip())).filter(|position| position.is_finite())
    }

    /// `min` and `max` as normalised values of the parameter.
    fn normalized_range(&self, param: &ParamInfo) -> [f64; 2] {
        let normalized = |end: Option<f64>| param.position(&json_number(end?));
        [normalized(self.min).unwrap_or(0.0), normalized(self.max).unwrap_or(1.0)]
    }

    fn power(&self) -> f64 {
        if let Some(Taper::Power(power)) = self.taper { power } else { 1.0 }
    }

    /// The parameter's knob with this mapping's ends and curve, if it names a curve.
    fn knob_with_curve(&self, param: &ParamInfo) -> Option<Knob> {
        let Some(Taper::Curve(curve)) = self.taper else { return None };
        let knob = param.knob()?;
        Some(Knob { curve, travel: [self.min.unwrap_or(knob.travel[0]), self.max.unwrap_or(knob.travel[1])], ..*knob })
    }

    fn read(
        members: &JsonObject<'_>,
        source: MappingSource,
        to: ParamPath,
        param: &ParamInfo,
    ) -> Result<Self, Problem> {
        let end = |name| members.read(name, |value| read_number(&param.accept(value)?, Unit::None));
        let mapping = Self {
            min: end("min")?,
            max: end("max")?,
            taper: members.read("curve", Taper::read)?,
            mode: members.read("mode", |mode| MappingMode::read(mode, &source))?,
            comment: members.get("comment").cloned(),
            source,
            to,
        };
        if !mapping.has_valid_curve(param) {
            let problem = Problem::new(Code::BadValue, "a `log` curve cannot reach or cross zero");
            return Err(problem.hint("give a `min` and a `max` above zero, or choose `cubic`").within("curve"));
        }
        if !mapping.fits(param) {
            let message = format!("a control cannot move `{}`, which takes {}", mapping.to, param.allowed());
            return Err(Problem::new(Code::BadValue, message).hint("map a number, a choice or a switch").within("to"));
        }
        Ok(mapping)
    }

    /// Whether `param` has a range that a control can cover, and that includes `min` and `max`.
    pub(crate) fn fits(&self, param: &ParamInfo) -> bool {
        let is_in_range = |end: f64| param.accept(&json_number(end)).is_ok_and(|value| value.is_number());
        !param.at(0.0).is_null()
            && self.min.is_none_or(is_in_range)
            && self.max.is_none_or(is_in_range)
            && self.has_valid_curve(param)
    }

    fn has_valid_curve(&self, param: &ParamInfo) -> bool {
        let has_ratio = |[from, to]: [f64; 2]| (to / from).is_normal() && to / from > 0.0;
        self.knob_with_curve(param).is_none_or(|knob| knob.curve != Curve::Log || has_ratio(knob.travel))
    }

    pub fn to_json(&self) -> Value {
        let members = [
            ("to", Some(self.to.to_string().into())),
            ("min", self.min.map(json_number)),
            ("max", self.max.map(json_number)),
            ("curve", self.taper.map(Taper::to_json)),
            ("mode", self.mode.map(|mode| MappingMode::NAMES[mode as usize].into())),
            ("comment", self.comment.clone()),
        ];
        self.source.to_json_with(members)
    }
}
