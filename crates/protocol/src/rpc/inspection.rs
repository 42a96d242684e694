//! What the engine inferred from the patch, and the profiler's results.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use std::collections::BTreeMap;

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Inspection {
    /// The patch's revision.
    pub revision: u64,
    /// What was inferred for each module, by its id.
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
    /// Seconds to measure for, up to 20. 1 if absent.
    #[serde(default, deserialize_with = "crate::param_value::optional_seconds")]
    pub seconds: Option<f64>,
}

/// Each cost is processor time over time rendered, summed over all threads.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Profile {
    /// The most expensive first.
    pub modules: Vec<ModuleCost>,
    /// Cables, the `vca` modules that are fused with them, and the sums of voices.
    pub cables: f64,
    /// All that runs frame by frame within a feedback loop.
    pub loops: f64,
    /// The number of active voices at the end of the measurement.
    pub active_voices: u32,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ModuleCost {
    pub id: String,
    #[serde(rename = "type")]
    pub type_name: String,
    /// Processor time divided by time rendered.
    pub cost: f64,
}

/// The engine's part of `server.status`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct EngineStatus {
    /// The maximum number of threads that render.
    pub threads: usize,
    /// The processor is overloaded, so polyphony is limited below what the patch asks for.
    pub overloaded: bool,
    /// Voices that were dropped because of an overload.
    pub shed_voices: u64,
    /// The patch's modules that have given NaN or infinity, and were reset.
    pub faults: Vec<Fault>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Fault {
    pub module: String,
    /// Seconds since it last happened.
    pub seconds_ago: f64,
}
