//! The controls that a mapping can listen to.

use std::fmt;

use serde_json::{Map, Value};

use crate::param_value::{quote_value, read_number};
use crate::patch::members::JsonObject;
use crate::{Code, Problem, Unit, parse_key, printable};

/// The control that a mapping listens to. A MIDI source is on one channel (1 to 16) or on any.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MappingSource {
    /// A MIDI controller, on one channel (1 to 16) or on any.
    Controller { number: u8, channel: Option<u8> },
    /// An OSC address that sends 0 to 1.
    Osc(String),
    /// A 14-bit controller: `number` (0 to 31) is the MSB, and `number` + 32 the LSB.
    ControllerPair { number: u8, channel: Option<u8> },
    /// A non-registered parameter number, 0 to 16,383.
    Nrpn { number: u16, channel: Option<u8> },
    /// A key or a pad.
    Note { key: u8, channel: Option<u8> },
    /// The pitch bend wheel, which rests half way.
    Bend { channel: Option<u8> },
    /// Channel pressure.
    Pressure { channel: Option<u8> },
}

impl MappingSource {
    /// None for any channel, and for OSC.
    pub fn channel(&self) -> Option<u8> {
        self.clone().channel_mut().and_then(|channel| *channel)
    }

    /// Whether the two are one control, on some channel.
    pub fn overlaps(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Osc(_), _) | (_, Self::Osc(_)) => self == other,
            _ => {
                self.channel().zip(other.channel()).is_none_or(|(a, b)| a == b)
                    && self.with_channel(None) == other.with_channel(None)
            }
        }
    }

    /// The keys that name this source in a mapping.
    pub fn to_json(&self) -> Map<String, Value> {
        let (key, value) = match self {
            Self::Controller { number, .. } => ("cc", Value::from(*number)),
            Self::ControllerPair { number, .. } => ("cc14", (*number).into()),
            Self::Nrpn { number, .. } => ("nrpn", (*number).into()),
            Self::Note { key, .. } => ("note", (*key).into()),
            Self::Bend { .. } => ("bend", true.into()),
            Self::Pressure { .. } => ("pressure", true.into()),
            Self::Osc(address) => ("osc", address.as_str().into()),
        };
        let channel = self.channel().map(|channel| ("channel".to_owned(), channel.into()));
        [(key.to_owned(), value)].into_iter().chain(channel).collect()
    }

    /// A whole mapping: this source's keys, then those of `members` that have a value.
    pub(super) fn to_json_with(&self, members: impl IntoIterator<Item = (&'static str, Option<Value>)>) -> Value {
        let mut json = self.to_json();
        json.extend(members.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))));
        json.into()
    }

    pub(super) fn with_channel(&self, channel: Option<u8>) -> Self {
        let mut source = self.clone();
        if let Some(own) = source.channel_mut() {
            *own = channel;
        }
        source
    }

    /// None if `members` name no source.
    pub(super) fn read(members: &JsonObject<'_>) -> Result<Option<Self>, Problem> {
        let given_channel = members.read("channel", |channel| read_integer(channel, "a channel (0 for all)", 16))?;
        let channel = given_channel.filter(|&channel| channel != 0).map(|channel| channel as u8);
        let number = |key, what, max| members.read(key, |value| read_integer(value, what, max));
        let sources = [
            number("cc", "a controller number", 127)?.map(|number| Self::Controller { number: number as u8, channel }),
            number("cc14", "the first controller of a 14-bit pair", 31)?
                .map(|number| Self::ControllerPair { number: number as u8, channel }),
            number("nrpn", "an NRPN", 16_383)?.map(|number| Self::Nrpn { number, channel }),
            members.read("note", key)?.map(|key| Self::Note { key, channel }),
            members.read("bend", check_true)?.map(|()| Self::Bend { channel }),
            members.read("pressure", check_true)?.map(|()| Self::Pressure { channel }),
            members.read("osc", osc_address)?.map(Self::Osc),
        ];
        let mut given = sources.into_iter().flatten();
        match (given.next(), given.next()) {
            (_, Some(_)) => Err(needs_one_source()),
            (None | Some(Self::Osc(_)), _) if given_channel.is_some() => Err(needs_one_source()),
            (source, None) => Ok(source),
        }
    }

    fn channel_mut(&mut self) -> Option<&mut Option<u8>> {
        match self {
            Self::Controller { channel, .. }
            | Self::ControllerPair { channel, .. }
            | Self::Nrpn { channel, .. }
            | Self::Note { channel, .. }
            | Self::Bend { channel }
            | Self::Pressure { channel } => Some(channel),
            Self::Osc(_) => None,
        }
    }
}

/// For display, and safe for a terminal: `CC 14 on channel 2`.
impl fmt::Display for MappingSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Controller { number, .. } => write!(f, "CC {number}"),
            Self::ControllerPair { number, .. } => write!(f, "CC {number} and {} (14 bits)", u16::from(*number) + 32),
            Self::Nrpn { number, .. } => write!(f, "NRPN {number}"),
            Self::Note { key, .. } => write!(f, "note {key}"),
            Self::Bend { .. } => f.write_str("bend"),
            Self::Pressure { .. } => f.write_str("pressure"),
            Self::Osc(address) => write!(f, "OSC {}", printable(address)),
        }?;
        self.channel().map_or(Ok(()), |channel| write!(f, " on channel {channel}"))
    }
}

pub(super) fn needs_one_source() -> Problem {
    let message =
        "a mapping needs either `cc`, `cc14`, `nrpn`, `note`, `bend` or `pressure` (and perhaps `channel`) or `osc`";
    Problem::new(Code::Syntax, message)
        .hint(r#"write {"cc": 14, "to": "env.attack"} or {"osc": "/1/fader1", "to": "env.attack"}"#)
}

fn read_integer(value: &Value, what: &str, max: u16) -> Result<u16, Problem> {
    match read_number(value, Unit::None)? {
        number if number.fract() == 0.0 && (0.0..=max.into()).contains(&number) => Ok(number as u16),
        _ => Err(Problem::new(Code::BadValue, format!("{} is not {what}", quote_value(value)))
            .hint(format!("give a whole number from 0 to {max}"))),
    }
}

fn key(value: &Value) -> Result<u8, Problem> {
    value.as_str().map_or_else(|| read_integer(value, "a key", 127).map(|key| key as u8), parse_key)
}

fn check_true(value: &Value) -> Result<(), Problem> {
    if value == true || value.as_str().is_some_and(|text| text.trim().eq_ignore_ascii_case("true")) {
        return Ok(());
    }
    Err(Problem::new(Code::BadValue, format!("this source takes true, not {}", quote_value(value)))
        .hint(r#"write {"bend": true, "to": "filter.cutoff"}, and give a channel as `channel`"#))
}

fn osc_address(value: &Value) -> Result<String, Problem> {
    let address = value.as_str().map(str::trim).filter(|address| address.starts_with('/'));
    address.map(str::to_owned).ok_or_else(|| {
        Problem::new(Code::BadValue, format!("{} is not an OSC address", quote_value(value)))
            .hint("start it with a slash, as in `/1/fader1`")
    })
}
