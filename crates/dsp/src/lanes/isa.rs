//! Choosing the instruction set at run time.

use fearless_simd::Level;

use super::{LanesTask, wide};

/// Vector instructions that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct Isa {
    name: &'static str,
    level: Level,
}

impl Isa {
    /// The fastest.
    pub fn best() -> Self {
        Self::available()[0]
    }

    /// All of them, fastest first. Never empty.
    #[cfg(target_arch = "x86_64")]
    pub fn available() -> Vec<Self> {
        let best = Level::new();
        let levels = [
            #[cfg(not(feature = "baseline-isa"))]
            ("avx512", best.as_avx512().map(Level::Avx512)),
            #[cfg(not(feature = "baseline-isa"))]
            ("avx2", best.as_avx2().map(Level::Avx2)),
            ("sse2", best.as_sse2().map(Level::Sse2)),
        ];
        levels.into_iter().filter_map(|(name, level)| Some(Self { name, level: level? })).collect()
    }

    /// All of them, fastest first. Never empty.
    #[cfg(not(target_arch = "x86_64"))]
    pub fn available() -> Vec<Self> {
        vec![Self { name: if cfg!(target_arch = "aarch64") { "neon" } else { "portable" }, level: Level::new() }]
    }

    pub fn name(self) -> &'static str {
        self.name
    }

    // SSE4.2 is left out: it would add a quarter to the build time, for processors that SSE2 serves too.
    #[cfg(target_arch = "x86_64")]
    pub fn run<T: LanesTask>(self, task: T) -> T::Output {
        match self.level {
            #[cfg(not(feature = "baseline-isa"))]
            Level::Avx512(token) => wide::run(token, task),
            #[cfg(not(feature = "baseline-isa"))]
            Level::Avx2(token) => wide::run(token, task),
            Level::Sse2(token) => wide::run(token, task),
            _ => unreachable!("`available` makes no other level"),
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    pub fn run<T: LanesTask>(self, task: T) -> T::Output {
        fearless_simd::dispatch!(self.level, token => wide::run(token, task))
    }
}
