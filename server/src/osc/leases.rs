//! Scopes, spectra and meters over OSC. Over UDP each is a lease, since nothing says when a subscriber has gone.

use std::sync::Arc;
use std::time::Duration;

use rosc::OscType;
use serde_json::{Map, Value};
use tokio::sync::{OwnedSemaphorePermit, mpsc, watch};
use tokio::time::Instant;
use tonewire_protocol::rpc::Call;
use tonewire_protocol::{Code, Problem, json_number, quote};

use super::arguments::{Arguments, bad};
use super::packet::{DATAGRAM_BYTES, encode, text};
use super::peer::{Origin, Peer};
use super::switchboard::Switchboard;
use super::transaction::LONGEST_ADDRESS;
use crate::analysis::{Frame, Request};
use crate::system::lock;

pub(super) const MOST_STREAMS: usize = 64;
const MOST_STREAMS_OF_A_PEER: usize = 16;
const LEASE: Duration = Duration::from_secs(10);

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

    fn name(self) -> &'static str {
        match self {
            Kind::Scope => "scope",
            Kind::Spectrum => "spectrum",
            Kind::Meter => "meter",
        }
    }

    fn packet(self, port: &str, numbers: &[f32]) -> Vec<u8> {
        let arguments = [text(port)].into_iter().chain(numbers.iter().copied().map(OscType::Float));
        encode(&format!("/{}/data", self.name()), arguments.collect())
    }
}

#[derive(Clone, PartialEq)]
pub(super) struct Subscription {
    /// The port is as it was asked for, and empty for the output.
    stream: (Kind, String),
    /// The parameters of the JSON-RPC method.
    settings: Map<String, Value>,
}

/// Dropping it ends the stream.
pub(super) struct Lease {
    subscription: Subscription,
    renewals: watch::Sender<()>,
    _place: OwnedSemaphorePermit,
}

impl Subscription {
    pub(super) fn read(kind: Kind, port: String, given: &mut Arguments<'_>) -> Result<Self, Problem> {
        if port.len() > LONGEST_ADDRESS {
            return Err(bad(format!("{} is too long for a port", quote(&port))));
        }
        let count = match kind {
            Kind::Scope => Some("points"),
            Kind::Spectrum => Some("bands"),
            Kind::Meter => None,
        };
        let numbers = count.into_iter().chain(["rate"]);
        let mut settings = numbers.map_while(|name| Some((name.into(), json_number(given.any_number()?)))).collect();
        settings = given.settings(settings)?;
        if let Some(name) = count {
            // Each number takes four bytes and a type tag, and the tags' padding may grow by three.
            let fitting = (DATAGRAM_BYTES - kind.packet(&port, &[]).len() - 3) / 5;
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

    fn request(&self) -> Result<Request, Problem> {
        match Call::parse(&format!("{}.subscribe", self.stream.0.name()), self.settings.clone().into())? {
            Call::SubscribeScope(scope) => Ok(Request::Scope(scope)),
            Call::SubscribeSpectrum(spectrum) => Ok(Request::Spectrum(spectrum)),
            Call::SubscribeMeter(meter) => Ok(Request::Meter(meter)),
            _ => Err(bad("this is not a stream that OSC carries")),
        }
    }

    /// Starts the stream, changes its settings, or renews its lease. Returns which, in words.
    pub(super) async fn start(self, peer: &Arc<Peer>, board: &Switchboard) -> Result<&'static str, Problem> {
        let has_room = {
            let leases = lock(&peer.leases);
            let present = leases.get(&self.stream);
            if present.is_some_and(|lease| lease.subscription == self && lease.renewals.send(()).is_ok()) {
                return Ok("renewed");
            }
            present.is_some() || (leases.len() < MOST_STREAMS_OF_A_PEER && board.stream_room.available_permits() > 0)
        };
        let full = || {
            let limits = format!("{MOST_STREAMS_OF_A_PEER} streams for one subscriber and {MOST_STREAMS} in all");
            Problem::new(Code::Limit, format!("the limit is {limits}")).hint("unsubscribe from one")
        };
        if !has_room {
            return Err(full());
        }
        let frames = board.targets.streams.subscribe(self.request()?).await?;
        let mut leases = lock(&peer.leases);
        leases.remove(&self.stream);
        let place = board.stream_room.clone().try_acquire_owned().map_err(|_| full())?;
        if !peer.is_closed() {
            let (renewals, renewed) = watch::channel(());
            tokio::spawn(pass_on(self.stream.clone(), frames, renewed, peer.clone()));
            leases.insert(self.stream.clone(), Lease { subscription: self, renewals, _place: place });
        }
        Ok("subscribed")
    }
}

async fn pass_on(
    stream: (Kind, String),
    mut frames: mpsc::Receiver<Frame>,
    mut renewed: watch::Receiver<()>,
    peer: Arc<Peer>,
) {
    let (kind, port) = &stream;
    let mut end = Instant::now() + LEASE;
    let ending = loop {
        let frame = tokio::select! {
            biased;
            renewal = renewed.changed() => match renewal {
                Ok(()) => {
                    end = Instant::now() + LEASE;
                    continue;
                }
                Err(_) => break None,
            },
            () = tokio::time::sleep_until(end), if peer.is_udp() => break None,
            frame = frames.recv() => frame,
        };
        let numbers = match frame {
            Some(Frame::Scope(scope)) => scope.samples,
            Some(Frame::Spectrum(spectrum)) => spectrum.levels,
            Some(Frame::Meter(meter)) => [&meter.peak[..], &meter.rms, &[meter.clipped as f32]].concat(),
            Some(Frame::End(last)) => break Some(last.ended),
            _ => break None,
        };
        peer.post(|outbox| outbox.frame(&stream, Some(kind.packet(port, &numbers))));
    };
    drop(renewed);
    lock(&peer.leases).retain(|_, lease| !lease.renewals.is_closed());
    peer.post(|outbox| outbox.frame(&stream, None));
    if let Some(why) = ending {
        let (origin, name) = (Origin::of(peer), kind.name());
        origin.answer(&[(format!("/{name}/end"), vec![text(port)])]);
        let problem = Problem::new(Code::UnknownName, format!("the {name} of {} has ended: {why}", quote(port)));
        origin.error(&format!("/{name}/subscribe"), &problem);
    }
}
