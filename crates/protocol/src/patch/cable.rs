//! Cables, and the entries of a patch's `cables` list that define them.

use std::sync::Arc;
use std::{fmt, str::FromStr};

use serde_json::{Value, json};

use super::members::JsonObject;
use crate::param_value::{quote_value, read_number};
use crate::{Code, Problem, Unit, json_number, limits, quote};

/// One end of a cable: `osc` or `osc.freq`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endpoint {
    pub module: String,
    pub port: Option<String>,
}

impl Endpoint {
    /// The module and port that a cable starting here leaves by.
    pub fn as_source(&self) -> (&str, &str) {
        (&self.module, self.port.as_deref().unwrap_or("out"))
    }

    /// The module and port that a cable ending here enters by.
    pub fn as_destination(&self) -> (&str, &str) {
        (&self.module, self.port.as_deref().unwrap_or("in"))
    }
}

impl FromStr for Endpoint {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let (module, port) = text.split_once('.').map_or((text, None), |(module, port)| (module, Some(port.trim())));
        if module.trim().is_empty() || port == Some("") {
            return Err(Problem::new(Code::Syntax, format!("{} is not the end of a cable", quote(text.trim())))
                .hint("write a module's id, or an id and a port as in `filter.cutoff`"));
        }
        Ok(Self { module: module.trim().into(), port: port.map(str::to_ascii_lowercase) })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.module)?;
        self.port.as_ref().map_or(Ok(()), |port| write!(f, ".{port}"))
    }
}

/// A connection from an output to an input or a parameter, borrowed from a patch.
#[derive(Clone, Copy, Debug)]
pub struct Cable<'a> {
    pub from: &'a Endpoint,
    pub to: &'a Endpoint,
    pub amount: f64,
    /// Which entry of the patch's `cables` list holds it.
    pub entry: usize,
}

impl<'a> Cable<'a> {
    /// The module and port at each end, which together identify a cable.
    pub fn ends(&self) -> [(&'a str, &'a str); 2] {
        [self.from.as_source(), self.to.as_destination()]
    }
}

/// One entry of `cables`, kept as it was written so that saving changes little: `osc -> filter -> out`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CableEntry {
    /// At least two; exactly two with an amount other than 1 or a comment.
    pub(crate) endpoints: Arc<[Endpoint]>,
    pub(crate) amount: f64,
    comment: Option<Arc<Value>>,
}

impl CableEntry {
    pub(crate) fn single(from: Endpoint, to: Endpoint, amount: f64) -> Self {
        Self { endpoints: [from, to].into(), amount, comment: None }
    }

    pub(crate) fn from_json(json: &Value) -> Result<Self, Problem> {
        const EXAMPLE: &str = r#"write "osc -> filter", or {"from": "env", "to": "filter.cutoff", "amount": 2}"#;
        match json {
            Value::String(text) => {
                let text = text.replace('→', "->");
                if !text.contains("->") {
                    return Err(
                        Problem::new(Code::Syntax, format!("the cable {} has no `->`", quote(text))).hint(EXAMPLE)
                    );
                }
                let endpoints = text.split("->").map(str::parse).collect::<Result<_, _>>()?;
                Ok(Self { endpoints, amount: 1.0, comment: None })
            }
            Value::Object(_) => {
                let members = JsonObject::new(json, "a cable", &["from", "to", "amount", "comment"])?;
                let amount = members.read("amount", |amount| check_amount(read_number(amount, Unit::Gain)?))?;
                Ok(Self {
                    endpoints: [members.parsed("from")?, members.parsed("to")?].into(),
                    amount: amount.unwrap_or(1.0),
                    comment: members.get("comment").cloned().map(Arc::new),
                })
            }
            _ => Err(Problem::new(Code::Syntax, format!("{} is not a cable", quote_value(json))).hint(EXAMPLE)),
        }
    }

    pub(crate) fn to_json(&self) -> Value {
        if self.amount == 1.0 && self.comment.is_none() {
            return self.endpoints.iter().map(Endpoint::to_string).collect::<Vec<_>>().join(" -> ").into();
        }
        let mut json = json!({ "from": self.endpoints[0].to_string(), "to": self.endpoints[1].to_string() });
        if self.amount != 1.0 {
            json["amount"] = json_number(self.amount);
        }
        if let Some(comment) = &self.comment {
            json["comment"] = Value::clone(comment);
        }
        json
    }

    pub(crate) fn cables(&self, entry: usize) -> impl Iterator<Item = Cable<'_>> {
        self.endpoints.windows(2).map(move |pair| Cable { from: &pair[0], to: &pair[1], amount: self.amount, entry })
    }

    /// The entries that remain when the cables that match `should_remove` are removed.
    pub(crate) fn without(&self, should_remove: impl Fn(&Cable<'_>) -> bool) -> Vec<CableEntry> {
        let is_kept =
            |from: &Endpoint, to: &Endpoint| !should_remove(&Cable { from, to, amount: self.amount, entry: 0 });
        let parts = self.endpoints.chunk_by(is_kept).filter(|part| part.len() > 1);
        parts.map(|part| Self { endpoints: part.into(), ..self.clone() }).collect()
    }

    pub(crate) fn with_amount(&self, amount: f64) -> Result<Self, Problem> {
        Ok(Self { amount: check_amount(amount)?, ..self.clone() })
    }
}

fn check_amount(amount: f64) -> Result<f64, Problem> {
    if amount.abs() <= limits::CABLE_AMOUNT {
        return Ok(amount);
    }
    Err(Problem::new(Code::BadValue, format!("the amount {amount:e} is out of range"))
        .hint(format!("keep a cable's amount within ±{}", limits::CABLE_AMOUNT)))
}
