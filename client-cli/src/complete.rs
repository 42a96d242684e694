//! Tab completion, from the current patch.

use clap::CommandFactory;
use tonewire_protocol::rpc::{Call, PatchEntry};
use tonewire_protocol::{Action, Catalog, MappingMode, ModuleInfo, ParamInfo, ParamKind, Patch};

use crate::command::ShellLine;
use crate::session::Session;

/// Where the word under the cursor starts, and what it could become. A complete word ends in a space.
pub(crate) fn complete(line: &str, session: &mut Session) -> (usize, Vec<String>) {
    let start = line.rfind(' ').map_or(0, |space| space + 1);
    let before: Vec<&str> = line[..start].split_whitespace().collect();
    let word = &line[start..];
    let mut candidates: Vec<String> = match before[..] {
        [] | ["help"] => {
            whole_words(ShellLine::command().get_subcommands().map(clap::Command::get_name).chain(["help", "exit"]))
        }
        ["call"] => whole_words(Call::METHODS),
        ["note"] => whole_words(["on", "off"]),
        ["setlist"] => whole_words(["next", "previous"]),
        ["show"] => whole_words(["--dot"]),
        ["load" | "save"] => whole_words(
            session.connection.fetch::<Vec<PatchEntry>>("patch.list").into_iter().flatten().map(|entry| entry.name),
        ),
        _ => session
            .patch()
            .map(|(patch, _, catalog)| Names { patch, catalog }.candidates(&before, word))
            .unwrap_or_default(),
    };
    candidates.retain(|candidate| candidate.starts_with(word) && !candidate.contains(char::is_control));
    candidates.sort();
    candidates.dedup();
    (start, candidates)
}

fn whole_words<T: ToString>(words: impl IntoIterator<Item = T>) -> Vec<String> {
    words.into_iter().map(|word| word.to_string() + " ").collect()
}

struct Names {
    patch: Patch,
    catalog: Catalog,
}

impl Names {
    fn candidates(&self, before: &[&str], word: &str) -> Vec<String> {
        let ids = || whole_words(self.patch.modules().map(|(id, _)| id));
        match *before {
            ["add" | "insert" | "modules"] | ["replace", _] => {
                whole_words(self.catalog.0.iter().map(|info| &info.type_name))
            }
            ["add", type_name, ..] | ["replace", _, type_name, ..] | ["insert", type_name, _, _, _, ..] => {
                self.settings(type_name, word)
            }
            ["remove", ..] | ["replace" | "rename"] => ids(),
            ["set", param, ..] if param.ends_with(".order") => ids(),
            ["set" | "get"] => self.dotted(word, "", |info| info.fields().map(|param| param.name.as_str()).collect()),
            ["set", param] => {
                let param = param.parse().ok().and_then(|path| self.patch.param(&path, &self.catalog).ok());
                param.map(|(param, _)| whole_words(values(param))).unwrap_or_default()
            }
            ["learn" | "map"] => {
                let params = self.dotted(word, "", |info| info.fields().map(|param| param.name.as_str()).collect());
                [params, whole_words(Action::NAMES)].concat()
            }
            ["learn" | "map", ..] if word.contains('=') => {
                whole_words(MappingMode::NAMES.iter().map(|mode| format!("mode={mode}")))
            }
            ["learn", ..] => ["min=", "max=", "curve=", "mode="].map(String::from).into(),
            ["map", ..] => [
                "cc=",
                "cc14=",
                "nrpn=",
                "note=",
                "bend ",
                "pressure ",
                "osc=",
                "channel=",
                "min=",
                "max=",
                "curve=",
                "mode=",
            ]
            .map(String::from)
            .into(),
            ["unmap"] => {
                let actions = whole_words(self.patch.action_mappings().iter().map(|mapping| mapping.action));
                [whole_words(self.patch.mappings().iter().map(|mapping| &mapping.to)), actions].concat()
            }
            ["connect"] => {
                self.dotted(word, "out", |info| info.outputs.iter().map(|port| port.name.as_str()).collect())
            }
            ["connect", _] => self.dotted(word, "in", |info| info.destinations().collect()),
            ["disconnect"] | ["insert", _, _] => whole_words(self.patch.cables().map(|cable| cable.from)),
            ["disconnect", from] | ["insert", _, _, from] => {
                whole_words(self.patch.cables().filter(|cable| cable.from.to_string() == from).map(|cable| cable.to))
            }
            _ => Vec::new(),
        }
    }

    /// Module ids until there is a dot, then `names`. A module whose only name is `implied` needs no dot.
    fn dotted(&self, word: &str, implied: &str, names: impl Fn(&ModuleInfo) -> Vec<&str>) -> Vec<String> {
        let modules =
            self.patch.modules().filter_map(|(id, _)| Some((id, names(self.patch.info(id, &self.catalog).ok()?))));
        let words = modules.flat_map(|(id, names)| match names[..] {
            _ if word.contains('.') => whole_words(names.iter().map(|name| format!("{id}.{name}"))),
            [] => Vec::new(),
            [only] if only == implied => whole_words([id]),
            _ if names.contains(&implied) && word != id => vec![id.into()],
            _ => vec![format!("{id}.")],
        });
        words.collect()
    }

    fn settings(&self, type_name: &str, word: &str) -> Vec<String> {
        let params = self.catalog.module(type_name).into_iter().flat_map(ModuleInfo::fields);
        let words = params.flat_map(|param| match word.contains('=') {
            true => whole_words(values(param).iter().map(|value| format!("{}={value}", param.name))),
            false => vec![format!("{}=", param.name)],
        });
        words.collect()
    }
}

fn values(param: &ParamInfo) -> Vec<String> {
    match &param.kind {
        ParamKind::Choice { choices, .. } => choices.iter().map(|choice| param.show(choice)).collect(),
        ParamKind::Toggle { .. } => vec!["true".into(), "false".into()],
        _ => Vec::new(),
    }
}
