//! How a module reads its settings.

use serde_json::Value;
use tonewire_protocol::{ParamInfo, ParamKind, Problem, quote};

use super::choice::Choice;
use crate::runtime::setup::Setup;

/// A module's settings: its parameters other than the knobs. They are read in `new`, off the audio thread.
///
/// # Panics
///
/// Each method panics if the module's description has no such setting, or gives it another kind. That is a mistake in
/// the module, which no patch can cause, and the conformance suite reports it.
pub(crate) struct Settings<'a> {
    /// In Hz.
    pub(crate) sample_rate: f32,
    setup: &'a Setup<'a>,
}

impl<'a> Settings<'a> {
    pub(crate) fn new(setup: &'a Setup<'a>) -> Self {
        Self { sample_rate: setup.sample_rate, setup }
    }

    /// A setting that was described with `choice_of` and the same enum.
    #[track_caller]
    pub(crate) fn choice<C: Choice>(&self, name: &str) -> C {
        let names = || C::ALL.iter().map(|choice| choice.name());
        let value = self.value(
            name,
            "a choice of this enum",
            |kind| matches!(kind, ParamKind::Choice { choices, .. } if choices.iter().eq(names())),
        );
        C::ALL[names().position(|name| value == name).unwrap_or(0)]
    }

    /// An integer, or a choice among integers.
    #[track_caller]
    pub(crate) fn integer(&self, name: &str) -> i64 {
        let value = self.value(name, "an integer", |kind| match kind {
            ParamKind::Choice { choices, .. } => choices.iter().all(Value::is_i64),
            kind => matches!(kind, ParamKind::Integer { .. }),
        });
        value.as_i64().unwrap_or_default()
    }

    #[track_caller]
    pub(crate) fn toggle(&self, name: &str) -> bool {
        self.value(name, "a toggle", |kind| matches!(kind, ParamKind::Toggle { .. })) == true
    }

    /// A text, or the name of a file.
    #[track_caller]
    pub(crate) fn text(&self, name: &str) -> String {
        let value =
            self.value(name, "a text or a file", |kind| matches!(kind, ParamKind::Text { .. } | ParamKind::File));
        value.as_str().unwrap_or_default().to_owned()
    }

    /// JSON that the module itself checks, or null.
    #[track_caller]
    pub(crate) fn data(&self, name: &str) -> Value {
        self.value(name, "data", |kind| matches!(kind, ParamKind::Data))
    }

    /// Whether an input that was described with `senses_cable` has one.
    #[track_caller]
    pub(crate) fn has_cable(&self, input: &str) -> bool {
        let info = self.setup.info;
        let Some(index) = info.inputs.iter().position(|port| port.name == input && port.senses_cable) else {
            panic!(
                "`{}` asks about the input `{input}`, but `describe` lists none that senses a cable",
                info.type_name
            );
        };
        self.setup.plugged >> index & 1 == 1
    }

    /// The names of the inputs, and then those of the knobs.
    pub(crate) fn signal_names(&self) -> impl Iterator<Item = &'a str> {
        self.setup.info.destinations()
    }

    /// Gives `read` the bytes of the setting `file`, if that names one, and names the file in any problem.
    #[track_caller]
    pub(crate) fn load_file<T>(&self, read: impl FnOnce(Vec<u8>) -> Result<T, Problem>) -> Result<Option<T>, Problem> {
        let name = self.text("file");
        if name.is_empty() {
            return Ok(None);
        }
        read(self.read_file(&name)?).map(Some).map_err(|problem| {
            let message = format!("cannot use {}: {}", quote(&name), problem.message);
            Problem { message, ..problem }.within("file")
        })
    }

    /// The bytes of the file that the setting `file` calls `name`.
    pub(super) fn read_file(&self, name: &str) -> Result<Vec<u8>, Problem> {
        self.setup.files.read(name).map_err(|problem| problem.within("file"))
    }

    /// The setting's value, or its default.
    #[track_caller]
    fn value(&self, name: &str, expected: &str, is_expected: impl Fn(&ParamKind) -> bool) -> Value {
        let info = self.setup.info;
        let is_match = |param: &&ParamInfo| param.name == name && is_expected(&param.kind);
        let Some(param) = info.params.iter().find(is_match) else {
            panic!("`{}` reads `{name}` as {expected}, but `describe` lists no such setting", info.type_name);
        };
        self.setup.spec.value(param)
    }
}
