//! Scopes, spectra, meters and sound, made from taps on a thread of their own.

mod audio;
pub(crate) mod bands;
mod frames;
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
use tonewire_protocol::{Code, Problem};

use crate::editor::Editor;
use crate::editor::queue::EditorQueue;
use crate::pending::Pending;
use crate::processor::clock::Clock;
use crate::system::lock;
pub use bands::Window;
pub use frames::{StreamFrame, StreamRequest};
use worker::{Order, Subscriber};

/// Subscriptions of all kinds, from all clients together.
const MAX_STREAMS: usize = 256;
/// Ports that are listened to at once. Each takes 1 MiB, and a copy on the audio thread.
const MAX_TAPS: usize = 64;

/// Starts streams, from any thread but the audio thread.
pub(crate) struct Streams {
    queue: Arc<EditorQueue>,
    clock: Clock,
    orders: std::sync::mpsc::Sender<Option<Order>>,
    permits: Arc<Semaphore>,
    /// Locked only on the editor thread.
    taps: Arc<Mutex<Vec<Weak<Tap>>>>,
}

impl Streams {
    /// Also returns the body of the analysis thread.
    pub(crate) fn new(queue: Arc<EditorQueue>, clock: Clock) -> (Self, impl FnOnce() + Send) {
        let (orders, inbox) = std::sync::mpsc::channel();
        let permits = Arc::new(Semaphore::new(MAX_STREAMS));
        let streams = Self { queue: queue.clone(), clock: clock.clone(), orders, permits, taps: Arc::default() };
        // Once woken, the editor takes the taps that nobody reads out of the schedule.
        (streams, move || worker::run(&inbox, &clock, || queue.wake()))
    }

    /// The stream ends when the receiver is dropped.
    pub(crate) fn subscribe(&self, request: StreamRequest) -> Pending<mpsc::Receiver<StreamFrame>> {
        let sample_rate = self.clock.sample_rate();
        let permits = self.permits.clone();
        let taps = self.taps.clone();
        let orders = self.orders.clone();
        // The editor hands the tap on itself, so that none is left in the schedule by a caller who stops waiting.
        self.queue.run(move |editor| {
            let (point, _) = settings::read(&request, sample_rate)?;
            let permit = permits.try_acquire_owned().map_err(|_| over_limit(MAX_STREAMS, "streams"))?;
            let tap = find_tap(&mut lock(&taps), editor, &point)?;
            let (subscriber, frames) = Subscriber::new(permit);
            let _ = orders.send(Some(Order::new(tap, request, subscriber)));
            Ok(frames)
        })
    }

    /// Ends every stream, and the thread.
    pub(crate) fn close(&self) {
        let _ = self.orders.send(None);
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
