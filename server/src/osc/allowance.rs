//! A limit on how often something happens, which lets a burst through.

use std::time::Instant;

pub(super) struct Allowance {
    per_second: f64,
    burst: f64,
    left: f64,
    counted: Instant,
}

impl Allowance {
    pub(super) fn new(per_second: u32, burst: u32) -> Self {
        Self { per_second: per_second.into(), burst: burst.into(), left: burst.into(), counted: Instant::now() }
    }

    /// Uses up one, if there is one.
    pub(super) fn take(&mut self) -> bool {
        let now = Instant::now();
        self.left = (self.left + (now - self.counted).as_secs_f64() * self.per_second).min(self.burst);
        self.counted = now;
        let has_one = self.left >= 1.0;
        self.left -= f64::from(u8::from(has_one));
        has_one
    }
}
