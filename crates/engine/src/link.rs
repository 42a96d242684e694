//! The rings between the other threads and the audio thread. Only the other threads ever lock.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rtrb::{Consumer, Producer, RingBuffer};
use tonewire_protocol::{Code, Problem};

use crate::render::{Motion, Plan, is_release};

const QUEUE_LENGTH: usize = 8192;
/// Places that only releases and edits may take.
const RESERVE: usize = 2048;
/// Plans that may be on their way or waiting to be freed.
pub(crate) const PLANS_IN_FLIGHT: usize = 64;

pub(crate) enum Message {
    Midi([u8; 3]),
    Panic,
    FadeOut,
    Aim { control: usize, target: f32, motion: Motion },
    Plan(Box<Plan>),
}

pub(crate) struct Timed {
    /// A frame. Messages keep their order, and one whose frame has passed applies at once.
    pub(crate) at: u64,
    pub(crate) message: Message,
}

/// A plan that the audio thread has finished with.
pub(crate) struct Spent {
    /// Dropped by the receiver.
    pub(crate) _plan: Box<Plan>,
    /// The frame at which the next plan took over.
    pub(crate) at: u64,
}

/// What the renderer tells the other threads.
#[derive(Debug, Default)]
pub struct Telemetry {
    pub(crate) frames: AtomicU64,
    pub(crate) active_voices: AtomicU32,
    dropped_events: AtomicU64,
    /// A release found no room, so the renderer is to release every key.
    pub(crate) release_lost: AtomicBool,
}

impl Telemetry {
    /// Frames rendered so far.
    pub fn frames(&self) -> u64 {
        self.frames.load(Relaxed)
    }

    pub fn active_voices(&self) -> u32 {
        self.active_voices.load(Relaxed)
    }

    pub fn dropped_events(&self) -> u64 {
        self.dropped_events.load(Relaxed)
    }
}

/// Sends notes to the renderer from any thread, without waiting for the compiler.
#[derive(Clone)]
pub struct Player {
    queue: Arc<Mutex<Producer<Timed>>>,
    telemetry: Arc<Telemetry>,
}

/// The audio thread's ends of the rings.
pub(crate) struct Inbox {
    pub(crate) queue: Consumer<Timed>,
    pub(crate) spent: Producer<Spent>,
    pub(crate) telemetry: Arc<Telemetry>,
}

pub(crate) fn link() -> (Player, Consumer<Spent>, Inbox) {
    let (sender, queue) = RingBuffer::new(QUEUE_LENGTH);
    let (spent, returns) = RingBuffer::new(PLANS_IN_FLIGHT);
    let telemetry = Arc::<Telemetry>::default();
    (
        Player { queue: Arc::new(Mutex::new(sender)), telemetry: telemetry.clone() },
        returns,
        Inbox { queue, spent, telemetry },
    )
}

impl Player {
    /// Plays a MIDI channel message as soon as possible. A message of two bytes has any third.
    pub fn midi(&self, message: [u8; 3]) -> Result<(), Problem> {
        self.midi_at(0, message)
    }

    /// Plays a MIDI channel message on its exact frame. Later messages wait behind it.
    pub fn midi_at(&self, frame: u64, message: [u8; 3]) -> Result<(), Problem> {
        if is_release(message) {
            self.release(frame, Message::Midi(message));
            return Ok(());
        }
        let mut queue = self.queue();
        if queue.slots() > RESERVE && queue.push(Timed { at: frame, message: Message::Midi(message) }).is_ok() {
            return Ok(());
        }
        self.telemetry.dropped_events.fetch_add(1, Relaxed);
        Err(busy())
    }

    /// Whether a message sent now would be taken, if no other thread sends first.
    pub fn has_room(&self) -> bool {
        self.queue().slots() > RESERVE
    }

    /// Fades out every voice and lifts the pedals.
    pub fn panic(&self) {
        self.release(0, Message::Panic);
    }

    /// Fades the whole output to silence, for good.
    pub fn fade_out(&self) -> Result<(), Problem> {
        self.send(Message::FadeOut)
    }

    pub fn telemetry(&self) -> &Telemetry {
        &self.telemetry
    }

    fn release(&self, at: u64, message: Message) {
        if self.queue().push(Timed { at, message }).is_err() {
            self.telemetry.release_lost.store(true, Relaxed);
        }
    }

    pub(crate) fn send(&self, message: Message) -> Result<(), Problem> {
        let pushed = self.queue().push(Timed { at: 0, message });
        pushed.map_err(|_| busy())
    }

    /// Messages that the renderer has not reached.
    pub(crate) fn backlog(&self) -> usize {
        QUEUE_LENGTH - self.queue().slots()
    }

    fn queue(&self) -> MutexGuard<'_, Producer<Timed>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(crate) fn busy() -> Problem {
    Problem::new(Code::Busy, "the audio thread has more waiting than it can take")
        .hint("send more slowly, and check with `twctl status` that the audio device is running")
}
