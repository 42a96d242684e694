//! The small languages: numbers with units, formulas, and Scala files.

use serde_json::{Value, json};
use tonewire_modules::catalog;
use tonewire_protocol::text::decode;
use tonewire_protocol::{ModuleInfo, Patch, Problem, Unit, parse_key};

use crate::property::{Property, as_utf16, inputs};
use crate::test_engine::{MemoryFiles, TestEngine, note, note_at_any_split, note_on};

pub const UNITS: Property = Property {
    check: check_value,
    seeds: || inputs(["440", " 1.2 kHz", "-6dB", "−0.5e1 dB", "30 ms", "5µs", "C#4", "B♭2", "50%", "7 st", "12 cents"]),
    words: || inputs("Hz kHz k s sec ms us µs dB x c ct cents st % e308 e-320 9999 − # ♯ b ♭ , . nan inf".split(' ')),
};

pub const FORMULAS: Property = Property {
    check: check_formula,
    seeds: || {
        inputs([
            "sin(2*pi*freq*t)",
            "e = exp(-t*4); e * sin(tau*freq*t + p1*e*sin(tau*freq*3.5*t))",
            "y = y + (in - y) * 0.1; # a filter\ntanh(y*4)",
            "if(frac(freq*t) < 0.5 && gate, 1, -1) * clamp(noise(), -.5, 5e-1)",
            "x = freq*t; x - floor(x) + mod(t, 2)^2 - phase(in*100) % 3 ** -in",
            "mix(atan2(in, t), log(abs(in)) / sqrt(t), !(sr >= 8000 || in != 0))",
        ])
    },
    words: || {
        let words = "sin( cos( tan( asin( acos( atan( atan2( sinh( cosh( tanh( exp( exp2( log( log2( log10( sqrt( pow( \
            abs( sign( floor( ceil( round( frac( mod( min( max( clamp( mix( if( phase( noise() *t *freq in gate p1 pi \
            sr ^ ** % && || <= == != ; a= ) 3e38 1e-45 /0 #";
        inputs(words.split(' '))
    },
};

/// The scale and the key map have this between them.
const SEPARATOR: u8 = b'@';

pub const SCALA: Property = Property {
    check: check_tuning,
    seeds: || {
        inputs([
            &b"! just.scl\nJust\n 3\n!\n5/4\n3 / 2 ! a fifth\n2\n"[..],
            b"\r\n2\r\n701.955 cents\r\n1200.\r\n\x1a",
            b"Caf\xe9\n2\n-30.5\n3/1\n@! white.kbm\n3\n0\n127\n60\n60\n261.63\n2\n0\nx\n1\n",
            b"Linear\n1\n100.0\n@0\n21\n108\n60\n69\n440.0 Hz\n0\n",
        ])
    },
    words: || {
        inputs(["\n", "\n!", "/", ".", "x", "@", "65536", "-65536", "1.e308", "1/1e308", "0", " cents", "kHz", ","])
    },
};

const EVERY_UNIT: [Unit; 8] =
    [Unit::None, Unit::Gain, Unit::Hertz, Unit::Seconds, Unit::Decibels, Unit::Cents, Unit::Semitones, Unit::Key];

fn check_value(bytes: &[u8]) -> Result<(), Problem> {
    let text = String::from_utf8_lossy(bytes);
    let readings = EVERY_UNIT.map(|unit| unit.parse(&text));
    for (unit, reading) in EVERY_UNIT.into_iter().zip(&readings) {
        let value = reading.as_ref().ok().copied();
        assert_eq!(unit.parse(&format!(" {}\t", text.to_ascii_lowercase())).ok(), value, "case or spaces matter");
        if let Some(plain) = text.parse::<f64>().ok().filter(|plain| plain.is_finite() && text.len() <= 64) {
            assert_eq!(value, Some(plain));
        }
        let Some(value) = value else { continue };
        assert!(value.is_finite(), "{text} is {value}");
        if (1e-300..1e300).contains(&value.abs()) {
            let shown = unit.parse(&unit.show(value)).expect("what is shown can be typed");
            assert!((shown / value - 1.0).abs() < 1e-4, "{value} is shown as {shown}");
        }
    }
    if let Ok(key) = parse_key(&text) {
        assert!(key < 128 && Unit::Key.parse(&text) == Ok(key.into()));
    }
    // A few of the parameters for each text, and all of them over many texts.
    let typed = Value::from(&*text);
    let first = bytes.iter().map(|&byte| usize::from(byte)).sum::<usize>() % 31;
    for param in catalog().0.iter().flat_map(ModuleInfo::fields).skip(first).step_by(31) {
        let Ok(stored) = param.accept(&typed) else { continue };
        assert_eq!(param.accept(&stored).as_ref(), Ok(&stored), "`{}` refuses what it has stored", param.name);
    }
    readings.into_iter().reduce(Result::or).transpose().map(drop)
}

fn check_formula(bytes: &[u8]) -> Result<(), Problem> {
    let patch = |formula: &str, is_per_voice: bool| {
        let modules = json!({
            "keys": { "type": "keyboard", "voices": 1 }, "in": { "type": "input" },
            "it": { "type": "expr", "formula": formula, "p1": 0.5 }, "out": { "type": "output", "limit": false },
        });
        let cables = ["in -> it -> out", "keys.pitch -> it.freq"];
        Patch::from_json(&json!({ "modules": modules, "cables": cables[..=is_per_voice.into()] }), catalog())
    };
    let formula = String::from_utf8_lossy(bytes);
    let is_per_voice = bytes.len().is_multiple_of(4);
    let sound = note_at_any_split(&patch(&formula, is_per_voice)?, &MemoryFiles(&[]))?;
    let annotated = format!("# first\n {} # last", formula.replace('(', "( "));
    // That can take it past the limit of length.
    if annotated.len() < 4096 {
        assert_eq!(
            note(&patch(&annotated, is_per_voice)?, &MemoryFiles(&[]), 64),
            Ok(sound),
            "spaces or comments matter"
        );
    }
    Ok(())
}

fn check_tuning(bytes: &[u8]) -> Result<(), Problem> {
    let mut parts = bytes.splitn(2, |&byte| byte == SEPARATOR);
    let scale = parts.next().unwrap_or_default();
    let map = parts.next();
    let keys = json!({ "type": "keyboard", "voices": 1, "scale": "scl", "key_map": map.map(|_| "kbm") });
    let modules = json!({ "keys": keys, "out": { "type": "output", "limit": false } });
    let patch = Patch::from_json(&json!({ "modules": modules, "cables": ["keys.pitch -> out"] }), catalog())?;
    let pitches = |scale: &[u8], map: &[u8]| {
        let mut engine = TestEngine::with_files(&patch, &MemoryFiles(&[("scl", scale), ("kbm", map)]))?;
        Ok::<_, Problem>([0, 60, 61, 127].map(|key| {
            engine.send(note_on(key));
            engine.render(2, 2)
        }))
    };
    let map = map.unwrap_or_default();
    let expected = pitches(scale, map)?;
    assert_eq!(pitches(&as_utf16(&decode(scale)?), &as_utf16(&decode(map)?)), Ok(expected), "the encoding matters");
    Ok(())
}
