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

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct StartProfile {
    /// How long to measure for, up to 20. 1 if absent.
    #[serde(default, deserialize_with = "crate::param_value::optional_seconds")]
    pub seconds: Option<f64>,
}

/// Each cost is processor time over time rendered, summed over all threads.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Profile {
    /// The dearest first.
    pub modules: Vec<ModuleCost>,
    /// Cables, the `vca` modules that are folded into them, and the sums of voices.
    pub cables: f64,
    /// All that runs frame by frame within a feedback loop.
    pub loops: f64,
    /// At the end.
    pub active_voices: u32,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ModuleCost {
    pub id: String,
    #[serde(rename = "type")]
    pub type_name: String,
    pub cost: f64,
}

/// The engine's part of `server.status`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct EngineStatus {
    /// The most threads that render.
    pub threads: usize,
    /// For lack of time, fewer voices are allowed than the patch asks for.
    pub overloaded: bool,
    /// Voices that were faded out for that reason.
    pub shed_voices: u64,
    /// The patch's modules that have given NaN or infinity, and were reset.
    pub faults: Vec<Fault>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Fault {
    pub module: String,
    /// Since it last happened.
    pub seconds_ago: f64,
}
