//! A [`Problem`] as a JSON-RPC error.

use serde_json::{Value, json};

use crate::{Code, Location, Problem};

/// A JSON-RPC error's `data`: the error's location, and the two parts of its `message`.
#[derive(Default, serde::Serialize, serde::Deserialize)]
#[serde(default)]
struct ErrorData {
    #[serde(flatten)]
    place: Location,
    problem: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    hint: Option<String>,
}

impl Problem {
    /// The `error` member of a JSON-RPC response.
    pub fn to_rpc_error(&self) -> Value {
        let data = ErrorData {
            place: Location::clone(&self.place),
            problem: Some(self.message.clone()),
            hint: self.hint.clone(),
        };
        json!({ "code": self.code as i32, "message": self.sentence(), "data": data })
    }

    /// The inverse of [`Self::to_rpc_error`]. It also reads errors that the transport made.
    pub fn from_rpc_error(error: &Value) -> Self {
        let data: ErrorData = serde_json::from_value(error["data"].clone()).unwrap_or_default();
        Self {
            code: error["code"].as_i64().and_then(Code::from_number).unwrap_or(Code::System),
            message: data.problem.unwrap_or_else(|| error["message"].as_str().unwrap_or("the call failed").into()),
            hint: data.hint,
            place: Box::new(data.place),
        }
    }
}
