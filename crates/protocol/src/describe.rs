//! Module descriptions. Validation, smoothing, OSC addresses, the schema and completion all come from these.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Knob, Problem, Unit, quote};

/// Every module type that a server offers.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Catalog(pub Vec<ModuleInfo>);

impl Catalog {
    pub fn module(&self, type_name: &str) -> Result<&ModuleInfo, Problem> {
        self.0.iter().find(|info| same_name(&info.type_name, type_name)).ok_or_else(|| {
            let types = self.0.iter().map(|info| info.type_name.as_str());
            Problem::unknown(format!("there is no module type {}", quote(type_name)), type_name, types)
        })
    }
}

/// Types, ports, parameters and choices ignore letter case and surrounding spaces. Module ids do not.
pub(crate) fn same_name(name: &str, typed: &str) -> bool {
    name.eq_ignore_ascii_case(typed.trim())
}

/// The description of a module type: its ports and parameters.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ModuleInfo {
    /// The name that a patch uses for the type.
    #[serde(rename = "type")]
    pub type_name: String,
    /// The group that it is listed under.
    pub family: String,
    /// A one-line description.
    pub help: String,
    /// Whether it runs once per voice.
    pub voicing: Voicing,
    pub params: Vec<ParamInfo>,
    /// Every continuous parameter is an input too, and is not repeated here.
    pub inputs: Vec<PortInfo>,
    pub outputs: Vec<PortInfo>,
}

/// Whether a module runs once per voice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Voicing {
    /// Per voice if a keyboard feeds it.
    Inferred,
    /// Sums the voices that feed it, unless it has `"poly": true`.
    Shared,
    /// Sums the voices that feed it.
    AlwaysShared,
    /// Allocates voices.
    Keyboard,
}

/// The description of an input or an output.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct PortInfo {
    pub name: String,
    /// A one-line description.
    pub help: String,
    /// What kind of signal the port carries.
    pub role: SignalRole,
    /// A module with a stereo port runs once for both channels. Any other runs once per channel that it is fed.
    pub stereo: bool,
    /// What an input reads with no cable in it.
    pub unplugged: f32,
    /// The module works differently with a cable in this input, whatever the cable carries.
    pub senses_cable: bool,
}

/// What kind of signal a port carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum SignalRole {
    /// Passes through the module and is heard.
    Audio,
    /// Modulates the module.
    Control,
    /// Multiplies the module's sound, so zero silences it.
    Level,
    /// On while above zero. Cables into such an input switch rather than fade.
    Gate,
}

/// The description of a parameter.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ParamInfo {
    pub name: String,
    /// A one-line description.
    pub help: String,
    #[serde(flatten)]
    pub kind: ParamKind,
}

/// A parameter's type, with its range and default.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "lowercase")]
#[non_exhaustive]
pub enum ParamKind {
    /// Continuous: smoothed, and an input for cables.
    Number(Knob),
    /// A whole number in a range.
    Integer { unit: Unit, min: i64, max: i64, default: i64 },
    /// Names, or numbers as in `oversample`.
    Choice { choices: Vec<Value>, default: Value },
    /// True or false.
    Toggle { default: bool },
    /// A list of module ids.
    Modules,
    /// Any text.
    Text { default: String },
    /// A path, relative to the patch. Empty for none.
    File,
    /// JSON that the module itself checks. Null for none.
    Data,
}

impl PortInfo {
    pub fn new(name: &str, role: SignalRole, help: &str) -> Self {
        Self { name: name.into(), help: help.into(), role, stereo: false, unplugged: 0.0, senses_cable: false }
    }

    pub fn audio(name: &str, help: &str) -> Self {
        Self::new(name, SignalRole::Audio, help)
    }

    pub fn control(name: &str, help: &str) -> Self {
        Self::new(name, SignalRole::Control, help)
    }

    pub fn gate(name: &str, help: &str) -> Self {
        Self::new(name, SignalRole::Gate, help)
    }

