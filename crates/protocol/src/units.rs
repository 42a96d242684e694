//! Units, and numbers as musicians write them: `1.2kHz`, `-6 dB`, `30ms`, `C#4`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Code, Problem, quote};

/// The unit of a parameter, which decides the suffixes that its values may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Unit {
    /// A plain number. `50%` is 0.5.
    None,
    /// A multiplier of level. `-6dB` is about 0.5.
    Gain,
    /// Cables into such a parameter add up in octaves.
    #[serde(rename = "Hz")]
    Hertz,
    #[serde(rename = "s")]
    Seconds,
    #[serde(rename = "dB")]
    Decibels,
    Cents,
    Semitones,
    /// A MIDI key number. `C4` is 60.
    Key,
}

impl Unit {
    /// Reads a number with an optional suffix that fits this unit.
    pub fn parse(self, text: &str) -> Result<f64, Problem> {
        let typed = text.trim().replace('\u{2212}', "-");
        match (self, note_name(&typed)) {
            (Unit::Hertz, Some(key)) => return Ok(440.0 * ((f64::from(key) - 69.0) / 12.0).exp2()),
            (Unit::Key, Some(key)) => return Ok(key.into()),
            _ => {}
        }
        let bad_value = |why: &str| Problem::new(Code::BadValue, format!("{} {why}", quote(text)));
        if typed.contains(',') && typed.contains(|c: char| c.is_ascii_digit()) {
            return Err(bad_value("has a comma, which could mark decimals or thousands")
                .hint("write decimals with a point and thousands with nothing, as in 1200.5"));
        }
        let examples = format!("write it like {}", self.examples());
        let (number, suffix) = split_number(&typed).ok_or_else(|| bad_value("is not a number").hint(&examples))?;
        match self.convert(number, &suffix.trim().to_lowercase()) {
            Some(value) if value.is_finite() => Ok(value),
            Some(_) => Err(bad_value("is too large").hint(examples)),
            None => Err(bad_value("has a unit that does not fit here").hint(examples)),
        }
    }

    fn convert(self, number: f64, suffix: &str) -> Option<f64> {
        use Unit::*;
        // Scaling in decimal keeps `1.1kHz` at 1100 rather than 1100.0000000000002.
        let shifted = |places: i32| format!("{number}e{places}").parse().ok();
        match (self, suffix) {
            (_, "") | (Hertz, "hz") | (Seconds, "s" | "sec") | (Decibels, "db") | (None | Gain, "x") => Some(number),
            (Cents, "c" | "ct" | "cent" | "cents") | (Semitones, "st" | "semitone" | "semitones") => Some(number),
            (Hertz, "k" | "khz") => shifted(3),
            (Seconds, "ms") => shifted(-3),
            (Seconds, "us" | "µs" | "μs") => shifted(-6),
            (Cents, "st" | "semitone" | "semitones") => shifted(2),
            (None | Gain, "%") | (Semitones, "c" | "ct" | "cent" | "cents") => shifted(-2),
            (Gain, "db") => Some(10f64.powf(number / 20.0)),
            _ => Option::None,
        }
    }

    fn examples(self) -> &'static str {
        match self {
            Unit::None => "0.5 or 50%",
            Unit::Gain => "0.5, 50% or -6dB",
            Unit::Hertz => "440, 1.2kHz or C#4",
            Unit::Seconds => "0.5, 2s or 30ms",
            Unit::Decibels => "-6 or -6dB",
            Unit::Cents => "7, 7cents or 12st",
            Unit::Semitones => "2 or 2st",
            Unit::Key => "60 or C#4",
        }
    }

    /// What follows a number in this unit, with its space.
    pub fn symbol(self) -> &'static str {
        match self {
            Unit::Hertz => " Hz",
            Unit::Seconds => " s",
            Unit::Decibels => " dB",
            Unit::Cents => " cents",
            Unit::Semitones => " st",
            Unit::None | Unit::Gain | Unit::Key => "",
        }
    }

    /// Formats `value` to five significant figures: `1.2 kHz`, `30 ms`.
    pub fn show(self, value: f64) -> String {
        let (value, symbol) = match self {
            Unit::Hertz if value >= 1000.0 => (value / 1000.0, " kHz"),
            Unit::Seconds if value > 0.0 && value < 1.0 => (value * 1000.0, " ms"),
            _ => (value, self.symbol()),
        };
        let rounded: f64 = format!("{value:.4e}").parse().unwrap_or(value);
        format!("{}{symbol}", json_number(rounded))
    }
}

