//! A group costs the same however few of its lanes sound. So voices are moved together, and dropped a group at a time.

use tonewire_dsp::LANES;
use tonewire_protocol::limits;

use super::group::Stage;
use super::{VoiceIndex, Voices};
use crate::moment::Moment;

impl Voices {
    /// Moves a voice out of the last group, if that group can be emptied that way. Returns its old and new index,
    /// so that its state can follow. Call this between blocks.
    pub(crate) fn pack_one(&mut self) -> Option<[VoiceIndex; 2]> {
        let last = self.groups[..self.state.groups_in_use]
            .iter()
            .rposition(|group| group.lanes_in(&Stage::PLAYING).len() > 0)?;
        let (lower, [top, ..]) = self.groups.split_at_mut(last) else { return None };
        let mut playing = top.lanes_in(&Stage::PLAYING);
        let room: usize = lower.iter().map(|group| LANES - group.lanes_in(&Stage::ALL).len()).sum();
        if room < playing.len() || top.inputs.new_voices != 0 {
            return None;
        }
        let from = playing.next()?;
        let (index, lane) = lower.iter().enumerate().find_map(|(index, group)| Some((index, group.free_lane()?)))?;
        lower[index].move_voice_from(lane, top, from);
        if self.state.newest == Some((last, from)) {
            self.state.newest = Some((index, lane));
        } else if self.state.newest == Some((index, lane)) {
            self.state.newest = None;
        }
        Some([(last, from), (index, lane)])
    }

    /// Fades out the quietest voices until the rest fit in `share` of the groups that sound, and allows no more than
    /// that from now on. Voices that cannot be packed go from the last groups instead. Returns how many were dropped.
    pub(crate) fn drop_voices(&mut self, share: f32, can_pack: bool, moment: Moment) -> usize {
        let sounding = self.in_use().iter().filter(|group| group.is_sounding()).count();
        if sounding < 2 {
            return 0;
        }
        let groups = ((sounding as f32 * share) as usize).clamp(1, sounding - 1);
        self.state.voice_limit = Some(groups * LANES);

        // Each voice's priority in the upper half, and its index in the lower.
        let mut ranks = [0u64; 2 * limits::VOICES];
        let mut count = 0;
        for (index, group) in self.in_use().iter().enumerate() {
            for (lane, rank) in group.lanes_in(&Stage::PLAYING).zip(&mut ranks[count..]) {
                let priority = if !can_pack {
                    u32::from(index < groups)
                } else if group.is_new(lane, moment) {
                    u32::MAX
                } else {
                    group.levels.0[lane].to_bits()
                };
                *rank = u64::from(priority) << 32 | (index * LANES + lane) as u64;
                count += 1;
            }
        }
        let ranks = &mut ranks[..count];
        let excess = if can_pack {
            count.saturating_sub(groups * LANES)
        } else {
            ranks.iter().filter(|&rank| rank >> 32 == 0).count()
        };
        if excess < count {
            ranks.select_nth_unstable(excess);
        }
        for voice in ranks[..excess].iter().map(|&rank| rank as u32 as usize) {
            self.groups[voice / LANES].fade_out(voice % LANES, moment);
        }
        excess
    }

    /// Allows some more voices after an overload.
    pub(crate) fn raise_voice_limit(&mut self) {
        let raised = self.state.voice_limit.map(|voice_limit| voice_limit + (voice_limit / 8).next_multiple_of(LANES));
        self.state.voice_limit = raised.filter(|&voice_limit| voice_limit < self.settings.voices);
    }

    pub(crate) fn has_voice_limit(&self) -> bool {
        self.state.voice_limit.is_some()
    }
}
