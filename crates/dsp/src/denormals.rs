//! Keeps decaying tails from reaching the tiny numbers that slow a processor down a hundredfold.
#![expect(unsafe_code)]

use std::marker::PhantomData;

/// While this lives, its thread takes denormal floats for zero.
pub struct FlushToZero {
    previous: Mode,
    /// The mode belongs to one thread.
    _not_send: PhantomData<*const ()>,
}

impl FlushToZero {
    pub fn enable() -> Self {
        let previous = mode();
        set_mode(previous | FLUSH);
        Self { previous, _not_send: PhantomData }
    }
}

impl Drop for FlushToZero {
    fn drop(&mut self) {
        set_mode(self.previous);
    }
}

use processor::{FLUSH, Mode, mode, set_mode};

#[cfg(target_arch = "x86_64")]
mod processor {
    pub(super) type Mode = u32;
    /// MXCSR's flush-to-zero and denormals-are-zero bits.
    pub(super) const FLUSH: Mode = 0x8040;

    pub(super) fn mode() -> Mode {
        let mut mode = 0;
        // SAFETY: stores four bytes into `mode`.
        unsafe { std::arch::asm!("stmxcsr [{}]", in(reg) &mut mode, options(nostack)) };
        mode
    }

    pub(super) fn set_mode(mode: Mode) {
        // SAFETY: only results under 1e-38 change, and no index or length is derived from such a difference.
        unsafe { std::arch::asm!("ldmxcsr [{}]", in(reg) &mode, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod processor {
    pub(super) type Mode = u64;
    /// FPCR's flush-to-zero bit.
    pub(super) const FLUSH: Mode = 1 << 24;

    pub(super) fn mode() -> Mode {
        let mode;
        // SAFETY: reads a register.
        unsafe { std::arch::asm!("mrs {}, fpcr", out(reg) mode, options(nostack)) };
        mode
    }

    pub(super) fn set_mode(mode: Mode) {
        // SAFETY: only results under 1e-38 change, and no index or length is derived from such a difference.
        unsafe { std::arch::asm!("msr fpcr, {}", in(reg) mode, options(nostack)) };
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod processor {
    pub(super) type Mode = u32;
    pub(super) const FLUSH: Mode = 0;

    pub(super) fn mode() -> Mode {
        0
    }

    pub(super) fn set_mode(_: Mode) {}
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
#[test]
fn denormals_vanish_only_while_the_guard_lives() {
    let halved = || std::hint::black_box(std::hint::black_box(f32::MIN_POSITIVE) * 0.5).to_bits();
    let guard = FlushToZero::enable();
    assert_eq!(halved(), 0);
    drop(guard);
    assert_ne!(halved(), 0);
}
