//! From commands to edits, and from edits back to commands for `watch`.

use serde_json::Value;
use tonewire_protocol::{Edit, Unit, printable};

use crate::failure::Failure;
use crate::words;

#[derive(clap::Subcommand)]
pub(crate) enum EditCommand {
    /// Add a module: `add lfo wobble rate=3`
    Add {
        #[arg(value_name = "TYPE")]
        type_name: String,
        /// The new module's id (its type, if left out), then its parameters
        #[arg(value_name = "[ID] PARAM=VALUE")]
        words: Vec<String>,
    },
    /// Remove modules, with their cables
    Remove {
        #[arg(value_name = "ID", required = true)]
        ids: Vec<String>,
    },
    /// Add a cable, or change its amount: `connect wobble filter.cutoff 0.5`
    Connect {
        from: String,
        to: String,
        /// Multiplies the signal; in octaves on a parameter in Hz [default: 1]
        #[arg(allow_hyphen_values = true)]
        amount: Option<String>,
    },
    /// Remove a cable
    Disconnect { from: String, to: String },
    /// Set a parameter: `set filter.cutoff 1.2kHz`, with a glide if a time follows
    Set {
        #[arg(value_name = "MODULE.PARAM")]
        param: String,
        /// 1.2kHz, -6dB, 30ms, C#4, 50%, a choice, or `default`
        #[arg(allow_hyphen_values = true)]
        value: String,
        /// The glide time: 2s
        #[arg(value_name = "GLIDE")]
        rest: Vec<String>,
        /// The same, as an option
        #[arg(long, value_name = "TIME", conflicts_with = "rest")]
        glide: Option<String>,
    },
    /// Replace a module, keeping the cables that fit: `replace osc fm index=3`
    Replace {
        id: String,
        #[arg(value_name = "TYPE")]
        type_name: String,
        #[arg(value_name = "PARAM=VALUE")]
        words: Vec<String>,
    },
    /// Insert a new module into a cable: `insert shaper dirt filter amp drive=4`
    Insert {
        #[arg(value_name = "TYPE")]
        type_name: String,
        id: String,
        from: String,
        to: String,
        #[arg(value_name = "PARAM=VALUE")]
        words: Vec<String>,
    },
    /// Change a module's id
    Rename { id: String, new_id: String },
}

pub(crate) fn to_edits(command: &EditCommand) -> Result<Vec<Edit>, Failure> {
    Ok(vec![match command {
        EditCommand::Add { type_name, words } => {
            let (id, settings) = words.split_first().filter(|(id, _)| !id.contains('=')).unwrap_or((type_name, words));
            Edit::Add { id: id.clone(), module: words::module(type_name, settings)? }
        }
        EditCommand::Remove { ids } => return Ok(ids.iter().map(|id| Edit::Remove { id: id.clone() }).collect()),
        EditCommand::Connect { from, to, amount } => {
            let amount = amount.as_deref().map(|amount| Unit::Gain.parse(amount.trim_start_matches("amount=")));
            Edit::Connect { from: from.clone(), to: to.clone(), amount: amount.transpose().map_err(Failure::Usage)? }
        }
        EditCommand::Disconnect { from, to } => Edit::Disconnect { from: from.clone(), to: to.clone() },
        EditCommand::Set { param, value, rest, glide } => set(param, value, rest, glide.as_deref())?,
        EditCommand::Replace { id, type_name, words } => {
            Edit::Replace { id: id.clone(), module: words::module(type_name, words)? }
        }
        EditCommand::Insert { type_name, id, from, to, words } => Edit::Insert {
            id: id.clone(),
            module: Some(words::module(type_name, words)?),
            from: from.clone(),
            to: to.clone(),
        },
        EditCommand::Rename { id, new_id } => Edit::Rename { id: id.clone(), to: new_id.clone() },
    }])
}

/// A word after the value is a glide if it holds a digit, and otherwise more of the value: `1.2 kHz 2 s`.
fn set(param: &str, value: &str, rest: &[String], glide: Option<&str>) -> Result<Edit, Failure> {
    let is_list = param.to_ascii_lowercase().ends_with(".order");
    let starts_glide =
        |word: &String| !is_list && (word.starts_with("glide") || word.contains(|c: char| c.is_ascii_digit()));
    let (more, time) = rest.split_at(rest.iter().position(starts_glide).unwrap_or(rest.len()));
    let value = more.iter().fold(value.to_owned(), |value, word| value + " " + word);
    let time = time.concat();
    let glide = glide.or((!time.is_empty()).then(|| time.trim_start_matches("glide").trim_start_matches('=')));
    Ok(Edit::Set { param: param.into(), value: words::value(&value), glide: glide.map(words::seconds).transpose()? })
}

/// The command that would make `edit`.
pub(crate) fn as_command(edit: &Edit) -> String {
    let word = |value: &Value| match value {
        Value::Null => "default".into(),
        Value::String(text) if !text.contains(' ') => text.clone(),
        _ => value.to_string(),
    };
    let type_of = |module: &Value| word(&module["type"]);
    let settings = |module: &Value| -> String {
        let fields = module.as_object().into_iter().flatten().filter(|(name, _)| *name != "type");
        fields.map(|(name, value)| format!(" {name}={}", word(value))).collect()
    };
    let suffix = |number: &Option<f64>, unit: &str| number.map(|number| format!(" {number}{unit}")).unwrap_or_default();
    printable(&match edit {
        Edit::Add { id, module } => format!("add {} {id}{}", type_of(module), settings(module)),
        Edit::Remove { id } => format!("remove {id}"),
        Edit::Connect { from, to, amount } => format!("connect {from} {to}{}", suffix(amount, "")),
        Edit::Disconnect { from, to } => format!("disconnect {from} {to}"),
        Edit::Set { param, value, glide } => format!("set {param} {}{}", word(value), suffix(glide, "s")),
        Edit::Replace { id, module } => format!("replace {id} {}{}", type_of(module), settings(module)),
        Edit::Insert { id, module: Some(module), from, to } => {
            format!("insert {} {id} {from} {to}{}", type_of(module), settings(module))
        }
        Edit::Rename { id, to } => format!("rename {id} {to}"),
        Edit::Map { mapping } => format!("map{}", settings(mapping)),
        Edit::Unmap { mapping } => format!("unmap{}", settings(mapping)),
        other => serde_json::json!(other).to_string(),
    })
}
