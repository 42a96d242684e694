//! An option that is not on the command line comes from its environment variable, or else from the settings file.
//!
//! Both become the option's default, so each value is read by the parser of its flag.

mod values;

use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::builder::BoolishValueParser;
use clap::{Arg, Command};
use serde_json::Value;
use tonewire_protocol::text::Document;
use tonewire_protocol::{Code, Problem, limits, quote};

use values::key;

const SECTIONS: [&str; 2] = ["serve", "twctl"];
/// Keys that are only for readers and editors.
const IGNORED_KEYS: [&str; 2] = ["comment", "$schema"];

/// `~/.config/tonewire` on Linux.
pub fn configuration_folder() -> Option<PathBuf> {
    Some(dirs::config_dir()?.join("tonewire"))
}

/// Not `.json`, since on macOS and Windows this is also the folder of the user's patches.
pub fn default_settings_file() -> Option<PathBuf> {
    Some(configuration_folder()?.join("settings.jsonc"))
}

// A doc comment here would replace the program's own description in its help.
#[derive(clap::Args)]
pub struct SettingsOption {
    /// The settings file, or `none` [default: tonewire/settings.jsonc in the user's configuration folder]
    #[arg(long, global = true, value_name = "FILE", env = "TONEWIRE_SETTINGS", hide_env_values = true)]
    #[arg(value_hint = clap::ValueHint::FilePath, display_order = 100)]
    settings: Option<OsString>,
}

/// The settings file, if there is one, which gives command-line options their defaults.
pub struct Settings {
    file: Option<(PathBuf, Document)>,
}

impl Settings {
    /// Only the default file may be missing.
    pub fn read(option: &SettingsOption) -> Result<Self, Problem> {
        let path = match option.settings.as_ref().filter(|name| !name.is_empty()) {
            Some(name) => (name != "none").then(|| name.into()),
            None => default_settings_file().filter(|path| path.exists()),
        };
        let Some(path) = path else { return Ok(Self { file: None }) };
        let mut bytes = Vec::new();
        let read = File::open(&path).and_then(|file| file.take(limits::PATCH_BYTES as u64 + 1).read_to_end(&mut bytes));
        read.map_err(|error| {
            Problem::new(Code::File, format!("cannot read the settings in {}: {error}", quote(path.display())))
                .hint("check the file, or do without it with `--settings none`")
        })?;
        let document = Document::from_bytes(&bytes).map_err(|problem| problem.in_file(path.display()))?;
        let settings = Self { file: Some((path, document)) };
        settings.sections().map_err(|problem| settings.locate(problem))?;
        Ok(settings)
    }

    pub fn file(&self) -> Option<&Path> {
        self.file.as_ref().map(|(path, _)| path.as_path())
    }

    /// Gives the options of `command` that `is_setting` picks their values from `section` and the environment.
    pub fn apply(&self, section: &str, command: Command, is_setting: fn(&str) -> bool) -> Result<Command, Problem> {
        let options: Vec<&Arg> = command.get_arguments().filter(|option| is_setting(key(option))).collect();
        let mut chosen = self.values_in(section, &options).map_err(|problem| self.locate(problem))?;
        for option in options {
            let Some((name, value)) = environment_variable(key(option)) else { continue };
            let value = values::validate(option, value).map_err(|problem| problem.in_file(name))?;
            chosen.push((option.get_id().clone(), vec![value]));
        }
        Ok(command.mut_args(|option| match chosen.iter().rfind(|(id, _)| id == option.get_id()) {
            Some((_, values)) => with_default(option, values),
            None => option,
        }))
    }

    /// Another command's setting, unchecked.
    pub fn peek(&self, section: &str, key: &str) -> Option<String> {
        let in_file = || {
            let (_, members) = self.sections().ok()?.into_iter().find(|(name, _)| is_same(section, name))?;
            values::as_text(members.as_object()?.iter().find(|(name, _)| is_same(key, name))?.1)
        };
        environment_variable(key).and_then(|(_, value)| value.into_string().ok()).or_else(in_file)
    }

