//! Scopes, spectra and meters over OSC. Over UDP each is a lease, since nothing says when a subscriber has gone.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, mpsc, watch};
use tokio::time::Instant;
use tonewire_protocol::{Code, Problem, quote};
use tonewire_synth::Synth;
use tonewire_synth::internal::{StreamFrame, lock};

use super::packet::text;
use super::peer::{Origin, Peer};
use super::subscription::{Lease, StreamName, Subscription};

pub(super) const MAX_STREAMS: usize = 64;
const MAX_STREAMS_PER_PEER: usize = 16;
const LEASE: Duration = Duration::from_secs(10);

/// Starts the stream, changes its settings, or renews its lease. Returns which, as text.
pub(super) async fn start(
    subscription: &Subscription,
    peer: &Arc<Peer>,
    synth: &Synth,
    permits: &Arc<Semaphore>,
) -> Result<&'static str, Problem> {
    let stream = &subscription.stream;
    let has_room = {
        let leases = lock(&peer.leases);
        let present = leases.get(stream);
        if present.is_some_and(|lease| lease.subscription == *subscription && lease.renewals.send(()).is_ok()) {
            return Ok("renewed");
        }
        present.is_some() || (leases.len() < MAX_STREAMS_PER_PEER && permits.available_permits() > 0)
    };
    let full = || {
        let limits = format!("{MAX_STREAMS_PER_PEER} streams for one subscriber and {MAX_STREAMS} in all");
        Problem::new(Code::Limit, format!("the limit is {limits}")).hint("unsubscribe from one")
    };
    if !has_room {
        return Err(full());
    }
    let frames = synth.stream(subscription.request()?).await?;
    let mut leases = lock(&peer.leases);
    leases.remove(stream);
    let permit = permits.clone().try_acquire_owned().map_err(|_| full())?;
    if !peer.is_closed() {
        let (renewals, renewed) = watch::channel(());
        tokio::spawn(forward_frames(stream.clone(), frames, renewed, peer.clone()));
        leases.insert(stream.clone(), Lease { subscription: subscription.clone(), renewals, _permit: permit });
    }
    Ok("subscribed")
}

async fn forward_frames(
    stream: StreamName,
    mut frames: mpsc::Receiver<StreamFrame>,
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
            Some(StreamFrame::Scope(scope)) => scope.samples,
            Some(StreamFrame::Spectrum(spectrum)) => spectrum.levels,
            Some(StreamFrame::Meter(meter)) => [&meter.peak[..], &meter.rms, &[meter.clipped as f32]].concat(),
            Some(StreamFrame::End(last)) => break Some(last.ended),
            _ => break None,
        };
        peer.enqueue(|outbox| outbox.frame(&stream, Some(kind.packet(port, &numbers))));
    };
    drop(renewed);
    lock(&peer.leases).retain(|_, lease| !lease.renewals.is_closed());
    peer.enqueue(|outbox| outbox.frame(&stream, None));
    if let Some(why) = ending {
        let origin = Origin::of(peer);
        let name = kind.name();
        origin.answer(&[(format!("/{name}/end"), vec![text(port)])]);
        let problem = Problem::new(Code::UnknownName, format!("the {name} of {} has ended: {why}", quote(port)));
        origin.error(&format!("/{name}/subscribe"), &problem);
    }
}
