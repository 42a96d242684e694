//! Keeps a panic from ending a task that clients share. A connection's own task needs nothing from here.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt;
use tonewire_protocol::Problem;
use tonewire_synth::internal::internal_error;

/// Leaves the network thread to others, should a task fail each time it starts.
const RESTART_PAUSE: Duration = Duration::from_millis(1);

pub(crate) async fn catch_panic_async<T>(work: impl Future<Output = T>) -> Result<T, Problem> {
    AssertUnwindSafe(work).catch_unwind().await.map_err(|_| internal_error())
}

/// Runs what `start` gives to its end, afresh after each panic.
pub(crate) async fn keep_running<F: Future<Output = ()>>(mut start: impl FnMut() -> F) {
    while catch_panic_async(start()).await.is_err() {
        tokio::time::sleep(RESTART_PAUSE).await;
    }
}
