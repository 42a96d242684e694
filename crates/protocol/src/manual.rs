//! Formats module descriptions as terminal text and as Markdown.

use std::fmt::Write;

use crate::{Catalog, ModuleInfo, ParamInfo, PortInfo, Voicing};

impl Catalog {
    /// One line for each type.
    pub fn overview(&self) -> String {
        let mut text = String::new();
        for family in self.families() {
            let _ = writeln!(text, "{}", family[0].family);
            for info in family {
                let _ = writeln!(text, "  {:<12} {}", info.type_name, info.help);
            }
        }
        text + "\n`modules TYPE` gives a module's ports and parameters."
    }

    /// The whole reference.
    pub fn markdown(&self) -> String {
        let mut text =
            format!("# Modules\n\nWritten by `tonewire modules --markdown`; `make docs` renews it.\n\n{LEGEND}\n");
        for family in self.families() {
            let (initial, rest) = family[0].family.split_at(1);
            let _ = writeln!(text, "\n## {}{rest}", initial.to_uppercase());
            for info in family {
                let _ = writeln!(text, "\n### `{}`\n\n{}\n", info.type_name, summary(info));
                text += "| Name | Takes | Default | Meaning |\n|---|---|---|---|\n";
                for [name, kind, default, help] in
                    rows(info).into_iter().map(|row| row.map(|cell| cell.replace('|', "\\|")))
                {
                    let _ = writeln!(text, "| `{name}` | {kind} | {default} | {help} |");
                }
            }
        }
        text
    }

    fn families(&self) -> impl Iterator<Item = &[ModuleInfo]> {
        self.0.chunk_by(|a, b| a.family == b.family)
    }
}

impl ModuleInfo {
    /// The ports and parameters, for a terminal.
    pub fn manual(&self) -> String {
        let mut text = format!("{}: {}\n\n", self.type_name, summary(self));
        for [name, kind, default, help] in rows(self) {
            let default = if default.is_empty() { default } else { format!(", default {default}") };
            let _ = writeln!(text, "  {name:<12} {help}\n  {:<12} ({kind}{default})", "");
        }
        format!("{text}\n{LEGEND}")
    }
}

/// For each port and parameter: its name, what it is, its default and its help.
fn rows(info: &ModuleInfo) -> Vec<[String; 4]> {
    let port = |side: &str, port: &PortInfo| {
        let default = if port.unplugged == 0.0 { String::new() } else { port.unplugged.to_string() };
        [port.name.clone(), format!("{}{side}", if port.stereo { "stereo " } else { "" }), default, port.help.clone()]
    };
    let param = |param: &ParamInfo| {
        let default = Some(param.default_value()).filter(|value| !value.is_null());
        let kind = format!("{}{}", param.allowed(), if param.knob().is_some() { " ~" } else { "" });
        [param.name.clone(), kind, default.map(|value| param.show(&value)).unwrap_or_default(), param.help.clone()]
    };
    let inputs = info.inputs.iter().map(|input| port("input", input));
    inputs
        .chain(info.params.iter().map(param))
        .chain(info.outputs.iter().map(|output| port("output", output)))
        .collect()
}

fn summary(info: &ModuleInfo) -> String {
    let voicing = match info.voicing {
        Voicing::Shared => " All voices share it, unless it has `\"poly\": true`.",
        Voicing::AlwaysShared => " All voices share it.",
        Voicing::Inferred | Voicing::Keyboard => "",
    };
    format!("{}.{voicing}", info.help)
}

const LEGEND: &str = "~ marks a continuous parameter, which is also an input for cables.";
