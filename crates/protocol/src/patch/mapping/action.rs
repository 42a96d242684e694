//! Mappings from a button to a server action.

use std::fmt;
use std::str::FromStr;

use serde_json::Value;

use super::MappingSource;
use crate::patch::members::{JsonObject, index_of_name};
use crate::{Code, Problem};

/// Something that a mapped button makes the server do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    Panic,
    /// The next patch of the set list.
    Next,
    Previous,
    /// Starts a recording, or stops the one in progress.
    Record,
}

impl Action {
    /// In the order of the variants.
    pub const NAMES: &[&str] = &["panic", "next", "previous", "record"];
}

impl FromStr for Action {
    type Err = Problem;

    fn from_str(name: &str) -> Result<Self, Problem> {
        Ok([Self::Panic, Self::Next, Self::Previous, Self::Record][index_of_name("action", Self::NAMES, name)?])
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::NAMES[*self as usize])
    }
}

/// A mapping from a MIDI or OSC control to an [`Action`].
#[derive(Clone, Debug, PartialEq)]
pub struct ActionMapping {
    pub source: MappingSource,
    pub action: Action,
    comment: Option<Value>,
}

impl ActionMapping {
    pub(super) fn read(members: &JsonObject<'_>, source: MappingSource) -> Result<Self, Problem> {
        if let Some(key) = ["to", "min", "max", "curve", "mode"].into_iter().find(|key| members.get(key).is_some()) {
            let problem = Problem::new(Code::Syntax, format!("a mapping to an action has no `{key}`"));
            return Err(problem.hint(format!("remove either `{key}` or `action`")).within(key));
        }
        Ok(Self { source, action: members.parsed("action")?, comment: members.get("comment").cloned() })
    }

    pub fn to_json(&self) -> Value {
        self.source.to_json_with([("action", Some(self.action.to_string().into())), ("comment", self.comment.clone())])
    }
}
