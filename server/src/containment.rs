//! Keeps a bug from ending the show: a panic ends the call, packet, stream or connection that met it, and no more.
//!
//! A task of one connection needs nothing from here, since tokio ends it alone. These are for what is shared.

#[cfg(all(test, unix))]
pub(crate) mod tests;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use futures_util::FutureExt;
use tonewire_protocol::{Code, Problem};

/// Leaves the network's thread to others, should a task fail each time it starts.
const RESTART_PAUSE: Duration = Duration::from_millis(1);

/// What a client is told. The panic's own message is in the log.
pub(crate) fn fault() -> Problem {
    Problem::new(Code::System, "this failed inside the server, which plays on")
        .hint("save the patch, and report the bug with the server's log")
}

pub(crate) fn contain<T>(work: impl FnOnce() -> T) -> Result<T, Problem> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| fault())
}

pub(crate) async fn contain_future<T>(work: impl Future<Output = T>) -> Result<T, Problem> {
    AssertUnwindSafe(work).catch_unwind().await.map_err(|_| fault())
}

/// Runs what `start` gives to its end, afresh after each panic.
pub(crate) async fn keep_running<F: Future<Output = ()>>(mut start: impl FnMut() -> F) {
    while contain_future(start()).await.is_err() {
        tokio::time::sleep(RESTART_PAUSE).await;
    }
}
