//! The undo history. Moves of a knob in quick succession are one gesture, which is one step.

use std::collections::{HashMap, VecDeque};

use serde_json::Value;
use tonewire_protocol::{ParamPath, Patch, Rename};

use crate::files::Origin;

const MAX_STEPS: usize = 1000;
/// Modules, cables and knobs in all the remembered steps together. Long text counts by [`PART_BYTES`].
const MAX_PARTS: usize = 250_000;
const PART_BYTES: usize = 100;
/// A knob that rests for this many seconds has ended its gesture.
const GESTURE_PAUSE: f64 = 0.5;

/// A patch, and where it came from.
#[derive(Clone)]
pub(super) struct Version {
    pub(super) patch: Patch,
    pub(super) origin: Origin,
}

/// Knobs and their values. A value is null if the patch does not give the knob one.
pub(super) type KnobValues = Vec<(ParamPath, Value)>;

/// What to restore. A knob appears at most once.
#[derive(Clone)]
pub(super) enum Step {
    Knobs(KnobValues),
    Patch { patch: Box<Patch>, origin: Option<Origin>, renames: Vec<Rename> },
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
    moved_at: f64,
}

/// The steps to undo and redo. The editor owns it.
#[derive(Default)]
pub(super) struct History {
    /// Both have their nearest step last.
    undo_steps: VecDeque<Entry>,
    redo_steps: VecDeque<Entry>,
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
        self.redo_steps.clear();
        self.undo_steps.push_back(Entry::new(step, None));
        self.trim();
    }

    /// Makes the move by which a knob learns its control a part of the step that maps it.
    pub(super) fn absorb_gesture(&mut self, path: ParamPath, seconds: f64) {
        self.absorbed = Some((path, seconds));
    }

    /// Records that knobs have left the values `before` together, which joins them and their gestures into one.
    /// Separate gestures may interleave, as those of two hands do.
    pub(super) fn record_knob_moves(&mut self, before: KnobValues, seconds: f64) {
        if let Some((absorbed, moved_at)) = self.absorbed.take()
            && seconds - moved_at < GESTURE_PAUSE
            && before.iter().all(|(path, _)| *path == absorbed)
        {
            return self.absorb_gesture(absorbed, seconds);
        }
        let mut joined = None;
        let mut values = Vec::new();
        let mut has_grown = false;
        for (path, value) in before {
            let former = self.gestures.get(&path).copied();
            if former.is_some() && former == joined {
                continue;
            }
            let active = former.and_then(|id| self.take_gesture(id, seconds));
            if joined.is_none()
                && let Some(active) = active
            {
                joined = former;
                values = active;
                continue;
            }
            self.last_id += u64::from(joined.is_none());
            let id = *joined.get_or_insert(self.last_id);
            let added = active.unwrap_or_else(|| vec![(path, value)]);
            self.gestures.extend(added.iter().map(|(path, _)| (path.clone(), id)));
            values.extend(added);
            has_grown = true;
        }
        self.redo_steps.clear();
        self.undo_steps.push_back(Entry::new(Step::Knobs(values), joined.map(|id| Gesture { id, moved_at: seconds })));
        if has_grown {
            self.trim();
        }
    }

    /// Takes a gesture out of the undo steps, if it is still under way.
    fn take_gesture(&mut self, id: u64, seconds: f64) -> Option<KnobValues> {
        let gestures = self.undo_steps.iter().rev().map_while(|entry| entry.gesture);
        let age = gestures.take_while(|it| seconds - it.moved_at < GESTURE_PAUSE).position(|it| it.id == id)?;
        match self.undo_steps.remove(self.undo_steps.len() - 1 - age)?.step {
            Step::Knobs(values) => Some(values),
            Step::Patch { .. } => None,
        }
    }

    pub(super) fn end_gestures(&mut self) {
        self.gestures.clear();
        self.absorbed = None;
    }

    fn trim(&mut self) {
        let mut parts: usize = self.undo_steps.iter().map(|entry| entry.parts).sum();
        while self.undo_steps.len() > MAX_STEPS || (parts > MAX_PARTS && self.undo_steps.len() > 1) {
            parts -= self.undo_steps.pop_front().map_or(0, |oldest| oldest.parts);
        }
    }

    pub(super) fn next(&self, direction: Direction) -> Option<&Step> {
        let entries = if matches!(direction, Direction::Back) { &self.undo_steps } else { &self.redo_steps };
        entries.back().map(|entry| &entry.step)
    }

    /// Notes that [`Self::next`] has been applied.
    pub(super) fn finish_step(&mut self, direction: Direction, inverse: Step) {
        let (from, to) = match direction {
            Direction::Back => (&mut self.undo_steps, &mut self.redo_steps),
            Direction::Forward => (&mut self.redo_steps, &mut self.undo_steps),
        };
        from.pop_back();
        to.push_back(Entry::new(inverse, None));
        self.end_gestures();
    }
}
