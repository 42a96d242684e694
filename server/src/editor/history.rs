//! What undo and redo step through.

use std::collections::VecDeque;

use serde_json::Value;
use tonewire_protocol::{ParamPath, Patch, Rename};

use crate::files::Home;

const MOST_STEPS: usize = 1000;
/// Modules and cables in all the remembered patches together. Each costs about 100 bytes.
const MOST_PARTS: usize = 250_000;
/// A knob that rests for this many seconds has ended its gesture.
const GESTURE_PAUSE: f64 = 0.5;

#[derive(Clone)]
pub(super) struct Version {
    pub(super) patch: Patch,
    pub(super) home: Home,
}

/// What to restore.
#[derive(Clone)]
pub(super) enum Step {
    /// Null if the patch did not give the knob a value.
    Knob {
        path: ParamPath,
        value: Value,
    },
    Patch {
        patch: Patch,
        home: Option<Home>,
        renames: Vec<Rename>,
    },
}

#[derive(Clone, Copy)]
pub(super) enum Direction {
    Back,
    Forward,
}

impl Direction {
    pub(super) fn name(self) -> &'static str {
        match self {
            Direction::Back => "undo",
            Direction::Forward => "redo",
        }
    }
}

struct Entry {
    step: Step,
    parts: usize,
    /// When the knob last moved, in seconds, while its gesture may still go on.
    touched: Option<f64>,
}

#[derive(Default)]
pub(super) struct History {
    /// Both have their nearest step last.
    past: VecDeque<Entry>,
    future: VecDeque<Entry>,
}

impl Entry {
    fn new(step: Step) -> Self {
        let parts = if let Step::Patch { patch, .. } = &step { patch.size() } else { 0 };
        Self { step, parts, touched: None }
    }
}

impl History {
    pub(super) fn record(&mut self, step: Step) {
        self.push(Entry::new(step));
    }

    /// Records that a knob has left the value `before`, unless that belongs to a gesture under way.
    /// Gestures may interleave, as those of an XY pad do.
    pub(super) fn record_turn(&mut self, path: &ParamPath, before: Value, seconds: f64) {
        let mut under_way =
            self.past.iter().rev().take_while(|entry| entry.touched.is_some_and(|at| seconds - at < GESTURE_PAUSE));
        let same = under_way.position(|entry| matches!(&entry.step, Step::Knob { path: other, .. } if other == path));
        let entry = same.and_then(|age| self.past.remove(self.past.len() - 1 - age));
        let entry = entry.unwrap_or_else(|| Entry::new(Step::Knob { path: path.clone(), value: before }));
        self.push(Entry { touched: Some(seconds), ..entry });
    }

    fn push(&mut self, entry: Entry) {
        self.future.clear();
        self.past.push_back(entry);
        let mut parts: usize = self.past.iter().map(|entry| entry.parts).sum();
        while self.past.len() > MOST_STEPS || (parts > MOST_PARTS && self.past.len() > 1) {
            parts -= self.past.pop_front().map_or(0, |oldest| oldest.parts);
        }
    }

    pub(super) fn next(&self, direction: Direction) -> Option<&Step> {
        let entries = if matches!(direction, Direction::Back) { &self.past } else { &self.future };
        entries.back().map(|entry| &entry.step)
    }

    /// Notes that [`Self::next`] has been applied.
    pub(super) fn travelled(&mut self, direction: Direction, way_back: Step) {
        let (from, to) = match direction {
            Direction::Back => (&mut self.past, &mut self.future),
            Direction::Forward => (&mut self.future, &mut self.past),
        };
        from.pop_back();
        to.push_back(Entry::new(way_back));
        if let Some(entry) = self.past.back_mut() {
            entry.touched = None;
        }
    }
}