    /// A multiplier that is 1 with no cable in it.
    pub fn level(name: &str, help: &str) -> Self {
        Self { unplugged: 1.0, ..Self::new(name, SignalRole::Level, help) }
    }

    pub fn stereo(self) -> Self {
        Self { stereo: true, ..self }
    }

    pub fn senses_cable(self) -> Self {
        Self { senses_cable: true, ..self }
    }
}

impl ModuleInfo {
    pub fn new(type_name: &str, family: &str, help: &str) -> Self {
        Self {
            type_name: type_name.into(),
            family: family.into(),
            help: help.into(),
            voicing: Voicing::Inferred,
            params: Vec::new(),
            inputs: Vec::new(),
            outputs: Vec::new(),
        }
    }

    pub fn voicing(self, voicing: Voicing) -> Self {
        Self { voicing, ..self }
    }

    pub fn input(mut self, port: PortInfo) -> Self {
        self.inputs.push(port);
        self
    }

    pub fn output(mut self, port: PortInfo) -> Self {
        self.outputs.push(port);
        self
    }

    pub fn param(mut self, name: &str, kind: ParamKind, help: &str) -> Self {
        self.params.push(ParamInfo { name: name.into(), help: help.into(), kind });
        self
    }

    pub fn knob(self, name: &str, knob: Knob, help: &str) -> Self {
        self.param(name, ParamKind::Number(knob), help)
    }

    pub fn choice<T: Into<Value> + Copy>(self, name: &str, choices: &[T], default: T, help: &str) -> Self {
        let choices = choices.iter().map(|&choice| choice.into()).collect();
        self.param(name, ParamKind::Choice { choices, default: default.into() }, help)
    }

    pub fn integer(self, name: &str, range: std::ops::RangeInclusive<i64>, default: i64, help: &str) -> Self {
        self.param(name, ParamKind::Integer { unit: Unit::None, min: *range.start(), max: *range.end(), default }, help)
    }

    pub fn key(self, name: &str, default: i64, help: &str) -> Self {
        self.param(name, ParamKind::Integer { unit: Unit::Key, min: 0, max: 127, default }, help)
    }

    pub fn toggle(self, name: &str, default: bool, help: &str) -> Self {
        self.param(name, ParamKind::Toggle { default }, help)
    }

    /// The continuous parameters, in the order in which they were described.
    pub fn knobs(&self) -> impl Iterator<Item = (&str, &Knob)> {
        self.params.iter().filter_map(|param| Some((param.name.as_str(), param.knob()?)))
    }

    /// The names that a cable can end in: the inputs, then the continuous parameters.
    pub fn destinations(&self) -> impl Iterator<Item = &str> {
        self.inputs.iter().map(|port| port.name.as_str()).chain(self.knobs().map(|(name, _)| name))
    }

    /// Finds one of this type's parameters, or a field that every module has, such as `bypass`.
    pub fn field(&self, name: &str) -> Result<&ParamInfo, Problem> {
        self.fields().find(|param| same_name(&param.name, name)).ok_or_else(|| {
            let message = format!("`{}` has no parameter {}", self.type_name, quote(name));
            if self.inputs.iter().any(|port| same_name(&port.name, name)) {
                return Problem::unknown(message, name, []).hint("that is an input: connect a cable to it");
            }
            Problem::unknown(message, name, self.fields().map(|param| param.name.as_str()))
        })
    }

    /// The parameters, then the fields that every module has.
    pub fn fields(&self) -> impl Iterator<Item = &ParamInfo> {
        static COMMON_FIELDS: std::sync::LazyLock<ModuleInfo> = std::sync::LazyLock::new(|| {
            ModuleInfo::new("", "", "")
                .toggle("bypass", false, "Passes `in` to `out` untouched; silences a module that has no `in`")
                .toggle("poly", false, "True gives each voice a copy, false sums the voices; inferred if absent")
                .param("comment", ParamKind::Data, "A comment, which is kept as it is")
                .param("ui", ParamKind::Data, "For editors; kept as it is")
        });
        self.params.iter().chain(&COMMON_FIELDS.params)
    }
}