/// `value` as JSON, without a `.0` on whole numbers.
pub fn json_number(value: f64) -> Value {
    if value.fract() == 0.0 && value.abs() < 1e15 { Value::from(value as i64) } else { Value::from(value) }
}

/// The smallest of 1, 2, 5, 10, 20 and so on, up or down, that is at least `value`: a step for an axis.
pub fn round_number(value: f64) -> f64 {
    let decade = 10f64.powf(value.log10().floor());
    [1.0, 2.0, 5.0].map(|first| first * decade).into_iter().find(|round| *round >= value).unwrap_or(10.0 * decade)
}

/// Reads a MIDI key from a number or a name. `C4` is 60.
pub fn parse_key(text: &str) -> Result<u8, Problem> {
    let key = Unit::Key.parse(text).ok().filter(|key| key.fract() == 0.0 && (0.0..=127.0).contains(key));
    key.map(|key| key as u8).ok_or_else(|| {
        Problem::new(Code::BadValue, format!("{} is not a key", quote(text)))
            .hint("give a number from 0 to 127, or a name such as C4 (60), F#3 or Bb2")
    })
}

/// The longest finite number that `text` starts with, and the rest.
fn split_number(text: &str) -> Option<(f64, &str)> {
    let numeric = text.bytes().take(64).take_while(|b| b.is_ascii_digit() || b"+-.eE".contains(b)).count();
    let (number, rest) = (1..=numeric).rev().find_map(|end| Some((text[..end].parse::<f64>().ok()?, &text[end..])))?;
    number.is_finite().then_some((number, rest))
}

fn note_name(text: &str) -> Option<i32> {
    let mut chars = text.chars();
    let step = "C.D.EF.G.A.B".find(chars.next().filter(char::is_ascii_alphabetic)?.to_ascii_uppercase())? as i32;
    let rest = chars.as_str();
    let sharp = rest.strip_prefix(['#', '♯']).map(|octave| (1, octave));
    let (accidental, octave) =
        sharp.or(rest.strip_prefix(['b', 'B', '♭']).map(|octave| (-1, octave))).unwrap_or((0, rest));
    let octave = octave.parse::<i32>().ok().filter(|octave| (-1..=10).contains(octave))?;
    Some(12 * (octave + 1) + step + accidental)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_values_as_musicians_type_them() {
        let cases = [
            (Unit::Hertz, "1.1kHz", 1100.0),
            (Unit::Hertz, " 1.2 KHZ ", 1200.0),
            (Unit::Hertz, "A3", 220.0),
            (Unit::Hertz, "1e3", 1000.0),
            (Unit::Seconds, "30ms", 0.03),
            (Unit::Decibels, "−6 dB", -6.0),
            (Unit::Gain, "-20dB", 0.1),
            (Unit::None, "50%", 0.5),
            (Unit::Cents, "7st", 700.0),
            (Unit::Key, "C#4", 61.0),
            (Unit::Key, "bb2", 46.0),
            (Unit::Key, "AB2", 44.0),
            (Unit::Key, "C-1", 0.0),
        ];
        for (unit, text, value) in cases {
            assert_eq!(unit.parse(text), Ok(value), "{text}");
        }
    }

    #[test]
    fn names_what_it_cannot_read() {
        for (text, cause) in [("1,200", "comma"), ("30ms", "unit"), ("nan", "not a number"), ("1e999", "not a number")]
        {
            assert!(Unit::Hertz.parse(text).unwrap_err().message.contains(cause), "{text}");
        }
        assert!(Unit::Hertz.parse("1e308 kHz").is_err() && Unit::Gain.parse("9999 dB").is_err());
        assert!(parse_key("128").is_err() && parse_key("60.5").is_err() && parse_key("H2").is_err());
    }
}
