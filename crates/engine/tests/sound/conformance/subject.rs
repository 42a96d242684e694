//! Every module in every setting, as far as its description lists them.

use std::f64::consts::TAU;
use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;

use serde_json::{Value, json};
use tonewire_modules::catalog;
use tonewire_protocol::{ModuleInfo, ParamKind};

use crate::harness::*;

const RECORDING: &str = "tone.wav";

/// A module under test, with one combination of settings.
pub(super) struct Subject {
    pub(super) info: &'static ModuleInfo,
    /// As a patch would hold it.
    pub(super) module: Value,
    /// The first subject of its type: the defaults, with a recording wherever one is taken.
    pub(super) is_default: bool,
}

/// Settings that no description can list.
fn examples() -> Vec<Value> {
    let formulas = [
        "a = sin(2*pi*freq*t + p1*sin(2*pi*freq*2*t)); a*exp(-3*t) + in*in2",
        "y = y + (1 - exp(-2*pi*freq/sr))*(in + gate*sin(2*pi*phase(freq)) - y); tanh(2*y)",
        "low = mix(low, noise(), 0.1); low*gate + in",
    ];
    // The wheel takes a body from one register to the other.
    let filter = |pitch, reflections| json!({ "pitch": pitch, "gain": 0.2, "warp": 2000, "reflections": reflections });
    let filters = [filter(150, [-0.7, 0.8, -0.3, 0.5]), filter(440, [0.2, 0.9, -0.4, 0.3])];
    let partial = |n| json!({ "ratio": 1.07 * f64::from(n), "level": 0.3 / f64::from(n), "decay": 2.0 / f64::from(n) });
    let lists = [
        json!({ "type": "body", "filters": filters }),
        json!({ "type": "additive", "partials": (1..=20).map(partial).collect::<Value>() }),
    ];
    formulas.map(|formula| json!({ "type": "expr", "formula": formula })).into_iter().chain(lists).collect()
}

pub(super) fn subjects() -> &'static [Subject] {
    static ALL: LazyLock<Vec<Subject>> = LazyLock::new(|| catalog().0.iter().flat_map(settings_of).collect());
    &ALL
}

fn settings_of(info: &'static ModuleInfo) -> Vec<Subject> {
    let with = |module: &Value, name: &str, value: Value| {
        let mut module = module.clone();
        module[name] = value;
        module
    };
    let bare = json!({ "type": info.type_name });
    let mut default = bare.clone();
    for param in info.params.iter().filter(|param| matches!(param.kind, ParamKind::File)) {
        let loaded = with(&default, &param.name, RECORDING.into());
        // Some modules read files that are not sound.
        if is_accepted(&loaded) {
            default = loaded;
        }
    }
    let mut modules = vec![default.clone()];
    modules.extend((bare != default).then_some(bare));
    for param in &info.params {
        let values = match &param.kind {
            ParamKind::Choice { choices, .. } => choices.clone(),
            ParamKind::Toggle { default } => vec![json!(!default)],
            // An end of the range may not fit the file, as a loop point past its last frame does not.
            ParamKind::Integer { min, max, .. } => {
                let ends = [json!(min), json!(max)].into_iter();
                ends.filter(|end| is_accepted(&with(&default, &param.name, end.clone()))).collect()
            }
            _ => continue,
        };
        let others = values.into_iter().filter(|value| *value != param.default_value());
        modules.extend(others.map(|value| with(&default, &param.name, value)));
    }
    modules.extend(examples().into_iter().filter(|module| module["type"] == info.type_name));
    modules.into_iter().enumerate().map(|(index, module)| Subject { info, module, is_default: index == 0 }).collect()
}

fn is_accepted(module: &Value) -> bool {
    tonewire_engine::check(&patch(&json!({ "modules": { "it": module } })), config(RATE), &recording_files()).is_ok()
}

/// Holds a third of a second of a dying 375 Hz tone, which serves as a sample, a wavetable and a response.
pub(super) fn recording_files() -> MemoryFiles {
    static WAV: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let format = hound::SampleFormat::Float;
        let spec = hound::WavSpec { channels: 1, sample_rate: 48_000, bits_per_sample: 32, sample_format: format };
        let mut bytes = Cursor::new(Vec::new());
        let mut writer = hound::WavWriter::new(&mut bytes, spec).unwrap();
        for frame in (0..16_384).map(f64::from) {
            let tone = 0.5 * (TAU * frame / 128.0).sin() + 0.1 * (TAU * frame / 64.0).sin();
            writer.write_sample((tone * (-frame / 4000.0).exp()) as f32).unwrap();
        }
        writer.finalize().unwrap();
        bytes.into_inner()
    });
    MemoryFiles([(RECORDING.to_owned(), WAV.clone())].into())
}

pub(super) type TestResult = Result<(), String>;

pub(super) fn require(holds: bool, fault: impl FnOnce() -> String) -> TestResult {
    if holds { Ok(()) } else { Err(fault()) }
}

/// Tries all subjects, then fails with the name of each that had a fault, panicked or allocated.
pub(super) fn for_every_subject(test: impl Fn(&Subject) -> TestResult) {
    let fault = |subject: &Subject| {
        assert_no_alloc::reset_violation_count();
        let result = catch_unwind(AssertUnwindSafe(|| test(subject))).unwrap_or_else(|panic| {
            Err(format!("panicked: {}", panic.downcast_ref::<String>().map_or("see above", String::as_str)))
        });
        result.err().map(|fault| format!("{}: {fault}", subject.module))
    };
    let faults: Vec<String> = subjects().iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{} of {} settings fail:\n{}", faults.len(), subjects().len(), faults.join("\n"));
}
