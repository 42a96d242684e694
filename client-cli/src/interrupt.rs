//! Ctrl-C. It ends the program at once, except while a command has notes or a subscription to clean up.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::failure::Failure;

/// How often a wait checks for Ctrl-C.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(50);

struct Flags {
    fatal: Arc<AtomicBool>,
    raised: Arc<AtomicBool>,
}

static FLAGS: LazyLock<Flags> = LazyLock::new(|| {
    let flags = Flags { fatal: Arc::new(AtomicBool::new(true)), raised: Arc::default() };
    for signal in [SIGINT, SIGTERM] {
        // If this fails, the signal simply stays fatal.
        let _ = flag::register_conditional_default(signal, flags.fatal.clone())
            .and(flag::register(signal, flags.raised.clone()));
    }
    flags
});

/// While `work` runs, Ctrl-C makes [`check`] fail instead of ending the program.
pub(crate) fn catching<T>(work: impl FnOnce() -> T) -> T {
    let was_fatal = FLAGS.fatal.swap(false, SeqCst);
    let result = work();
    FLAGS.fatal.store(was_fatal, SeqCst);
    result
}

pub(crate) fn check() -> Result<(), Failure> {
    if FLAGS.raised.swap(false, SeqCst) { Err(Failure::Interrupted) } else { Ok(()) }
}

pub(crate) fn sleep_until(end: Instant) -> Result<(), Failure> {
    while let Some(left) = end.checked_duration_since(Instant::now()) {
        std::thread::sleep(left.min(POLL_INTERVAL));
        check()?;
    }
    Ok(())
}
