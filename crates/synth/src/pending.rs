//! A result that another thread is working on.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::sync::oneshot;
use tonewire_protocol::{Code, Problem};

/// The result of work that the synth has accepted. Await it on any async runtime, or block on it with [`Self::wait`].
///
/// Dropping it does not cancel a transaction.
pub struct Pending<T>(Pin<Box<dyn Future<Output = Result<T, Problem>> + Send>>);

pub(crate) fn stopped() -> Problem {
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
