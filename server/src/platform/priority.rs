//! Real-time priority for the calling thread, on Linux's scale of 1 to 99. `apply` returns whether it was granted.

pub(crate) const NORMAL: u8 = 0;

#[cfg(target_os = "linux")]
pub(crate) fn current() -> Option<u8> {
    let own = thread_priority::thread_schedule_policy_param(thread_priority::thread_native_id());
    Some(own.map_or(NORMAL, |(_, parameters)| parameters.sched_priority as u8))
}

/// The other systems have no such scale.
#[cfg(not(target_os = "linux"))]
pub(crate) fn current() -> Option<u8> {
    None
}

#[cfg(target_os = "linux")]
pub(crate) fn apply(level: u8) -> bool {
    use rustix::process::{Resource, getrlimit};
    use thread_priority::ThreadSchedulePolicy::{Normal, Realtime};
    use thread_priority::{NormalThreadSchedulePolicy::Other, RealtimeThreadSchedulePolicy::Fifo, ThreadPriority};

    let set = |level: u8, policy| {
        let Ok(level) = level.try_into() else { return false };
        let thread = thread_priority::thread_native_id();
        thread_priority::set_thread_priority_and_policy(thread, ThreadPriority::Crossplatform(level), policy).is_ok()
    };
    if level == NORMAL {
        // The middle of the crate's scale, which is a niceness of 0.
        return set(50, Normal(Other));
    }
    let allowed = getrlimit(Resource::Rtprio).current.unwrap_or(u64::MAX).min(level.into()) as u8;
    set(level, Realtime(Fifo)) || (allowed != NORMAL && set(allowed, Realtime(Fifo)))
}

#[cfg(windows)]
pub(crate) fn apply(level: u8) -> bool {
    use thread_priority::{ThreadPriority, WinAPIThreadPriority};

    let priority = if level == NORMAL { WinAPIThreadPriority::Normal } else { WinAPIThreadPriority::TimeCritical };
    thread_priority::set_current_thread_priority(ThreadPriority::Os(priority.into())).is_ok()
}

/// Core Audio's thread has a deadline from the system, which a priority would take away.
#[cfg(not(any(target_os = "linux", windows)))]
pub(crate) fn apply(_: u8) -> bool {
    cfg!(target_os = "macos")
}
