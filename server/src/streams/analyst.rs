//! The thread that reads the taps, and sleeps while there is no stream.

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tonewire_engine::Tap;
use tonewire_protocol::rpc::{ChannelChoice, StreamEnd};
use tonewire_protocol::{Endpoint, Problem};

use super::Frame;
use super::meter::Meter;
use super::scope::Scope;
use super::settings::{Kind, Settings};
use super::sound::Sound;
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
    pub(super) tap: Arc<Tap>,
    pub(super) settings: Settings,
    pub(super) subscriber: Subscriber,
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

fn take(Order { tap, settings, subscriber }: Order, streams: &mut Vec<Stream>, sample_rate: u32) {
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
    streams.push(Stream { tap, settings, analysis, subscribers: vec![subscriber], port: None, due });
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
            Ok(point) => self.port = point.port.map(|(module, port)| Endpoint { module, port }.to_string()),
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
