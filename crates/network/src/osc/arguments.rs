//! Reading a message's arguments, in order.

use rosc::{OscMidiMessage, OscType};
use serde_json::{Map, Value};
use tonewire_protocol::midi::{self, MidiMessage};
use tonewire_protocol::{Code, Problem, json_number, quote};

pub(super) fn bad_value(message: impl Into<String>) -> Problem {
    Problem::new(Code::BadValue, message)
}

/// Any numeric type is a number, and MIDI or a blob is a list of bytes.
pub(super) fn to_json(argument: &OscType) -> Result<Value, Problem> {
    let number = match *argument {
        OscType::String(ref text) => return Ok(text.as_str().into()),
        OscType::Blob(ref bytes) => return Ok(bytes.as_slice().into()),
        OscType::Midi(OscMidiMessage { status, data1, data2, .. }) => return Ok([status, data1, data2].into()),
        OscType::Int(number) => f64::from(number),
        OscType::Long(number) => number as f64,
        // By way of its decimal form, so that 0.3 is not stored as 0.30000001192.
        OscType::Float(number) => number.to_string().parse().unwrap_or(f64::NAN),
        OscType::Double(number) => number,
        OscType::Bool(flag) => u8::from(flag).into(),
        OscType::Inf => 1.0,
        _ => return Err(wrong_type()),
    };
    if number.is_finite() { Ok(json_number(number)) } else { Err(bad_value("an argument is NaN or infinite")) }
}

fn wrong_type() -> Problem {
    bad_value("an argument is neither a number nor text")
}

pub(super) fn number(argument: &Value) -> Result<f64, Problem> {
    argument.as_f64().ok_or_else(|| bad_value(format!("{} is not a number", quote(argument))))
}

pub(super) fn byte_in_range(value: f64, what: &str, [min, max]: [u8; 2]) -> Result<u8, Problem> {
    if !(min.into()..=max.into()).contains(&value) {
        return Err(bad_value(format!("the {what} {value} is not within {min} to {max}")));
    }
    // Above zero never rounds to zero, which would turn a soft note into a release.
    Ok(value.round().max(value.ceil().min(1.0)) as u8)
}

/// A cursor over one message's arguments.
pub(super) struct Arguments<'a> {
    all: &'a [Value],
    read: usize,
}

impl<'a> Arguments<'a> {
    pub(super) fn new(all: &'a [Value]) -> Self {
        Self { all, read: 0 }
    }

    fn next_if<T>(&mut self, read: impl FnOnce(&'a Value) -> Option<T>) -> Option<T> {
        self.all.get(self.read).and_then(read).inspect(|_| self.read += 1)
    }

    /// A number or text.
    pub(super) fn value(&mut self) -> Result<Option<&'a Value>, Problem> {
        self.next_if(Some).map(|value| if value.is_array() { Err(wrong_type()) } else { Ok(value) }).transpose()
    }

    pub(super) fn number(&mut self) -> Result<Option<f64>, Problem> {
        self.value()?.map(number).transpose()
    }

    /// The next argument, if it is a number.
    pub(super) fn any_number(&mut self) -> Option<f64> {
        self.next_if(Value::as_f64)
    }

    /// The next argument, if it is text.
    pub(super) fn any_text(&mut self) -> Option<String> {
        self.next_if(Value::as_str).map(str::to_owned)
    }

    pub(super) fn text(&mut self, what: &str) -> Result<String, Problem> {
        self.any_text().ok_or_else(|| match self.all.get(self.read) {
            Some(other) => bad_value(format!("the {what} must be text, not {}", quote(other))),
            None => bad_value(format!("the {what} is missing")).hint(format!("send it as argument {}", self.read + 1)),
        })
    }

    pub(super) fn integer(&mut self, what: &str, default: u8, range: [u8; 2]) -> Result<u8, Problem> {
        byte_in_range(self.number()?.unwrap_or(default.into()), what, range)
    }

    /// A button sends 1 when it is pressed, and 0 when it is released.
    pub(super) fn is_triggered(&mut self) -> bool {
        self.any_number() != Some(0.0)
    }

    /// The rest, as names that are each followed by a value.
    pub(super) fn settings(&mut self, mut settings: Map<String, Value>) -> Result<Map<String, Value>, Problem> {
        while self.read < self.all.len() {
            let name = self.text("name of a setting")?;
            let value = self.value()?.ok_or_else(|| bad_value(format!("{} has no value after it", quote(&name))))?;
            settings.insert(name, value.clone());
        }
        Ok(settings)
    }

    /// The rest, as MIDI arguments and blobs, or as a number for each byte.
    pub(super) fn midi(&mut self) -> Result<Vec<MidiMessage>, Problem> {
        let rest = &self.all[std::mem::replace(&mut self.read, self.all.len())..];
        if rest.is_empty() {
            return Err(bad_value("the MIDI message is missing")
                .hint("send a MIDI argument, a blob, or a number for each byte"));
        }
        let lists: Option<Vec<&[Value]>> = rest.iter().map(|list| list.as_array().map(Vec::as_slice)).collect();
        let mut bytes = Vec::new();
        for list in lists.unwrap_or(vec![rest]) {
            let start = bytes.len();
            for byte in list {
                bytes.push(byte_in_range(number(byte)?, "byte", [0, 255])?);
            }
            // A MIDI argument has three bytes even for a message of two.
            if let [0xc0..0xe0, _, _] = bytes[start..] {
                bytes.pop();
            }
        }
        midi::parse(&bytes)
    }

    pub(super) fn finish(self) -> Result<(), Problem> {
        let Some(extra) = self.all.get(self.read) else { return Ok(()) };
        Err(bad_value(format!("argument {}, {}, is not expected", self.read + 1, quote(extra)))
            .hint(format!("send {} at most, or one of another type there", self.read)))
    }
}
