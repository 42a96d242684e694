//! Scopes, spectra, meters and sound, made from taps on a thread of their own.

mod audio;
mod bands;
mod meter;
pub(crate) mod response;
mod scope;
mod settings;
mod spectrum;
mod trigger;
mod worker;

use std::sync::{Arc, Mutex, Weak};

use tokio::sync::{Semaphore, mpsc};
use tonewire_engine::{Tap, TapPoint};
use tonewire_protocol::rpc::{
    AudioFrame, MeterFrame, ScopeFrame, SpectrumFrame, StreamEnd, SubscribeAudio, SubscribeMeter, SubscribeScope,
    SubscribeSpectrum,
};
use tonewire_protocol::{Code, Problem};

use crate::desk::Desk;
use crate::editor::Editor;
use crate::system::lock;
pub(crate) use bands::{Bands, Window};
use worker::{Order, Subscriber};

/// Subscriptions of all kinds, from all clients together.
const STREAMS: usize = 256;
/// Ports that are listened to at once. Each takes 1 MiB, and a copy on the audio thread.
const TAPS: usize = 64;

pub(crate) enum Request {
    Scope(SubscribeScope),
    Spectrum(SubscribeSpectrum),
    Meter(SubscribeMeter),
    Audio(SubscribeAudio),
}

#[derive(Clone, serde::Serialize)]
#[serde(untagged)]
pub(crate) enum Frame {
    Scope(ScopeFrame),
    Spectrum(SpectrumFrame),
    Meter(MeterFrame),
    Audio(AudioFrame),
    End(StreamEnd),
}

#[derive(Clone)]
pub(crate) struct Streams {
    desk: Desk,
    sample_rate: u32,
    analyst: std::sync::mpsc::Sender<Order>,
    places: Arc<Semaphore>,
    /// Locked only on the editor's thread.
    taps: Arc<Mutex<Vec<Weak<Tap>>>>,
}

impl Streams {
    pub(crate) fn new(desk: Desk, sample_rate: u32) -> Result<Self, Problem> {
        let (runtime, poked) = (tokio::runtime::Handle::current(), desk.clone());
        // Any job will do to take the taps that nobody reads out of the schedule.
        let analyst = worker::start(sample_rate, move || {
            let desk = poked.clone();
            runtime.spawn(async move { drop(desk.post(|_| Ok(())).await) });
        })?;
        Ok(Self { desk, sample_rate, analyst, places: Arc::new(Semaphore::new(STREAMS)), taps: Arc::default() })
    }

    /// Frames are lost while the receiver is not read, and the stream ends when it is dropped.
    /// If the port goes, the last frame is [`Frame::End`], which is never lost.
    pub(crate) async fn subscribe(&self, request: Request) -> Result<mpsc::Receiver<Frame>, Problem> {
        let (point, settings) = settings::read(&request, self.sample_rate)?;
        let place = self.places.clone().try_acquire_owned().map_err(|_| over_limit(STREAMS, "streams"))?;
        let (subscriber, frames) = Subscriber::new(place);
        let (taps, analyst, mut subscriber) = (self.taps.clone(), self.analyst.clone(), Some(subscriber));
        // The editor hands the tap on itself, so that none is left in the schedule by a caller who stops waiting.
        let start = move |editor: &mut Editor| {
            let tap = find_tap(&mut lock(&taps), editor, &point)?;
            if let Some(subscriber) = subscriber.take() {
                let _ = analyst.send(Order::new(tap, settings, subscriber));
            }
            Ok(())
        };
        self.desk.ask(start).await.map(|()| frames)
    }
}

fn find_tap(taps: &mut Vec<Weak<Tap>>, editor: &mut Editor, point: &TapPoint) -> Result<Arc<Tap>, Problem> {
    taps.retain(|tap| tap.strong_count() > 0);
    if let Some(tap) = taps.iter().filter_map(Weak::upgrade).find(|tap| tap.point().as_ref() == Ok(point)) {
        return Ok(tap);
    }
    if taps.len() >= TAPS {
        return Err(over_limit(TAPS, "tapped ports"));
    }
    let tap = Arc::new(editor.tap(point).map_err(|problem| problem.within("port"))?);
    taps.push(Arc::downgrade(&tap));
    Ok(tap)
}

fn over_limit(limit: usize, what: &str) -> Problem {
    Problem::new(Code::Limit, format!("the server is at its limit of {limit} {what}"))
        .hint("end a subscription, or close a panel, and try again")
}

/// `value` to `digits` figures of `scale`, so that its JSON is short.
fn rounded(value: f32, scale: f32, digits: i32) -> f32 {
    if !scale.is_normal() {
        return 0.0;
    }
    let steps = 10f64.powi(digits - 1 - scale.log10().floor() as i32);
    // Adding zero takes the sign off a zero.
    ((f64::from(value) * steps).round() / steps) as f32 + 0.0
}
