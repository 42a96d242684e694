//! The parameters of the patch, parameter and note methods.

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, de::Error};
use serde_json::Value;

use crate::param_value::{optional_seconds, read_number};
use crate::{Edit, Unit, json_number, parse_key};

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Empty {}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct LoadPatch {
    /// A whole patch, as an object or as a file's text. Give this or `name`.
    pub patch: Option<Value>,
    /// A patch in the server's folder, or a built-in one.
    pub name: Option<String>,
    /// Refuse the call unless the patch is still at this revision.
    pub if_revision: Option<u64>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SavePatch {
    /// A name within the server's folder. If absent, the name that was last loaded or saved.
    pub name: Option<String>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct EditPatch {
    /// Applied in order.
    pub edits: Vec<Edit>,
    /// When to take effect, in seconds since 1970 by the server's clock. If absent, at once.
    pub at: Option<f64>,
    /// Refuse the call unless the patch is still at this revision.
    pub if_revision: Option<u64>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Unsubscribe {
    /// The id that the `subscribe` call returned.
    pub subscription: Value,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SetParam {
    /// A module's id and a parameter: `filter.cutoff`.
    pub param: String,
    /// A number in the parameter's unit, text such as `1.2kHz`, or a choice. Null restores the default.
    pub value: Value,
    /// Seconds to ramp to the value, linearly (in octaves, for Hz). If absent, it is smoothed over 20 ms.
    #[serde(default, deserialize_with = "optional_seconds")]
    pub glide: Option<f64>,
    /// When to take effect, in seconds since 1970 by the server's clock. If absent, at once.
    pub at: Option<f64>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct GetParam {
    /// A module's id and a parameter: `filter.cutoff`.
    pub param: String,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Note {
    /// 0 to 127, or a name. C4 is 60.
    #[serde(deserialize_with = "key")]
    #[schemars(with = "Key")]
    pub key: u8,
    /// 1 to 127. 0 releases the key, as in MIDI.
    #[serde(default = "default_velocity", deserialize_with = "integer::<_, 0, 127>")]
    #[schemars(range(max = 127))]
    pub velocity: u8,
    /// 1 to 16.
    #[serde(default = "default_channel", deserialize_with = "integer::<_, 1, 16>")]
    #[schemars(range(min = 1, max = 16))]
    pub channel: u8,
    /// When to take effect, in seconds since 1970 by the server's clock. If absent, at once.
    pub at: Option<f64>,
    /// Over a WebSocket: the key is released if the connection is lost while it is held.
    #[serde(default)]
    pub while_connected: bool,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SendMidi {
    /// One or more complete MIDI messages.
    pub bytes: Vec<u8>,
    /// When to take effect, in seconds since 1970 by the server's clock. If absent, at once.
    pub at: Option<f64>,
}

#[derive(JsonSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "only its schema is used")]
enum Key {
    Number(#[schemars(range(max = 127))] u8),
    Name(String),
}

fn default_velocity() -> u8 {
    100
}

fn default_channel() -> u8 {
    1
}

fn key<'de, D: Deserializer<'de>>(json: D) -> Result<u8, D::Error> {
    let text = match Value::deserialize(json)? {
        Value::String(name) => name,
        other => other.to_string(),
    };
    parse_key(&text).map_err(|problem| D::Error::custom(problem.sentence()))
}

/// Takes 100.0 as well as 100, since many clients have only floats.
fn integer<'de, D: Deserializer<'de>, const MIN: u8, const MAX: u8>(json: D) -> Result<u8, D::Error> {
    match read_number(&Value::deserialize(json)?, Unit::None).map_err(|problem| D::Error::custom(problem.message))? {
        number if number.fract() == 0.0 && (f64::from(MIN)..=f64::from(MAX)).contains(&number) => Ok(number as u8),
        number => Err(D::Error::custom(format!("{} is not a whole number from {MIN} to {MAX}", json_number(number)))),
    }
}
