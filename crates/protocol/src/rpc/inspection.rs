//! What the engine has made of the patch, and what that costs.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use std::collections::BTreeMap;

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Inspection {
    pub revision: u64,
    /// By id.
    pub modules: BTreeMap<String, Inferred>,
    /// What is allowed but probably not meant.
    pub warnings: Vec<Warning>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Inferred {
    /// The keyboard for whose voices the module's outputs run. Null if they are shared.
    pub keyboard: Option<String>,
    /// The outputs that carry two channels.
    pub stereo: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Warning {
    pub module: Option<String>,
    pub message: String,
}
