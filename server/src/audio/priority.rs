//! Real-time priority, for the audio thread and those that it waits for.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8};

use tonewire_protocol::{Code, Problem};

use crate::platform::priority::{NORMAL, apply, current};

/// Of Linux's 1 to 99: under what PipeWire and sound cards' interrupts are commonly given.
const DEFAULT_LEVEL: u8 = 70;

static LEVEL: AtomicU8 = AtomicU8::new(DEFAULT_LEVEL);
static IS_SUSPENDED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// The level that this thread last asked for, and whether it is real-time now.
    static REQUESTED: Cell<(u8, bool)> = const { Cell::new((NORMAL, false)) };
}

/// Gives the calling thread the audio thread's priority, and returns whether that is real-time.
/// Call it each time the thread wakes: it makes a system call only when the priority has changed.
pub(crate) fn take_audio_priority() -> bool {
    let level = if IS_SUSPENDED.load(Relaxed) { NORMAL } else { LEVEL.load(Relaxed) };
    if REQUESTED.get().0 != level {
        REQUESTED.set((level, apply(level) && level != NORMAL));
    }
    REQUESTED.get().1
}

/// A real-time thread that never sleeps would keep out the very edit that could lighten its load.
pub(super) fn suspend(is_suspended: bool) {
    IS_SUSPENDED.store(is_suspended, Relaxed);
}

/// For a thread whose priority is JACK's choice: makes that the audio thread's. Returns whether it is real-time.
pub(super) fn adopt_current_priority() -> bool {
    let level = current().unwrap_or(DEFAULT_LEVEL);
    LEVEL.store(level, Relaxed);
    level != NORMAL
}

pub(super) fn denied_problem(is_jack: bool) -> Problem {
    let limit =
        "put `@audio - rtprio 95` in /etc/security/limits.d/audio.conf, join the group `audio` and log in again";
    Problem::new(Code::System, "the audio thread has no real-time priority, so a busy machine may break the sound")
        .hint(if is_jack { format!("start JACK with `--realtime`; if that is refused, {limit}") } else { limit.into() })
}
