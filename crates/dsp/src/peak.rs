//! A level detector that does not ripple.

use crate::{Lanes, Mask, state};

const SPANS: usize = 5;
/// The spans together last half a cycle of 40 Hz, so any higher tone has a crest in them.
const SPAN_SECONDS: f32 = 0.0025;

state! {
    /// The highest level of the last 12.5 to 15 ms.
    pub struct RecentPeak<V> {
        /// The peaks of the spans that have ended, newest first.
        spans: [V; SPANS],
        highest: V,
        /// The peak of the span that is under way, and its frames so far.
        present: V,
        frames: V,
    }
}

impl<V: Lanes> RecentPeak<V> {
    /// `level` has no sign.
    #[inline(always)]
    pub fn next(&mut self, level: V, sample_rate: f32) -> V {
        let ended = self.frames.ge(SPAN_SECONDS * sample_rate);
        if ended.any() {
            let mut newer = self.present;
            self.highest = V::zero();
            for span in &mut self.spans {
                (*span, newer) = (ended.select(newer, *span), *span);
                self.highest = self.highest.max(*span);
            }
            self.present = ended.select(0.0, self.present);
            self.frames = ended.select(0.0, self.frames);
        }
        self.frames += V::one();
        self.present = self.present.max(level.finite_or_zero());
        self.highest.max(self.present)
    }
}
