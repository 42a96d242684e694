//! Keeps a long-running server's memory from creeping up.

/// Once glibc has freed one large block, it puts later ones in the heap, where small neighbours pin their pages.
/// Delay lines come and go with edits, so this has each mapped by itself and given back when it is freed.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[expect(unsafe_code)]
pub(crate) fn return_large_blocks() {
    // SAFETY: takes two integers, and is called before any other thread starts.
    unsafe { libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20) };
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn return_large_blocks() {}
