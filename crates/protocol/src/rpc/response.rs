//! A module's envelope, frequency response or transfer curve.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct GetResponse {
    /// A module's id. A copy of it is measured, with its knobs as they are and none of its cables.
    pub id: String,
    /// What to measure.
    pub kind: ResponseKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ResponseKind {
    /// `out` against seconds, as `gate` opens and closes.
    Envelope,
    /// The gain from `in` to `out` in dB against Hz, for a quiet signal.
    Frequency,
    /// `out` against a steady `in` from -1 to 1.
    Transfer,
}

/// The points of a curve, with `x` rising.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Response {
    /// In rising order: seconds, Hz or the input, as `kind` says.
    pub x: Vec<f32>,
    /// For each `x`: the output, or the gain in dB.
    pub y: Vec<f32>,
    /// For an envelope, the `x` at which the gate closes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gate_closes: Option<f32>,
}
