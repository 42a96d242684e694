//! What undo and redo step through.

use std::collections::{HashMap, VecDeque};

use serde_json::Value;
use tonewire_protocol::{ParamPath, Patch, Rename};

use crate::files::Home;

const MOST_STEPS: usize = 1000;
/// Modules, cables and knobs in all the remembered steps together. Long text counts by [`PART_BYTES`].
const MOST_PARTS: usize = 250_000;
const PART_BYTES: usize = 100;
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
    /// Each knob once. Null if the patch did not give it a value.
    Knobs(Vec<(ParamPath, Value)>),
    Patch {
        patch: Box<Patch>,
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
    /// While more moves may join it.
    gesture: Option<Gesture>,
    parts: usize,
}

#[derive(Clone, Copy)]
struct Gesture {
    id: u64,
    /// When one of its knobs last moved, in seconds.
    touched: f64,
}

#[derive(Default)]
pub(super) struct History {
    /// Both have their nearest step last.
    past: VecDeque<Entry>,
    future: VecDeque<Entry>,
    /// The id of the latest gesture that each knob was in. No knob is in two that are under way.
    gestures: HashMap<ParamPath, u64>,
    last_id: u64,
    /// A knob whose moves belong to the nearest step, and when it last moved.
    absorbed: Option<(ParamPath, f64)>,
}

impl Entry {
    fn new(step: Step, gesture: Option<Gesture>) -> Self {
        let parts = match &step {
            Step::Knobs(values) => values.len(),
            Step::Patch { patch, .. } => patch.size().max(patch.to_text().len() / PART_BYTES),
        };
        Self { step, gesture, parts }
    }
}

impl History {
    pub(super) fn record(&mut self, step: Step) {
        self.end_gestures();
        self.future.clear();
        self.past.push_back(Entry::new(step, None));
        self.trim();
    }

    /// Makes the turn that teaches a knob its control a part of the step that maps it.
    pub(super) fn absorb_gesture(&mut self, path: ParamPath, seconds: f64) {
        self.absorbed = Some((path, seconds));
    }

    /// Records that knobs have left the values `before` together, which joins them and their gestures into one.
    /// Separate gestures may interleave, as those of two hands do.
    pub(super) fn record_turns(&mut self, before: Vec<(ParamPath, Value)>, seconds: f64) {
        if let Some((absorbed, touched)) = self.absorbed.take()
            && seconds - touched < GESTURE_PAUSE
            && before.iter().all(|(path, _)| *path == absorbed)
        {
            return self.absorb_gesture(absorbed, seconds);
        }
        let (mut joined, mut values, mut has_grown) = (None, Vec::new(), false);
        for (path, value) in before {
            let former = self.gestures.get(&path).copied();
            if former.is_some() && former == joined {
                continue;
            }
            let under_way = former.and_then(|id| self.take_gesture(id, seconds));
            if let (None, Some(_)) = (joined, &under_way) {
                (joined, values) = (former, under_way.unwrap_or_default());
                continue;
            }
            self.last_id += u64::from(joined.is_none());
            let id = *joined.get_or_insert(self.last_id);
            let joiners = under_way.unwrap_or_else(|| vec![(path, value)]);
            self.gestures.extend(joiners.iter().map(|(path, _)| (path.clone(), id)));
            values.extend(joiners);
            has_grown = true;
        }
        self.future.clear();
        self.past.push_back(Entry::new(Step::Knobs(values), joined.map(|id| Gesture { id, touched: seconds })));
        if has_grown {
            self.trim();
        }
    }

    /// Takes a gesture out of the past, if it is still under way.
    fn take_gesture(&mut self, id: u64, seconds: f64) -> Option<Vec<(ParamPath, Value)>> {
        let gestures = self.past.iter().rev().map_while(|entry| entry.gesture);
        let age = gestures.take_while(|it| seconds - it.touched < GESTURE_PAUSE).position(|it| it.id == id)?;
        match self.past.remove(self.past.len() - 1 - age)?.step {
            Step::Knobs(values) => Some(values),
            Step::Patch { .. } => None,
        }
    }

    pub(super) fn end_gestures(&mut self) {
        self.gestures.clear();
        self.absorbed = None;
    }

    fn trim(&mut self) {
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
        to.push_back(Entry::new(way_back, None));
        self.end_gestures();
    }
}