    fn sections(&self) -> Result<Vec<(&str, &Value)>, Problem> {
        let Some((_, document)) = &self.file else { return Ok(Vec::new()) };
        let sections = members(&document.value, &SECTIONS)?;
        Ok(sections.into_iter().map(|(_, name, value)| (name, value)).collect())
    }

    fn values_in(&self, section: &str, options: &[&Arg]) -> Result<Vec<(clap::Id, Vec<OsString>)>, Problem> {
        let found = self.sections()?.into_iter().find(|(name, _)| is_same(section, name));
        let Some((section, object)) = found else { return Ok(Vec::new()) };
        let Some(file) = self.file() else { return Ok(Vec::new()) };
        let keys: Vec<&str> = options.iter().map(|option| key(option)).collect();
        let read = |(index, name, value): (usize, &str, &Value)| {
            let values = values::read(options[index], value, file).map_err(|problem| problem.within(name))?;
            Ok((options[index].get_id().clone(), values))
        };
        let chosen = members(object, &keys).and_then(|members| members.into_iter().map(read).collect());
        chosen.map_err(|problem: Problem| problem.within(section))
    }

    fn locate(&self, problem: Problem) -> Problem {
        let Some((path, document)) = &self.file else { return problem };
        document.locate(problem).in_file(path.display())
    }
}

/// `rpc-port` may also be typed `RPC port`, `rpc_port`, `rpcPort` or `--rpc-port`.
fn is_same(key: &str, typed: &str) -> bool {
    let letters = |text: &str| text.replace(['-', '_'], "").split_whitespace().collect::<String>().to_lowercase();
    letters(key) == letters(typed)
}

/// The name and value of a key's variable, unless that is unset or empty.
fn environment_variable(key: &str) -> Option<(String, OsString)> {
    let name = format!("TONEWIRE_{}", key.to_uppercase().replace('-', "_"));
    std::env::var_os(&name).filter(|value| !value.is_empty()).map(|value| (name, value))
}

/// The members of `object` that are not null, each with its index in `keys` and its name as typed.
fn members<'a>(object: &'a Value, keys: &[&str]) -> Result<Vec<(usize, &'a str, &'a Value)>, Problem> {
    if !object.is_object() && !object.is_null() {
        return Err(Problem::new(Code::BadValue, "settings are expected here")
            .hint(r#"write them in braces, as in {"serve": {"audio": "jack"}}"#));
    }
    let mut found: Vec<(usize, &str, &Value)> = Vec::new();
    for (name, value) in object.as_object().into_iter().flatten() {
        if IGNORED_KEYS.iter().any(|remark| is_same(remark, name)) {
            continue;
        }
        let Some(index) = keys.iter().position(|key| is_same(key, name)) else {
            let message = format!("there is no setting {} here", quote(name));
            let problem = Problem::unknown(message, name, keys.iter().copied()).within(name);
            let is_misplaced = keys == SECTIONS && !value.is_object();
            let hint = r#"settings go under "serve" or "twctl", as in {"serve": {"audio": "jack"}}"#;
            return Err(if is_misplaced { problem.hint(hint) } else { problem });
        };
        if let Some((_, first, _)) = found.iter().find(|(other, ..)| *other == index) {
            let message = format!("{} is a duplicate of {}", quote(name), quote(first));
            return Err(Problem::new(Code::Syntax, message).hint("remove one of the two").within(name));
        }
        found.push((index, name, value));
    }
    found.retain(|(.., value)| !value.is_null());
    Ok(found)
}

fn with_default(option: Arg, values: &[OsString]) -> Arg {
    let option =
        if option.get_action().takes_values() { option } else { option.value_parser(BoolishValueParser::new()) };
    // clap borrows defaults for `'static`, and they are set once.
    option.default_values(values.iter().map(|value| &*value.clone().leak()))
}
