//! Threads and locks that outlast a panic. A bug ends the call that met it, and the sound goes on.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

use tonewire_protocol::{Code, Problem};

use crate::pending::{Pending, stopped};

/// The log target of what the user has asked for and has now happened, such as a finished recording.
pub const NEWS: &str = "tonewire::news";

/// `action` completes "cannot …".
pub fn system_problem(action: &str, error: impl std::fmt::Display) -> Problem {
    Problem::new(Code::System, format!("cannot {action}: {error}"))
}

/// What a client is told after a panic. The panic's own message is in the log.
pub fn internal_error() -> Problem {
    Problem::new(Code::System, "this failed inside the server, which plays on")
        .hint("save the patch, and report the bug with the server's log")
}

pub fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, Problem> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| internal_error())
}

/// Locks even if a holder of the lock has panicked: a live performance cannot be restarted.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>, Problem> {
    thread::Builder::new().name(name.into()).spawn(work).map_err(|error| system_problem("start a thread", error))
}

/// Polls `condition`, since the audio thread wakes nobody. Returns false after `timeout`.
pub fn wait_until(timeout: Duration, mut condition: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !condition() {
        if start.elapsed() > timeout {
            return false;
        }
        thread::sleep(Duration::from_millis(1));
    }
    true
}

/// The threads of one synth, which are all joined when it stops.
#[derive(Default)]
pub(crate) struct Threads {
    handles: Mutex<Vec<JoinHandle<()>>>,
    is_stopping: AtomicBool,
}

impl Threads {
    pub(crate) fn spawn(&self, name: &str, work: impl FnOnce() + Send + 'static) -> Result<Thread, Problem> {
        let mut handles = lock(&self.handles);
        if self.is_stopping() {
            return Err(stopped());
        }
        handles.retain(|handle| !handle.is_finished());
        let handle = spawn(name, work)?;
        let thread = handle.thread().clone();
        handles.push(handle);
        Ok(thread)
    }

    /// Does slow work on a thread of its own. The caller limits how many run at once.
    pub(crate) fn run<T: Send + 'static>(
        &self,
        name: &str,
        work: impl FnOnce() -> Result<T, Problem> + Send + 'static,
    ) -> Pending<T> {
        let (resolver, result) = Pending::channel();
        let started = self.spawn(name, move || {
            let _ = resolver.send(catch_panic(work).flatten());
        });
        started.map_or_else(|problem| Pending::ready(Err(problem)), |_| result)
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.is_stopping.load(Relaxed)
    }

    /// On one of these threads: sleeps for `duration`, or until the synth stops.
    pub(crate) fn sleep(&self, duration: Duration) {
        let start = Instant::now();
        while !self.is_stopping() && start.elapsed() < duration {
            thread::park_timeout(duration.saturating_sub(start.elapsed()));
        }
    }

    /// Wakes the threads that are parked, and waits for all to end.
    pub(crate) fn join(&self) {
        self.is_stopping.store(true, Relaxed);
        let mut handles = std::mem::take(&mut *lock(&self.handles));
        handles.retain(|handle| handle.thread().id() != thread::current().id());
        handles.iter().for_each(|handle| handle.thread().unpark());
        for handle in handles {
            let _ = handle.join();
        }
    }
}
