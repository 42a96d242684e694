//! Keeps the frames of events in the order of their times, though an xrun has moved the clock's map between them.

use std::collections::BTreeMap;

/// Far more than are handed over within the lead.
const REMEMBERED: usize = 4096;

/// By place: the latest frames that were given.
#[derive(Default)]
pub(super) struct Frames(BTreeMap<i64, u64>);

impl Frames {
    /// The frame nearest to `mapped` that keeps the order. Events for one place share a frame.
    pub(super) fn give(&mut self, place: i64, mapped: u64) -> u64 {
        let before = self.0.range(..=place).next_back().map_or(0, |(_, frame)| *frame);
        let after = self.0.range(place..).next().map_or(u64::MAX, |(_, frame)| *frame);
        let frame = mapped.max(before).min(after);
        self.0.insert(place, frame);
        if self.0.len() > REMEMBERED {
            self.0.pop_first();
        }
        frame
    }
}

#[cfg(test)]
#[test]
fn an_event_that_comes_out_of_turn_after_an_xrun_stays_between_its_neighbours() {
    let mut frames = Frames::default();
    let events = [(10, 1000), (30, 400), (20, 300), (50, 2000), (40, 2500), (50, 1), (35, 1500)];
    assert_eq!(events.map(|(place, mapped)| frames.give(place, mapped)), [1000, 1000, 1000, 2000, 2000, 2000, 1500]);
}
