//! Voice allocation: decides which of a keyboard's voices plays each note.

pub(crate) mod dispatch;
pub(crate) mod group;
mod packing;
mod playing;
pub(crate) mod settings;
pub(crate) mod tuning;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::midi::note::NoteFilter;
use crate::midi::zones::ChannelSet;
use crate::moment::Moment;
use group::{Group, Stage};
use settings::KeyboardSettings;

/// A group and a lane in it.
pub(crate) type VoiceIndex = (usize, usize);

/// How many groups of voices a keyboard has memory for.
#[derive(Clone)]
pub(crate) struct Capacity {
    pub(crate) groups: usize,
    /// The groups up to the last one that sounds, which the audio thread publishes for the planner.
    pub(crate) in_use: Arc<AtomicUsize>,
}

/// One keyboard's voices and their allocator, on the audio thread.
pub(crate) struct Voices {
    settings: KeyboardSettings,
    pub(crate) groups: Vec<Group>,
    state: AllocationState,
    published_in_use: Arc<AtomicUsize>,
}

/// What the allocator carries over from one plan to the next.
#[derive(Clone, Copy, Default)]
struct AllocationState {
    groups_in_use: usize,
    /// The last note's key, as tuned.
    last_key: Option<f32>,
    /// The voice that mono and legato notes take over.
    newest: Option<VoiceIndex>,
    /// Counts attacks.
    strike: u32,
    /// The most voices that the processor has time for, while that is fewer than the patch asks.
    voice_limit: Option<usize>,
}

impl Voices {
    /// If the previous plan has as many groups for this keyboard, they will be handed over.
    pub(crate) fn new(settings: KeyboardSettings, capacity: &Capacity, previous_groups: usize) -> Self {
        let own = if capacity.groups == previous_groups { 0 } else { capacity.groups };
        let groups = (0..own).map(|_| Group::new()).collect();
        Self { settings, groups, state: AllocationState::default(), published_in_use: capacity.in_use.clone() }
    }

    pub(crate) fn take_over(&mut self, previous: &mut Voices, moment: Moment) {
        if self.groups.is_empty() {
            std::mem::swap(&mut self.groups, &mut previous.groups);
        }
        for (own, previous) in self.groups.iter_mut().zip(&mut previous.groups) {
            std::mem::swap(own, previous);
        }
        self.state = AllocationState {
            groups_in_use: previous.state.groups_in_use.min(self.groups.len()),
            newest: previous.state.newest.filter(|(group, _)| *group < self.groups.len()),
            ..previous.state
        };
        if self.settings.bypassed {
            self.for_each_voice(&Stage::GATED, ChannelSet::ALL, NoteFilter::All, |group, lane| {
                group.release(lane, moment)
            });
        }
    }

    pub(crate) fn groups_in_use(&self) -> usize {
        self.state.groups_in_use
    }

    pub(crate) fn newest(&self) -> Option<VoiceIndex> {
        self.state.newest
    }

    fn in_use(&self) -> &[Group] {
        &self.groups[..self.state.groups_in_use]
    }

    /// Voices that are playing, not counting those that are being faded out.
    pub(crate) fn sounding(&self) -> u32 {
        self.in_use().iter().map(|group| group.lanes_in(&Stage::PLAYING).len() as u32).sum()
    }

    /// Whether another message fits among the events of the coming span.
    pub(crate) fn has_room(&self) -> bool {
        self.in_use().iter().all(Group::has_room)
    }

    fn for_each_voice(
        &mut self,
        stages: &[Stage],
        channels: ChannelSet,
        filter: NoteFilter,
        mut visit: impl FnMut(&mut Group, usize),
    ) {
        for group in &mut self.groups[..self.state.groups_in_use] {
            for lane in group.lanes_playing(stages, channels, filter) {
                visit(group, lane);
            }
        }
    }

    /// Finds a lane for a new note, if need be by stealing a voice.
    fn allocate(&mut self, moment: Moment) -> Option<VoiceIndex> {
        if self.sounding() as usize >= self.settings.voices.min(self.state.voice_limit.unwrap_or(usize::MAX)) {
            self.steal(moment);
        }
        let (group, lane) = self.free_voice(moment)?;
        self.state.newest = Some((group, lane));
        self.state.groups_in_use = self.state.groups_in_use.max(group + 1);
        self.published_in_use.store(self.state.groups_in_use, Relaxed);
        Some((group, lane))
    }

    /// `moment` is the frame after the span. Returns whether lanes were freed, which happens only at the end of a block
    /// unless `is_urgent`.
    pub(crate) fn end_span(&mut self, frames: usize, moment: Moment, block: u64, is_urgent: bool) -> bool {
        let groups = &mut self.groups[..self.state.groups_in_use];
        for group in &mut *groups {
            group.end_span(frames);
        }
        if moment.frame.is_multiple_of(block) {
            for group in &mut *groups {
                group.end_block(moment, block as f32);
            }
        } else if !is_urgent {
            return false;
        }
        for group in &mut *groups {
            group.free_faded(moment);
        }
        self.state.groups_in_use = groups.iter().rposition(Group::is_sounding).map_or(0, |last| last + 1);
        self.published_in_use.store(self.state.groups_in_use, Relaxed);
        true
    }

    /// Fades out the quietest voice. It prefers released voices, then ones that are not new, then ones held by a pedal.
    fn steal(&mut self, moment: Moment) {
        let quietest = self.min_voice_by(&Stage::PLAYING, |group, lane| {
            let stage = group.stage(lane);
            let start_frame = group.voices[lane].start_frame;
            let is_new = group.is_new(lane, moment);
            // The bits of floats above zero sort as the floats do.
            (
                stage != Some(Stage::Released),
                is_new,
                stage == Some(Stage::Held),
                if is_new { 0 } else { group.levels.0[lane].to_bits() },
                start_frame,
            )
        });
        if let Some((group, lane)) = quietest {
            self.groups[group].fade_out(lane, moment);
        }
    }

    /// The lowest free lane, which keeps voices in few groups. Failing that, the one that is nearest to faded out.
    fn free_voice(&self, moment: Moment) -> Option<VoiceIndex> {
        let mut free =
            self.groups.iter().enumerate().filter_map(|(index, group)| Some((index, group.lane_for_note(moment)?)));
        free.next().or_else(|| self.min_voice_by(&[Stage::Fading], |group, lane| group.voices[lane].end_frame))
    }

    fn min_voice_by<K: Ord>(&self, stages: &[Stage], rank: impl Fn(&Group, usize) -> K) -> Option<VoiceIndex> {
        let voices = self
            .in_use()
            .iter()
            .enumerate()
            .flat_map(|(index, group)| group.lanes_in(stages).map(move |lane| (index, lane)));
        voices.min_by_key(|&(group, lane)| rank(&self.groups[group], lane))
    }
}
