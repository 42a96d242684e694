//! Scopes, spectra, meters and audio streams, made from taps on a thread of their own.

mod audio;
mod frames;
mod meter;
pub(crate) mod response;
mod scope;
mod settings;
mod spectrum;

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tonewire_engine::{Tap, TapPoint};
use tonewire_protocol::rpc::StreamEnd;
use tonewire_protocol::{Code, Endpoint, Problem};

use crate::editor::Editor;
use crate::editor::queue::EditorQueue;
use crate::processor::clock::Clock;
use crate::system::{Pending, catch_panic, lock};
use audio::Audio;
use frames::Analysis;
use meter::Meter;
use scope::Scope;
use settings::{Kind, Settings};
use spectrum::Spectrum;

pub use frames::{StreamFrame, StreamRequest};
pub use spectrum::{Bands, Window};

/// Subscriptions of all kinds, from all clients together.
const MAX_STREAMS: usize = 256;
/// Ports that are tapped at once. Each takes 1 MiB, and a copy on the audio thread.
const MAX_TAPS: usize = 64;

/// Frames that may wait for a subscriber.
const QUEUE_LENGTH: usize = 2;
/// How long a slow stream goes without a look at its tap and its subscribers. A tap holds 0.68 s at 192 kHz.
const MAX_SLEEP: Duration = Duration::from_millis(100);

/// Starts streams, from any thread but the audio thread.
pub(crate) struct Streams {
    queue: Arc<EditorQueue>,
    clock: Clock,
    subscriptions: std::sync::mpsc::Sender<Option<(Feed, Subscriber)>>,
    permits: Arc<Semaphore>,
    /// Locked only on the editor thread.
    taps: Arc<Mutex<Vec<Weak<Tap>>>>,
}

impl Streams {
    /// Also returns the body of the analysis thread.
    pub(crate) fn new(queue: Arc<EditorQueue>, clock: Clock) -> (Self, impl FnOnce() + Send) {
        let (subscriptions, inbox) = std::sync::mpsc::channel();
        let permits = Arc::new(Semaphore::new(MAX_STREAMS));
        let streams = Self { queue: queue.clone(), clock: clock.clone(), subscriptions, permits, taps: Arc::default() };
        // Once woken, the editor takes the taps that nobody reads out of the schedule.
        (streams, move || run(&inbox, &clock, || queue.wake()))
    }

    /// The stream ends when the receiver is dropped.
    pub(crate) fn subscribe(&self, request: StreamRequest) -> Pending<mpsc::Receiver<StreamFrame>> {
        let sample_rate = self.clock.sample_rate();
        let permits = self.permits.clone();
        let taps = self.taps.clone();
        let subscriptions = self.subscriptions.clone();
        // The editor hands the tap on itself, so that none is left in the schedule by a caller who stops waiting.
        self.queue.run(move |editor| {
            let (point, _) = settings::read(&request, sample_rate)?;
            let permit = permits.try_acquire_owned().map_err(|_| over_limit(MAX_STREAMS, "streams"))?;
            let tap = find_tap(&mut lock(&taps), editor, &point)?;
            let (subscriber, frames) = Subscriber::new(permit);
            let _ = subscriptions.send(Some((Feed::new(tap, request), subscriber)));
            Ok(frames)
        })
    }

    /// Ends every stream, and the thread.
    pub(crate) fn close(&self) {
        let _ = self.subscriptions.send(None);
    }
}

fn find_tap(taps: &mut Vec<Weak<Tap>>, editor: &mut Editor, point: &TapPoint) -> Result<Arc<Tap>, Problem> {
    taps.retain(|tap| tap.strong_count() > 0);
    if let Some(tap) = taps.iter().filter_map(Weak::upgrade).find(|tap| tap.point().as_ref() == Ok(point)) {
        return Ok(tap);
    }
    if taps.len() >= MAX_TAPS {
        return Err(over_limit(MAX_TAPS, "tapped ports"));
    }
    let tap = Arc::new(editor.tap(point).map_err(|problem| problem.within("port"))?);
    taps.push(Arc::downgrade(&tap));
    Ok(tap)
}

fn over_limit(limit: usize, what: &str) -> Problem {
    Problem::new(Code::Limit, format!("the server is at its limit of {limit} {what}"))
        .hint("end a subscription, or close a panel, and try again")
}

struct Subscriber {
    frames: mpsc::Sender<StreamFrame>,
    /// A slot in the queue that is reserved for the last frame.
    end_permit: Option<mpsc::OwnedPermit<StreamFrame>>,
    _permit: OwnedSemaphorePermit,
}

impl Subscriber {
    fn new(permit: OwnedSemaphorePermit) -> (Self, mpsc::Receiver<StreamFrame>) {
        let (frames, receiver) = mpsc::channel(QUEUE_LENGTH + 1);
        (Self { end_permit: frames.clone().try_reserve_owned().ok(), frames, _permit: permit }, receiver)
    }

    fn end(self, port: Option<String>, problem: &Problem) {
        let mut end = StreamEnd::default();
        end.port = port;
        end.ended.clone_from(&problem.message);
        if let Some(end_permit) = self.end_permit {
            end_permit.send(StreamFrame::End(end));
        }
    }
}

/// The tap that a stream reads, and what was asked of it.
#[derive(Clone)]
struct Feed {
    tap: Arc<Tap>,
    /// As it was last named.
    port: Option<String>,
    request: StreamRequest,
}

impl Feed {
    /// Names the port on the editor thread, since the next edit may remove it before the analysis thread reads this.
    fn new(tap: Arc<Tap>, request: StreamRequest) -> Self {
        Self { port: tap.point().ok().and_then(port_name), tap, request }
    }
}

