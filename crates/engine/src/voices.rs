//! Decides which of a keyboard's voices plays each note.

pub(crate) mod dispatch;
pub(crate) mod group;
mod packing;
mod playing;
pub(crate) mod settings;
pub(crate) mod tuning;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::moment::Moment;
use crate::plan::capacities::Capacity;
use group::{Group, Stage};
use settings::KeyboardSettings;

/// A group and a lane in it.
pub(crate) type Place = (usize, usize);

pub(crate) struct Voices {
    settings: KeyboardSettings,
    pub(crate) groups: Vec<Group>,
    recent: Recent,
    published_in_use: Arc<AtomicUsize>,
}

#[derive(Clone, Copy, Default)]
struct Recent {
    groups_in_use: usize,
    /// The last note's key, as tuned.
    key: Option<f32>,
    /// The voice that mono and legato notes take over.
    place: Option<Place>,
    strike: u32,
    /// The most voices that the processor has time for, while that is fewer than the patch asks.
    ceiling: Option<usize>,
}

impl Voices {
    /// If the plan before has as many groups for this keyboard, they will be handed over.
    pub(crate) fn new(settings: KeyboardSettings, capacity: &Capacity, former_groups: usize) -> Self {
        let own = if capacity.groups == former_groups { 0 } else { capacity.groups };
        let groups = (0..own).map(|_| Group::new()).collect();
        Self { settings, groups, recent: Recent::default(), published_in_use: capacity.in_use.clone() }
    }

    pub(crate) fn take_over(&mut self, former: &mut Voices, moment: Moment) {
        if self.groups.is_empty() {
            std::mem::swap(&mut self.groups, &mut former.groups);
        }
        self.groups.iter_mut().zip(&mut former.groups).for_each(|(own, former)| std::mem::swap(own, former));
        self.recent = Recent {
            groups_in_use: former.recent.groups_in_use.min(self.groups.len()),
            place: former.recent.place.filter(|(group, _)| *group < self.groups.len()),
            ..former.recent
        };
        if self.settings.bypassed {
            self.each(&[Stage::Held, Stage::Pedalled], |group, lane| group.release(lane, moment));
        }
    }

    pub(crate) fn groups_in_use(&self) -> usize {
        self.recent.groups_in_use
    }

    pub(crate) fn newest(&self) -> Option<(usize, usize)> {
        self.recent.place
    }

    fn in_use(&self) -> &[Group] {
        &self.groups[..self.recent.groups_in_use]
    }

    /// Voices that are playing, not counting those that are being faded out.
    pub(crate) fn sounding(&self) -> u32 {
        self.in_use().iter().map(|group| group.lanes_in(&Stage::PLAYING).len() as u32).sum()
    }

    /// Whether another message fits among the events of the coming span.
    pub(crate) fn has_room(&self) -> bool {
        self.in_use().iter().all(Group::has_room)
    }

    fn each(&mut self, stages: &[Stage], mut visit: impl FnMut(&mut Group, usize)) {
        for group in &mut self.groups[..self.recent.groups_in_use] {
            group.lanes_in(stages).for_each(|lane| visit(group, lane));
        }
    }

    /// Finds a lane for a new note, if need be by stealing a voice.
    fn take_lane(&mut self, moment: Moment) -> Option<Place> {
        if self.sounding() as usize >= self.settings.voices.min(self.recent.ceiling.unwrap_or(usize::MAX)) {
            self.steal(moment);
        }
        let (group, lane) = self.free_place(moment)?;
        self.recent.place = Some((group, lane));
        self.recent.groups_in_use = self.recent.groups_in_use.max(group + 1);
        self.published_in_use.store(self.recent.groups_in_use, Relaxed);
        Some((group, lane))
    }

    /// `moment` is the frame after the span. Returns whether lanes were freed, which waits for the grid unless it is
    /// `in_a_hurry`.
    pub(crate) fn end_span(&mut self, frames: usize, moment: Moment, block: u64, in_a_hurry: bool) -> bool {
        let groups = &mut self.groups[..self.recent.groups_in_use];
        groups.iter_mut().for_each(|group| group.end_span(frames));
        if moment.frame.is_multiple_of(block) {
            groups.iter_mut().for_each(|group| group.end_block(moment, block as f32));
        } else if !in_a_hurry {
            return false;
        }
        groups.iter_mut().for_each(|group| group.free_faded(moment));
        self.recent.groups_in_use = groups.iter().rposition(Group::is_sounding).map_or(0, |last| last + 1);
        self.published_in_use.store(self.recent.groups_in_use, Relaxed);
        true
    }

    /// Fades out a released voice if there is one, and the quietest of those that are eligible.
    fn steal(&mut self, moment: Moment) {
        let quietest = self.least(&Stage::PLAYING, |group, lane| {
            let (stage, began) = (group.stage(lane), group.voices[lane].began);
            let is_young = group.is_young(lane, moment);
            // The bits of floats above zero sort as the floats do.
            (
                stage != Some(Stage::Released),
                is_young,
                stage == Some(Stage::Held),
                if is_young { 0 } else { group.levels.0[lane].to_bits() },
                began,
            )
        });
        if let Some((group, lane)) = quietest {
            self.groups[group].fade_out(lane, moment);
        }
    }

    /// The lowest free lane, which keeps voices in few groups. Failing that, the one that is nearest to faded out.
    fn free_place(&self, moment: Moment) -> Option<Place> {
        let mut free =
            self.groups.iter().enumerate().filter_map(|(index, group)| Some((index, group.lane_for_note(moment)?)));
        free.next().or_else(|| self.least(&[Stage::Fading], |group, lane| group.voices[lane].ends))
    }

    fn least<K: Ord>(&self, stages: &[Stage], rank: impl Fn(&Group, usize) -> K) -> Option<Place> {
        let places = self
            .in_use()
            .iter()
            .enumerate()
            .flat_map(|(index, group)| group.lanes_in(stages).map(move |lane| (index, lane)));
        places.min_by_key(|&(group, lane)| rank(&self.groups[group], lane))
    }
}
