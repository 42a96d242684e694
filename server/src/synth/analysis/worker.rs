//! The thread that reads the taps, and sleeps while there is no stream.

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tonewire_engine::{Tap, TapPoint};
use tonewire_protocol::rpc::{ChannelChoice, StreamEnd};
use tonewire_protocol::{Endpoint, Problem};

use super::Frame;
use super::audio::Sound;
use super::meter::Meter;
use super::scope::Scope;
use super::settings::{Kind, Settings};
use super::spectrum::Spectrum;
use crate::containment::contain;

/// Frames that may wait for a subscriber.
const QUEUE_LENGTH: usize = 2;
/// How long a slow stream goes without a look at its tap and its subscribers. A tap holds 0.68 s at 192 kHz.
const LONGEST_SLEEP: Duration = Duration::from_millis(100);
/// The sums and squares of larger samples would overflow, and JSON has no infinity.
const LARGEST_SAMPLE: f32 = 1e12;

pub(super) trait Analysis {
    /// Takes in what must not be missed, whether or not a frame is wanted.
    fn follow(&mut self, _tap: &Tap) {}

    /// None if the tap does not have enough that is new.
    fn frame(&mut self, tap: &Tap, port: Option<String>) -> Option<Frame>;
}

/// One channel of a tap's most recent samples.
#[derive(Default)]
pub(super) struct Recent {
    stereo: Vec<tonewire_engine::Frame>,
    pub(super) samples: Vec<f32>,
    /// The frame after the last of `samples`.
    pub(super) end: u64,
}

impl Recent {
    /// Reads from `least` to `most` samples. None if there are too few, or the tap has not moved on.
    pub(super) fn read(&mut self, tap: &Tap, channel: ChannelChoice, least: usize, most: usize) -> Option<()> {
        let available = tap.available();
        let length = most.min((available.end - available.start) as usize);
        self.stereo.resize(length, [0.0; 2]);
        if length < least || available.end == self.end || !tap.read(available.end - length as u64, &mut self.stereo) {
            return None;
        }
        self.samples.clear();
        let held = self.stereo.iter().map(|frame| frame.map(|sample| sample.clamp(-LARGEST_SAMPLE, LARGEST_SAMPLE)));
        self.samples.extend(held.map(|[left, right]| match channel {
            ChannelChoice::Left => left,
            ChannelChoice::Right => right,
            _ => 0.5 * left + 0.5 * right,
        }));
        self.end = available.end;
        Some(())
    }
}

pub(super) struct Subscriber {
    frames: mpsc::Sender<Frame>,
    /// A place in the queue that is kept for the last frame.
    farewell: Option<mpsc::OwnedPermit<Frame>>,
    _place: OwnedSemaphorePermit,
}

impl Subscriber {
    pub(super) fn new(place: OwnedSemaphorePermit) -> (Self, mpsc::Receiver<Frame>) {
        let (frames, receiver) = mpsc::channel(QUEUE_LENGTH + 1);
        (Self { farewell: frames.clone().try_reserve_owned().ok(), frames, _place: place }, receiver)
    }
}

pub(super) struct Order {
    tap: Arc<Tap>,
    port: Option<String>,
    settings: Settings,
    subscriber: Subscriber,
}

impl Order {
    /// Names the port on the editor's thread, since the next edit may remove it before the order is read.
    pub(super) fn new(tap: Arc<Tap>, settings: Settings, subscriber: Subscriber) -> Self {
        Self { port: tap.point().ok().and_then(port_name), tap, settings, subscriber }
    }
}

fn port_name(point: TapPoint) -> Option<String> {
    point.port.map(|(module, port)| Endpoint { module, port }.to_string())
}

