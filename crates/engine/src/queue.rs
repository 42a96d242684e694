//! The lock-free ring buffers that carry messages to the audio thread, and retired plans back.
//!
//! Senders share a mutex among themselves. The audio thread never takes it.

use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use rtrb::{Consumer, Producer, RingBuffer};
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::{Code, Problem};

use crate::event::{Event, EventKind};
use crate::knobs::{KnobId, KnobRevision};
use crate::monitor::telemetry::Telemetry;
use crate::plan::Plan;
use crate::smoother::RampShape;

/// Messages that may be in the ring buffer or waiting for their frame.
pub(crate) const QUEUE_LENGTH: usize = 8192;
/// The part of the queue that only releases and plans may use.
const RESERVED_MESSAGES: usize = 2048;
/// Plans that may be on their way or waiting to be freed.
pub(crate) const MAX_PLANS_IN_FLIGHT: usize = 64;

/// Something for the audio thread to do.
pub(crate) enum Message {
    Event(Event),
    Panic,
    FadeOut,
    /// The planner's move of a knob. `control` is an index in the plan that is running by then.
    SetTarget {
        control: usize,
        target: f32,
        shape: RampShape,
    },
    /// From the audio thread itself.
    SetKnob {
        id: KnobId,
        value: f32,
    },
    KnobRevision(KnobRevision),
    Plan(Box<Plan>),
}

pub(crate) struct TimedMessage {
    /// A frame. Messages for one frame keep their order, and one whose frame has passed applies at once.
    pub(crate) at: u64,
    pub(crate) message: Message,
}

/// A plan that the audio thread has finished with.
pub(crate) struct RetiredPlan {
    /// Dropped by the receiver.
    pub(crate) plan: Box<Plan>,
    /// The frame at which the next plan took over.
    pub(crate) at: u64,
}

/// A handle that sends events to the renderer from any other thread, without waiting for the compiler.
#[derive(Clone)]
pub struct Player {
    queue: Arc<Mutex<Producer<TimedMessage>>>,
    telemetry: Arc<Telemetry>,
}

/// The audio thread's ends of the ring buffers.
pub(crate) struct RendererEndpoints {
    pub(crate) queue: Consumer<TimedMessage>,
    pub(crate) retired: Producer<RetiredPlan>,
    pub(crate) telemetry: Arc<Telemetry>,
}

pub(crate) fn connect() -> (Player, Consumer<RetiredPlan>, RendererEndpoints) {
    let (sender, queue) = RingBuffer::new(QUEUE_LENGTH);
    let (retired, retired_receiver) = RingBuffer::new(MAX_PLANS_IN_FLIGHT);
    let telemetry = Arc::<Telemetry>::default();
    (
        Player { queue: Arc::new(Mutex::new(sender)), telemetry: telemetry.clone() },
        retired_receiver,
        RendererEndpoints { queue, retired, telemetry },
    )
}

impl Player {
    /// Plays `event` on exactly `frame`, or at once if that is 0 or has passed. It delays no other event, but takes a
    /// place in the queue until then.
    ///
    /// A full queue gives [`Code::Busy`], except for a release, which is never refused. An event that has a field out
    /// of range gives [`Code::BadValue`].
    pub fn send(&self, frame: u64, event: Event) -> Result<(), Problem> {
        if !event.is_valid() {
            return Err(Problem::new(Code::BadValue, format!("the event {:?} has a field out of range", event.kind))
                .hint(
                    "channels run from 0 to 15 and MIDI data from 0 to 127, and a key or velocity must be a number",
                ));
        }
        self.telemetry.detect_pan(event.kind);
        if event.is_release() {
            self.push_release(frame, Message::Event(event));
        } else if !self.push_within(frame, Message::Event(event), QUEUE_LENGTH - RESERVED_MESSAGES) {
            self.telemetry.dropped_events.fetch_add(1, Relaxed);
            return Err(busy());
        }
        Ok(())
    }

    /// Tells the engine of a message that is still to come, so that it can be ready: a pan needs a stereo plan.
    pub fn prepare_for(&self, message: MidiMessage) {
        self.telemetry.detect_pan(EventKind::Midi(message));
    }

    /// Whether a message sent now would be taken, if no other thread sends first.
    pub fn has_room(&self) -> bool {
        self.backlog() + RESERVED_MESSAGES < QUEUE_LENGTH
    }

    /// Fades out every voice, releases the pedals, and drops the notes that wait for their frames.
    pub fn panic(&self) {
        self.push_release(0, Message::Panic);
    }

    /// Fades the whole output to silence, permanently.
    pub fn fade_out(&self) -> Result<(), Problem> {
        if self.push(0, Message::FadeOut) { Ok(()) } else { Err(busy()) }
    }

    pub fn telemetry(&self) -> &Telemetry {
        &self.telemetry
    }

    fn push_release(&self, at: u64, message: Message) {
        if !self.push(at, message) {
            self.telemetry.release_lost.store(true, Relaxed);
        }
    }

    /// May use the reserve. Returns false if there is no room.
    #[must_use]
    pub(crate) fn push(&self, at: u64, message: Message) -> bool {
        self.push_within(at, message, QUEUE_LENGTH)
    }

    /// The renderer sees all of `messages` at once. Returns false, and sends none, if there is no room for them all.
    #[must_use]
    pub(crate) fn push_all(&self, at: u64, messages: Vec<Message>) -> bool {
        let mut queue = self.queue.lock().unwrap_or_else(PoisonError::into_inner);
        if self.backlog() + messages.len() + RESERVED_MESSAGES > QUEUE_LENGTH {
            return false;
        }
        let Ok(chunk) = queue.write_chunk_uninit(messages.len()) else { return false };
        self.telemetry.backlog.fetch_add(messages.len(), Relaxed);
        chunk.fill_from_iter(messages.into_iter().map(|message| TimedMessage { at, message }));
        true
    }

    /// Messages that the renderer has not reached.
    pub(crate) fn backlog(&self) -> usize {
        self.telemetry.backlog.load(Acquire)
    }

    fn push_within(&self, at: u64, message: Message, max_backlog: usize) -> bool {
        let mut queue = self.queue.lock().unwrap_or_else(PoisonError::into_inner);
        if self.backlog() >= max_backlog {
            return false;
        }
        self.telemetry.backlog.fetch_add(1, Relaxed);
        let is_pushed = queue.push(TimedMessage { at, message }).is_ok();
        if !is_pushed {
            self.telemetry.count_done();
        }
        is_pushed
    }
}

fn busy() -> Problem {
    Problem::new(Code::Busy, "the audio thread's queue is full")
        .hint("send more slowly, and check with `twctl status` that the audio device is running")
}
