//! What the engine passes in to build a kernel.

use serde_json::Value;
use tonewire_protocol::{Code, ModuleInfo, ModuleSpec, ParamKind, Problem, quote};

/// Reads the files that a patch names. The server decides where they may be. Never used on the audio thread.
pub trait Files {
    fn read(&self, name: &str) -> Result<Vec<u8>, Problem>;

    /// A number that changes when `name` comes to mean another file, or the file changes.
    fn fingerprint(&self, name: &str) -> u64;
}

/// For patches that have no folder.
pub struct NoFiles;

impl Files for NoFiles {
    fn read(&self, name: &str) -> Result<Vec<u8>, Problem> {
        Err(Problem::new(Code::File, format!("there is no folder to read {} from", quote(name))))
    }

    fn fingerprint(&self, _: &str) -> u64 {
        0
    }
}

/// What a kernel is built from: a module's entry in a patch, and its surroundings. Used off the audio thread.
pub struct Setup<'a> {
    /// In Hz.
    pub sample_rate: f32,
    pub info: &'a ModuleInfo,
    pub spec: &'a ModuleSpec,
    /// Bit n is set if input n senses cables and has one.
    pub plugged: u32,
    pub files: &'a dyn Files,
}

impl Setup<'_> {
    /// A setting or its default.
    pub fn value(&self, name: &str) -> Value {
        self.info.field(name).map(|param| self.spec.value(param)).unwrap_or_default()
    }

    /// Which of its choices a setting has, counted from 0.
    pub fn choice(&self, name: &str) -> usize {
        let value = self.value(name);
        match self.info.field(name).map(|param| &param.kind) {
            Ok(ParamKind::Choice { choices, .. }) => choices.iter().position(|choice| *choice == value).unwrap_or(0),
            _ => 0,
        }
    }

    pub fn integer(&self, name: &str) -> i64 {
        self.value(name).as_i64().unwrap_or_default()
    }
}