/// `on_ending` is called after a stream has let go of its tap. The thread ends with the last sender.
pub(super) fn start(sample_rate: u32, on_ending: impl Fn() + Send + 'static) -> Result<Sender<Order>, Problem> {
    let (sender, orders) = channel();
    crate::system::spawn("streams", move || {
        let mut streams: Vec<Stream> = Vec::new();
        loop {
            let due = streams.iter().map(|stream| stream.due.saturating_duration_since(Instant::now())).min();
            match orders.recv_timeout(due.map_or(Duration::MAX, |due| due.min(LONGEST_SLEEP))) {
                Ok(order) => std::iter::once(order)
                    .chain(orders.try_iter())
                    .for_each(|order| _ = contain(|| take(order, &mut streams, sample_rate))),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            let count = streams.len();
            streams.retain_mut(|stream| {
                contain(|| stream.serve()).inspect_err(|fault| stream.end(fault)).unwrap_or(false)
            });
            if streams.len() < count {
                on_ending();
            }
        }
    })?;
    Ok(sender)
}

fn take(Order { tap, port, settings, subscriber }: Order, streams: &mut Vec<Stream>, sample_rate: u32) {
    // A meter and sound carry over what their one subscriber was too slow for.
    let can_share = matches!(settings.kind, Kind::Scope(_) | Kind::Spectrum(_));
    let is_same = |stream: &&mut Stream| can_share && stream.settings == settings && Arc::ptr_eq(&stream.tap, &tap);
    if let Some(stream) = streams.iter_mut().find(is_same) {
        return stream.subscribers.push(subscriber);
    }
    let analysis: Box<dyn Analysis> = match settings.kind {
        Kind::Scope(scope) => Box::new(Scope::new(scope, sample_rate)),
        Kind::Spectrum(spectrum) => Box::new(Spectrum::new(spectrum, sample_rate)),
        Kind::Meter => Box::new(Meter::new(&tap)),
        Kind::Sound => Box::new(Sound::new(&tap, sample_rate)),
    };
    // Streams of one rate fall due together, so the thread and the network wake once for them all.
    let fellow = streams.iter().find(|stream| stream.settings.interval == settings.interval);
    let due = fellow.map_or(Instant::now() + settings.interval, |fellow| fellow.due);
    streams.push(Stream { tap, settings, analysis, subscribers: vec![subscriber], port, due });
}

struct Stream {
    tap: Arc<Tap>,
    settings: Settings,
    analysis: Box<dyn Analysis>,
    subscribers: Vec<Subscriber>,
    /// As it was last named.
    port: Option<String>,
    due: Instant,
}

impl Stream {
    /// Sends a frame if one is due. False once the stream has ended.
    fn serve(&mut self) -> bool {
        match self.tap.point() {
            Ok(point) => self.port = port_name(point),
            Err(problem) => {
                self.end(&problem);
                return false;
            }
        }
        self.subscribers.retain(|subscriber| !subscriber.frames.is_closed());
        self.analysis.follow(&self.tap);
        let now = Instant::now();
        if now >= self.due {
            // Frames that a stall has cost are not made up for.
            let missed = (now - self.due).as_nanos() / self.settings.interval.as_nanos();
            self.due += self.settings.interval * (missed as u32 + 1);
            self.send_frame();
        }
        !self.subscribers.is_empty()
    }

    fn send_frame(&mut self) {
        let places: Vec<_> = self.subscribers.iter().filter_map(|each| each.frames.try_reserve().ok()).collect();
        if !places.is_empty()
            && let Some(frame) = self.analysis.frame(&self.tap, self.port.clone())
        {
            places.into_iter().for_each(|place| place.send(frame.clone()));
        }
    }

    fn end(&mut self, problem: &Problem) {
        let mut end = StreamEnd::default();
        (end.port, end.ended) = (self.port.take(), problem.message.clone());
        for farewell in self.subscribers.drain(..).filter_map(|subscriber| subscriber.farewell) {
            farewell.send(Frame::End(end.clone()));
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use tokio::sync::Semaphore;
    use tonewire_engine::{Change, Config, Isa, Planner};
    use tonewire_modules::{NoFiles, catalog};
    use tonewire_protocol::Patch;

    use super::*;

    #[test]
    fn a_stream_whose_port_goes_before_its_first_frame_still_names_it() {
        let patch = |modules| Patch::from_json(&json!({ "modules": modules }), catalog()).unwrap();
        let (before, after) = (patch(json!({ "tone": { "type": "osc" } })), patch(json!({})));
        let (mut planner, _renderer) =
            Planner::start(&before, Config { sample_rate: 48_000, isa: Isa::best() }, &NoFiles).unwrap();
        let point = TapPoint { port: Some(("tone".into(), Some("out".into()))), newest_voice: false };
        let tap = Arc::new(planner.tap(&before, &point).unwrap());
        let (subscriber, mut frames) = Subscriber::new(Arc::new(Semaphore::new(1)).try_acquire_owned().unwrap());
        let order = Order::new(tap, Settings { interval: LONGEST_SLEEP, kind: Kind::Meter }, subscriber);

        planner.apply(&after, &Change::new(&NoFiles)).unwrap();
        let analyst = start(48_000, || ()).unwrap();
        assert!(analyst.send(order).is_ok());

        let Some(Frame::End(end)) = frames.blocking_recv() else { panic!("the stream did not end") };
        assert_eq!(end.port.as_deref(), Some("tone.out"));
    }
}