fn port_name(point: TapPoint) -> Option<String> {
    point.port.map(|(module, port)| Endpoint { module, port }.to_string())
}

/// The thread's loop, which None ends. `on_end` is called after a stream has dropped its tap.
fn run(subscriptions: &Receiver<Option<(Feed, Subscriber)>>, clock: &Clock, on_end: impl Fn()) {
    let mut streams: Vec<Stream> = Vec::new();
    let mut sample_rate = clock.sample_rate();
    loop {
        let due = streams.iter().map(|stream| stream.due.saturating_duration_since(Instant::now())).min();
        let mut new = Vec::new();
        match subscriptions.recv_timeout(due.map_or(Duration::MAX, |due| due.min(MAX_SLEEP))) {
            Ok(subscription) => new.extend(std::iter::once(subscription).chain(subscriptions.try_iter())),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        let has_new_rate = std::mem::replace(&mut sample_rate, clock.sample_rate()) != sample_rate;
        if has_new_rate {
            for Stream { feed, subscribers, .. } in streams.drain(..) {
                new.extend(subscribers.into_iter().map(|subscriber| Some((feed.clone(), subscriber))));
            }
        }
        for subscription in new {
            let Some((feed, subscriber)) = subscription else { return };
            let _ = catch_panic(|| add(feed, subscriber, &mut streams, sample_rate));
        }
        let count = streams.len();
        for stream in &mut streams {
            if let Err(problem) = catch_panic(|| stream.serve()).flatten() {
                stream.subscribers.drain(..).for_each(|subscriber| subscriber.end(stream.feed.port.clone(), &problem));
            }
        }
        streams.retain(|stream| !stream.subscribers.is_empty());
        if has_new_rate || streams.len() < count {
            on_end();
        }
    }
}

fn add(feed: Feed, subscriber: Subscriber, streams: &mut Vec<Stream>, sample_rate: u32) {
    let settings = match settings::read(&feed.request, sample_rate) {
        Ok((_, settings)) => settings,
        // A scope's window may be too long for a higher rate than it was started at.
        Err(problem) => return subscriber.end(feed.port, &problem),
    };
    // A meter and an audio stream carry over what their one subscriber was too slow for.
    let can_share = matches!(settings.kind, Kind::Scope(_) | Kind::Spectrum(_));
    let is_same = |stream: &&mut Stream| stream.settings == settings && Arc::ptr_eq(&stream.feed.tap, &feed.tap);
    if can_share && let Some(stream) = streams.iter_mut().find(is_same) {
        return stream.subscribers.push(subscriber);
    }
    let analysis: Box<dyn Analysis> = match settings.kind {
        Kind::Scope(scope) => Box::new(Scope::new(scope, sample_rate)),
        Kind::Spectrum(spectrum) => Box::new(Spectrum::new(spectrum, sample_rate)),
        Kind::Meter => Box::new(Meter::new(&feed.tap)),
        Kind::Audio => Box::new(Audio::new(&feed.tap, sample_rate)),
    };
    // Streams of one rate fall due together, so the thread and the network wake once for them all.
    let same_rate = streams.iter().find(|stream| stream.settings.interval == settings.interval);
    let due = same_rate.map_or(Instant::now() + settings.interval, |stream| stream.due);
    streams.push(Stream { feed, settings, analysis, subscribers: vec![subscriber], due });
}

/// One analysis of one tap, with those who receive its frames. The analysis thread owns it.
struct Stream {
    feed: Feed,
    settings: Settings,
    analysis: Box<dyn Analysis>,
    subscribers: Vec<Subscriber>,
    due: Instant,
}

impl Stream {
    /// Sends a frame if one is due. Fails if the port has gone.
    fn serve(&mut self) -> Result<(), Problem> {
        self.feed.port = port_name(self.feed.tap.point()?);
        self.subscribers.retain(|subscriber| !subscriber.frames.is_closed());
        self.analysis.follow(&self.feed.tap);
        let now = Instant::now();
        if now >= self.due {
            // Frames that a stall has cost are not made up for.
            let missed = (now - self.due).as_nanos() / self.settings.interval.as_nanos();
            self.due += self.settings.interval * (missed as u32 + 1);
            self.send_frame();
        }
        Ok(())
    }

    fn send_frame(&mut self) {
        let permits: Vec<_> = self.subscribers.iter().filter_map(|each| each.frames.try_reserve().ok()).collect();
        if !permits.is_empty()
            && let Some(frame) = self.analysis.frame(&self.feed.tap, self.feed.port.clone())
        {
            permits.into_iter().for_each(|permit| permit.send(frame.clone()));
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
        let before = patch(json!({ "tone": { "type": "osc" } }));
        let after = patch(json!({}));
        let (mut planner, _renderer) =
            Planner::start(&before, Config { sample_rate: 48_000, isa: Isa::best() }, &NoFiles).unwrap();
        let point = TapPoint { port: Some(("tone".into(), Some("out".into()))), newest_voice: false };
        let tap = Arc::new(planner.tap(&before, &point).unwrap());
        let (subscriber, mut frames) = Subscriber::new(Arc::new(Semaphore::new(1)).try_acquire_owned().unwrap());
        let feed = Feed::new(tap, StreamRequest::Meter(serde_json::from_value(json!({})).unwrap()));

        planner.apply(&after, &Change::new(&NoFiles)).unwrap();
        let (subscriptions, inbox) = std::sync::mpsc::channel();
        assert!(subscriptions.send(Some((feed, subscriber))).is_ok());
        std::thread::spawn(move || run(&inbox, &Clock::new(48_000, true), || ()));

        let Some(StreamFrame::End(end)) = frames.blocking_recv() else { panic!("the stream did not end") };
        assert_eq!(end.port.as_deref(), Some("tone.out"));
    }
}
