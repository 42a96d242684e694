//! A level detector that does not ripple.

use crate::{Lanes, Mask, state};

const WINDOWS: usize = 5;
/// The windows together last half a cycle of 40 Hz, so any higher tone has a crest in them.
const WINDOW_SECONDS: f32 = 0.0025;

state! {
    /// The highest level of the last 12.5 to 15 ms.
    pub struct RecentPeak<V> {
        /// The peaks of the windows that have ended, newest first.
        windows: [V; WINDOWS],
        highest: V,
        /// The peak of the window that is under way, and its frames so far.
        current: V,
        frames: V,
    }
}

impl<V: Lanes> RecentPeak<V> {
    /// `level` has no sign.
    #[inline(always)]
    pub fn next(&mut self, level: V, sample_rate: f32) -> V {
        let ended = self.frames.ge(WINDOW_SECONDS * sample_rate);
        if ended.any() {
            let mut newer = self.current;
            self.highest = V::zero();
            for window in &mut self.windows {
                let older = *window;
                *window = ended.select(newer, older);
                newer = older;
                self.highest = self.highest.max(*window);
            }
            self.current = ended.select(0.0, self.current);
            self.frames = ended.select(0.0, self.frames);
        }
        self.frames += V::one();
        self.current = self.current.max(level.finite_or_zero());
        self.highest.max(self.current)
    }
}
