//! What a peer asks of a scope, a spectrum or a meter.

use rosc::OscType;
use serde_json::{Map, Value};
use tokio::sync::{OwnedSemaphorePermit, watch};
use tonewire_protocol::rpc::Call;
use tonewire_protocol::{Problem, json_number, quote};
use tonewire_synth::internal::StreamRequest;

use super::arguments::{Arguments, bad_value};
use super::feedback::MAX_ADDRESS_BYTES;
use super::packet::{MAX_DATAGRAM_BYTES, encode, text};

/// The port is as it was asked for, and empty for the output.
pub(super) type StreamName = (Kind, String);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Scope,
    Spectrum,
    Meter,
}

impl Kind {
    pub(super) fn named(name: &str) -> Option<Self> {
        [Kind::Scope, Kind::Spectrum, Kind::Meter].into_iter().find(|kind| kind.name() == name)
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Kind::Scope => "scope",
            Kind::Spectrum => "spectrum",
            Kind::Meter => "meter",
        }
    }

    pub(super) fn packet(self, port: &str, numbers: &[f32]) -> Vec<u8> {
        let arguments = [text(port)].into_iter().chain(numbers.iter().copied().map(OscType::Float));
        encode(&format!("/{}/data", self.name()), arguments.collect())
    }
}

#[derive(Clone, PartialEq)]
pub(super) struct Subscription {
    pub(super) stream: StreamName,
    /// The parameters of the JSON-RPC method.
    settings: Map<String, Value>,
}

/// Dropping it ends the stream.
pub(super) struct Lease {
    pub(super) subscription: Subscription,
    pub(super) renewals: watch::Sender<()>,
    pub(super) _permit: OwnedSemaphorePermit,
}

impl Subscription {
    pub(super) fn read(kind: Kind, port: String, reader: &mut Arguments<'_>) -> Result<Self, Problem> {
        if port.len() > MAX_ADDRESS_BYTES {
            return Err(bad_value(format!("{} is too long for a port", quote(&port))));
        }
        let count = match kind {
            Kind::Scope => Some("points"),
            Kind::Spectrum => Some("bands"),
            Kind::Meter => None,
        };
        let numbers = count.into_iter().chain(["rate"]);
        let mut settings = numbers.map_while(|name| Some((name.into(), json_number(reader.any_number()?)))).collect();
        settings = reader.settings(settings)?;
        if let Some(name) = count {
            // Each number takes four bytes and a type tag, and the tags' padding may grow by three.
            let fitting = (MAX_DATAGRAM_BYTES - kind.packet(&port, &[]).len() - 3) / 5;
            let wanted = settings.get(name).map_or(Ok(f64::MAX), super::arguments::number)?;
            settings.insert(name.into(), json_number(wanted.round().min(fitting as f64)));
        }
        if let Some(level) = settings.get("trigger").and_then(Value::as_f64) {
            settings.insert("trigger".into(), (level != 0.0).into());
        }
        settings.insert("port".into(), Some(port.as_str()).filter(|port| !port.is_empty()).into());
        let subscription = Self { stream: (kind, port), settings };
        subscription.request().map(|_| subscription)
    }

    pub(super) fn request(&self) -> Result<StreamRequest, Problem> {
        let call = Call::parse(&format!("{}.subscribe", self.stream.0.name()), self.settings.clone().into())?;
        StreamRequest::of(call).ok_or_else(|| bad_value("this is not a stream that OSC carries"))
    }
}
