//! All that differs between operating systems. The rest of the server is the same on each.

pub(crate) mod byte_streams;
pub(crate) mod memory;
pub(crate) mod midi;
pub(crate) mod priority;
pub(crate) mod signals;

/// libasound prints pages about each device that it cannot open. This keeps them from the calling thread's stderr.
pub(crate) fn silence_alsa() {
    #[cfg(target_os = "linux")]
    let _ = alsa::Output::local_error_handler();
}
