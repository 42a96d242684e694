//! Events that wait for their time. Each is handed to the engine a little early, with its exact frame.

mod calls;
mod frames;
mod lateness;
mod notes;
mod queue;
mod wall_clock;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::{Notify, mpsc};
use tonewire_protocol::rpc::Status;
use tonewire_protocol::{Code, Problem};

use crate::audio::Clock;
use crate::containment::keep_running;
use crate::desk::Desk;
use crate::midi::Midi;
use crate::system::lock;
use frames::Frames;
use lateness::Lateness;
pub(crate) use notes::{Held, Notes, is_release, release_of};
use queue::Queue;
pub(crate) use queue::{Event, Ticket, Work};
use wall_clock::WallClock;
pub(crate) use wall_clock::wall_time;

/// How early an event is handed over: enough for a compile, and for a network thread that wakes late.
const LEAD: Duration = Duration::from_millis(40);
/// The furthest that an event may be ahead, in seconds.
pub(crate) const HORIZON: f64 = 24.0 * 3600.0;

#[derive(Clone)]
pub(crate) struct Timetable {
    state: Arc<Mutex<State>>,
    /// Rung when the next event to be due may have changed.
    bell: Arc<Notify>,
    notes: Notes,
    lateness: Lateness,
    clock: Clock,
    desk: Desk,
    due_calls: mpsc::UnboundedSender<calls::Due>,
}

struct State {
    queue: Queue,
    wall_clock: WallClock,
    frames: Frames,
}

impl Timetable {
    pub(crate) fn start(desk: Desk, midi: Midi, clock: Clock) -> Self {
        let state = State { queue: Queue::default(), wall_clock: WallClock::new(), frames: Frames::default() };
        let lateness = Lateness::new(clock.clone());
        let timetable = Self {
            state: Arc::new(Mutex::new(state)),
            bell: Arc::default(),
            notes: Notes::new(midi, clock.clone()),
            clock,
            due_calls: calls::start(desk.clone(), lateness.clone()),
            lateness,
            desk,
        };
        let timekeeper = timetable.clone();
        tokio::spawn(keep_running(move || timekeeper.clone().keep_time()));
        timetable
    }

    pub(crate) fn notes(&self) -> &Notes {
        &self.notes
    }

    pub(crate) fn lateness(&self) -> &Lateness {
        &self.lateness
    }

    /// Keeps `event` for `seconds` since 1970. There is no ticket if it was so near that it has been handed over.
    /// The releases of an event that is refused are still played.
    pub(crate) fn enter(&self, seconds: f64, event: Event) -> Result<Option<Ticket>, Problem> {
        let ahead = seconds - wall_time();
        if ahead > HORIZON {
            self.notes.play_releases(event.from, &event.midi);
            return Err(Problem::new(Code::Limit, format!("the time is {:.0} hours ahead", (ahead / 3600.0).min(1e9)))
                .hint("the limit is 24 hours: check that the two clocks agree, and that the time is in seconds"));
        }
        let entered = {
            let State { queue, wall_clock, .. } = &mut *lock(&self.state);
            if wall_clock.observe() {
                queue.note_clock_step();
            }
            queue.enter(wall_clock.place_of(seconds), seconds, event, ahead <= LEAD.as_secs_f64())
        };
        // At once, so that an event which is due comes before whatever arrives next.
        self.hand_over();
        match entered {
            Ok(ticket) => {
                let is_waiting = lock(&self.state).queue.contains(ticket);
                if is_waiting {
                    self.bell.notify_one();
                }
                Ok(is_waiting.then_some(ticket))
            }
            Err(unplaced) => {
                self.notes.play_releases(unplaced.from, &unplaced.midi);
                Err(queue::full())
            }
        }
    }

    /// Takes back all of an event but its releases.
    pub(crate) fn withdraw(&self, ticket: Ticket) {
        lock(&self.state).queue.withdraw(ticket);
    }

    /// Whether an event waits that adds, removes or rewires something, so that names may yet come and go.
    pub(crate) fn will_reshape(&self) -> bool {
        lock(&self.state).queue.will_reshape()
    }

    /// Forgets the notes that wait, for a panic.
    pub(crate) fn forget_notes(&self) {
        lock(&self.state).queue.forget_notes();
        self.notes.forget();
    }

    pub(crate) fn report(&self, status: &mut Status) {
        let state = lock(&self.state);
        (status.osc.scheduled_events, status.osc.late_events) = (state.queue.len() as u64, self.lateness.count());
    }

    async fn keep_time(self) {
        loop {
            match self.hand_over() {
                Some(next) => _ = tokio::time::timeout_at(next.into(), self.bell.notified()).await,
                None => self.bell.notified().await,
            }
        }
    }

    /// Hands over what is due, and returns when to do so next.
    fn hand_over(&self) -> Option<Instant> {
        loop {
            let mut state = lock(&self.state);
            let place = state.queue.first_place()?;
            if state.wall_clock.observe() {
                state.queue.note_clock_step();
            }
            let (now, due) = (Instant::now(), state.wall_clock.instant_of(place));
            if due > now + LEAD {
                return Some(due - LEAD);
            }
            let Event { from, midi, work } = state.queue.pop()?;
            let frame = if due > now {
                Some(state.frames.give(place, self.clock.frame_at(due).round() as u64))
            } else {
                self.lateness.add_one();
                None
            };
            drop(state);
            match work {
                Some(work) => (work.start)(self.notes.hold(from, midi), frame),
                // What the engine has no room for is counted in `dropped_events`.
                None => _ = self.notes.play(from, frame, &midi),
            }
        }
    }
}

/// Whether `problem` may be gone once the edits that wait have been made.
pub(crate) fn is_about_names(problem: &Problem) -> bool {
    matches!(problem.code, Code::UnknownName | Code::Conflict)
}
