//! Messages that wait, in bounded room.

use std::collections::{HashSet, VecDeque};
use std::time::Instant;

use crate::midi_messages::{Heard, kind};

/// When this many wait, only each control's last value is kept.
const CROWD: usize = 2048;
/// The controllers that one source may send in a second, and at once. A MIDI cable carries about 1,500 a second.
const RATE: f64 = 20_000.0;
const BURST: f64 = 512.0;

#[derive(Default)]
pub(super) struct Backlog {
    pub(super) waiting: VecDeque<Heard>,
    /// How many the last thinning left.
    distinct: usize,
}

impl Backlog {
    pub(super) fn push(&mut self, heard: Heard) {
        self.distinct = self.distinct.min(self.waiting.len());
        self.waiting.push_back(heard);
        if self.waiting.len() >= self.distinct + CROWD {
            self.thin();
        }
    }

    fn thin(&mut self) {
        let mut seen = HashSet::new();
        let mut is_last = |&Heard { message: [status, first, _], .. }: &Heard| {
            seen.insert((status, if status < kind::PROGRAM { first } else { 0 }))
        };
        let newest_first: Vec<Heard> = self.waiting.drain(..).rev().filter(|heard| is_last(heard)).collect();
        self.waiting.extend(newest_first.into_iter().rev());
        self.distinct = self.waiting.len();
    }
}

/// Holds back a flood of controllers, so that it cannot take the room that notes need in the engine's queue.
pub(super) struct Throttle {
    allowance: f64,
    counted: Instant,
    held: Backlog,
}

impl Default for Throttle {
    fn default() -> Self {
        Self { allowance: BURST, counted: Instant::now(), held: Backlog::default() }
    }
}

impl Throttle {
    /// False if `heard` is kept for [`Self::release`]. Notes, pedals and mode messages always pass.
    pub(super) fn admits(&mut self, heard: Heard) -> bool {
        let is_continuous = match heard.message[0] & 0xf0 {
            kind::CONTROL => !matches!(heard.message[1], 64..=69 | 120..),
            other => matches!(other, kind::KEY_PRESSURE | kind::PRESSURE | kind::BEND),
        };
        let passes = !is_continuous || (!self.is_holding() && self.take_turn());
        if !passes {
            self.held.push(heard);
        }
        passes
    }

    pub(super) fn is_holding(&self) -> bool {
        !self.held.waiting.is_empty()
    }

    /// The oldest that is held, if its turn has come.
    pub(super) fn release(&mut self) -> Option<Heard> {
        if self.is_holding() && self.take_turn() { self.held.waiting.pop_front() } else { None }
    }

    /// The last value of each control that is held.
    pub(super) fn into_rest(mut self) -> VecDeque<Heard> {
        self.held.thin();
        self.held.waiting
    }

    fn take_turn(&mut self) -> bool {
        let before = std::mem::replace(&mut self.counted, Instant::now());
        self.allowance = (self.allowance + RATE * (self.counted - before).as_secs_f64()).min(BURST);
        let has_turn = self.allowance >= 1.0;
        self.allowance -= f64::from(u8::from(has_turn));
        has_turn
    }
}
