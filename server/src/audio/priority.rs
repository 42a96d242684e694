//! Real-time priority, for the audio thread and those that it waits for.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8};

use tonewire_protocol::{Code, Problem};

/// Of Linux's 1 to 99: under what PipeWire and sound cards' interrupts are commonly given.
const USUAL: u8 = 70;
const ORDINARY: u8 = 0;

static LEVEL: AtomicU8 = AtomicU8::new(USUAL);
static IS_SUSPENDED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// The level that this thread last asked for, and whether it is real-time now.
    static ASKED: Cell<(u8, bool)> = const { Cell::new((ORDINARY, false)) };
}

/// Gives the calling thread the audio thread's priority, and returns whether that is real-time.
/// Call it each time the thread wakes: it makes a system call only when the priority has changed.
pub(crate) fn take_audio_priority() -> bool {
    let level = if IS_SUSPENDED.load(Relaxed) { ORDINARY } else { LEVEL.load(Relaxed) };
    if ASKED.get().0 != level {
        ASKED.set((level, apply(level) && level != ORDINARY));
    }
    ASKED.get().1
}

/// A real-time thread that never sleeps would keep out the very edit that could lighten its load.
pub(super) fn suspend(is_suspended: bool) {
    IS_SUSPENDED.store(is_suspended, Relaxed);
}

/// For a thread whose priority is JACK's choice: makes that the audio thread's. Returns whether it is real-time.
#[cfg(target_os = "linux")]
pub(super) fn lead() -> bool {
    let own = thread_priority::thread_schedule_policy_param(thread_priority::thread_native_id());
    let level = own.map_or(ORDINARY, |(_, parameters)| parameters.sched_priority as u8);
    LEVEL.store(level, Relaxed);
    level != ORDINARY
}

#[cfg(target_os = "linux")]
fn apply(level: u8) -> bool {
    use rustix::process::{Resource, getrlimit};
    use thread_priority::ThreadSchedulePolicy::{Normal, Realtime};
    use thread_priority::{NormalThreadSchedulePolicy::Other, RealtimeThreadSchedulePolicy::Fifo, ThreadPriority};

    let set = |level: u8, policy| {
        let Ok(level) = level.try_into() else { return false };
        let thread = thread_priority::thread_native_id();
        thread_priority::set_thread_priority_and_policy(thread, ThreadPriority::Crossplatform(level), policy).is_ok()
    };
    if level == ORDINARY {
        // The middle of the crate's scale, which is a niceness of 0.
        return set(50, Normal(Other));
    }
    let allowed = getrlimit(Resource::Rtprio).current.unwrap_or(u64::MAX).min(level.into()) as u8;
    set(level, Realtime(Fifo)) || (allowed != ORDINARY && set(allowed, Realtime(Fifo)))
}

#[cfg(windows)]
fn apply(level: u8) -> bool {
    use thread_priority::{ThreadPriority, WinAPIThreadPriority};

    let priority = if level == ORDINARY { WinAPIThreadPriority::Normal } else { WinAPIThreadPriority::TimeCritical };
    thread_priority::set_current_thread_priority(ThreadPriority::Os(priority.into())).is_ok()
}

/// Core Audio's thread has a deadline from the system, which a priority would take away.
#[cfg(not(any(target_os = "linux", windows)))]
fn apply(_: u8) -> bool {
    cfg!(target_os = "macos")
}

pub(super) fn refusal(is_jack: bool) -> Problem {
    let limit =
        "put `@audio - rtprio 95` in /etc/security/limits.d/audio.conf, join the group `audio` and log in again";
    Problem::new(Code::System, "the audio thread has no real-time priority, so a busy machine may break the sound")
        .hint(if is_jack { format!("start JACK with `--realtime`; if that is refused, {limit}") } else { limit.into() })
}
