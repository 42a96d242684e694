//! Threads, their results, and locks, all of which outlast a panic.
//!
//! A bug ends the call that met it, and the sound goes on.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;
use tonewire_protocol::{Code, Problem};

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

/// The result of work that the synth has accepted. Await it on any async runtime, or block on it with [`Self::wait`].
///
/// Dropping it does not cancel a transaction.
pub struct Pending<T>(Pin<Box<dyn Future<Output = Result<T, Problem>> + Send>>);

fn stopped() -> Problem {
    Problem::new(Code::System, "the server is stopping")
}

impl<T: Send + 'static> Pending<T> {
    /// Blocks until the result is there. Never call it on the audio thread of a sound card.
    pub fn wait(self) -> Result<T, Problem> {
        pollster::block_on(self)
    }

    pub(crate) fn new(work: impl Future<Output = Result<T, Problem>> + Send + 'static) -> Self {
        Self(Box::pin(work))
    }

    pub(crate) fn ready(result: Result<T, Problem>) -> Self {
        Self::new(std::future::ready(result))
    }

    /// A resolver that is dropped unused means that the synth has stopped.
    pub(crate) fn channel() -> (oneshot::Sender<Result<T, Problem>>, Self) {
        let (resolver, result) = oneshot::channel();
        (resolver, Self::new(async { result.await.unwrap_or_else(|_| Err(stopped())) }))
    }

    pub(crate) fn map<U: Send + 'static>(self, convert: impl FnOnce(T) -> U + Send + 'static) -> Pending<U> {
        Pending::new(async { self.await.map(convert) })
    }
}

impl<T> Future for Pending<T> {
    type Output = Result<T, Problem>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.as_mut().poll(context)
    }
}

impl<T> fmt::Debug for Pending<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Pending")
    }
}
