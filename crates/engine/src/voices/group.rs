//! Sixteen voices that are rendered together, and the events that they have coming.

use tonewire_dsp::{LANES, Row};
use tonewire_modules::{Notes, SILENCE};

use crate::midi::expression::NoteExpression;
use crate::midi::note::{NoteFilter, PlayedNote};
use crate::midi::zones::ChannelSet;
use crate::moment::Moment;

/// Seconds in which a stolen voice fades out.
const FADE_OUT_SECONDS: f32 = 0.005;
/// Seconds that a released voice must be silent before it is freed: half a cycle of 25 Hz.
const MIN_SILENCE_SECONDS: f32 = 0.02;
/// Seconds after its release at which a voice that is silent from then on fades. That is a block later, so that it
/// does not depend on the grid: its control signals may be part of a sum.
const SILENT_FADE_DELAY_SECONDS: f32 = 0.032;
/// The time constant, in seconds, of the level by which the quietest voice is chosen.
const LEVEL_DECAY_SECONDS: f32 = 0.03;
/// A voice younger than this, in seconds, is stolen last: its attack may not have made it loud yet.
const NEW_VOICE_SECONDS: f32 = 0.03;
/// One MIDI message makes at most this many events in a group.
const MAX_EVENTS_PER_MESSAGE: usize = 3 * LANES;
const MAX_EVENTS: usize = 2 * MAX_EVENTS_PER_MESSAGE;

pub(crate) const GROUP_BYTES: usize = size_of::<Group>() + MAX_EVENTS * size_of::<VoiceEvent>();

/// Where a voice is in its life. A lane that is in none of these is free.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Held,
    /// The key is up and a pedal holds the note.
    Pedalled,
    Released,
    /// Stolen, stopped or silent.
    Fading,
}

impl Stage {
    pub(super) const GATED: [Stage; 2] = [Stage::Held, Stage::Pedalled];
    pub(super) const PLAYING: [Stage; 3] = [Stage::Held, Stage::Pedalled, Stage::Released];
    pub(super) const ALL: [Stage; 4] = [Stage::Held, Stage::Pedalled, Stage::Released, Stage::Fading];
}

/// A voice as it will be after all its events.
#[derive(Clone, Copy, Default)]
pub(super) struct Voice {
    pub(super) note: PlayedNote,
    pub(super) expression: NoteExpression,
    /// Its channel has been reset since it was played, and no longer controls it.
    pub(super) is_detached: bool,
    pub(super) values: Notes<f32>,
    /// Frames on the engine's clock.
    pub(super) start_frame: u64,
    release_frame: u64,
    last_audible_frame: u64,
    pub(super) end_frame: u64,
}

#[derive(Clone, Copy)]
pub(super) enum VoiceChange {
    Start(Notes<f32>),
    Update(Notes<f32>),
    /// Both in frames.
    FadeOut {
        wait: f32,
        frames: f32,
    },
}

/// A change to one voice, part of the way through a span.
pub(crate) struct VoiceEvent {
    pub(crate) offset: usize,
    lane: usize,
    change: VoiceChange,
}

/// What the steps see of a group.
#[derive(Clone, Copy, Default)]
pub(crate) struct GroupInputs {
    pub(crate) notes: Notes<Row>,
    /// From the start of the span until the voice has faded out: infinity if it is playing, 0 if it is free.
    pub(crate) frames_left: Row,
    pub(crate) fade_frames: f32,
    /// A bit for each voice whose state is still to be cleared.
    pub(crate) new_voices: u16,
}

impl GroupInputs {
    pub(crate) fn apply(&mut self, &VoiceEvent { offset, lane, change }: &VoiceEvent) {
        let values = match change {
            VoiceChange::FadeOut { wait, frames } => {
                self.frames_left.0[lane] = offset as f32 + wait + frames;
                self.fade_frames = self.fade_frames.max(frames);
                return;
            }
            VoiceChange::Start(values) => {
                self.frames_left.0[lane] = f32::INFINITY;
                self.new_voices |= 1 << lane;
                values
            }
            VoiceChange::Update(values) => values,
        };
        self.notes.set_lane(lane, &values);
    }
}

/// Sixteen voices, one in each lane. The audio thread owns it, and lends it to a worker for a pass.
pub(crate) struct Group {
    /// As at the start of the span.
    pub(crate) inputs: GroupInputs,
    /// In order of time.
    pub(crate) events: Vec<VoiceEvent>,
    /// Each voice's peak in this block.
    pub(crate) peaks: Row,
    /// Each voice's recent peak, by which the quietest is chosen.
    pub(super) levels: Row,
    pub(super) voices: [Voice; LANES],
    /// For each [`Stage`], a bit for each lane.
    stages: [u16; 4],
    /// The hash of each voice's note tag, side by side so that a note-off can skip most voices at once.
    tag_hashes: [u8; LANES],
}

/// The lanes of a bit set.
pub(super) struct LaneSet(u16);

impl Iterator for LaneSet {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        let lane = (self.0 != 0).then(|| self.0.trailing_zeros() as usize)?;
        self.0 &= self.0 - 1;
        Some(lane)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.0.count_ones() as usize, Some(self.0.count_ones() as usize))
    }
}

impl ExactSizeIterator for LaneSet {}

impl Group {
    pub(super) fn new() -> Self {
        Self {
            inputs: GroupInputs::default(),
            events: Vec::with_capacity(MAX_EVENTS),
            peaks: Row::default(),
            levels: Row::default(),
            voices: Default::default(),
            stages: [0; 4],
            tag_hashes: [0; LANES],
        }
    }

    pub(crate) fn is_sounding(&self) -> bool {
        self.stages != [0; 4]
    }

    pub(super) fn has_room(&self) -> bool {
        self.events.len() + MAX_EVENTS_PER_MESSAGE <= MAX_EVENTS
    }

    pub(super) fn lanes_in(&self, stages: &[Stage]) -> LaneSet {
        LaneSet(stages.iter().fold(0, |lanes, stage| lanes | self.stages[*stage as usize]))
    }

    /// The lanes in `stages` that have a note which is on one of `channels` and passes `filter`.
    #[inline]
    pub(super) fn lanes_playing(&self, stages: &[Stage], channels: ChannelSet, filter: NoteFilter) -> LaneSet {
        let mut candidates = self.lanes_in(stages);
        if let NoteFilter::Tag(tag) = filter {
            let bits = self.tag_hashes.iter().enumerate().map(|(lane, hash)| u16::from(*hash == tag.hash()) << lane);
            candidates.0 &= bits.fold(0, |lanes, bit| lanes | bit);
        }
        LaneSet(candidates.filter(|&lane| self.plays(lane, channels, filter)).fold(0, |lanes, lane| lanes | 1 << lane))
    }

    pub(super) fn free_lane(&self) -> Option<usize> {
        LaneSet(!self.lanes_in(&Stage::ALL).0).next()
    }

    /// A free lane, or else one whose fade is over by `moment`.
    pub(super) fn lane_for_note(&self, moment: Moment) -> Option<usize> {
        let has_faded = |lane: &usize| self.voices[*lane].end_frame <= moment.frame;
        self.free_lane().or_else(|| self.lanes_in(&[Stage::Fading]).find(has_faded))
    }

    pub(super) fn stage(&self, lane: usize) -> Option<Stage> {
        Stage::ALL.into_iter().find(|stage| self.stages[*stage as usize] >> lane & 1 == 1)
    }

    pub(super) fn set_stage(&mut self, lane: usize, stage: Option<Stage>) {
        for lanes in &mut self.stages {
            *lanes &= !(1 << lane);
        }
        if let Some(stage) = stage {
            self.stages[stage as usize] |= 1 << lane;
        }
    }

    /// Whether `lane` has a note that is on one of `channels` and passes `filter`.
    pub(super) fn plays(&self, lane: usize, channels: ChannelSet, filter: NoteFilter) -> bool {
        self.voices[lane].note.matches(channels, filter)
    }

    pub(super) fn is_new(&self, lane: usize, moment: Moment) -> bool {
        self.stage(lane) != Some(Stage::Released)
            && moment.frame - self.voices[lane].start_frame < (NEW_VOICE_SECONDS * moment.sample_rate) as u64
    }

    /// Takes over a playing voice of `other`, between blocks.
    pub(super) fn move_voice_from(&mut self, lane: usize, other: &mut Group, other_lane: usize) {
        self.voices[lane] = other.voices[other_lane];
        self.tag_hashes[lane] = other.tag_hashes[other_lane];
        self.levels.0[lane] = other.levels.0[other_lane];
        self.inputs.notes.set_lane(lane, &self.voices[lane].values);
        self.inputs.frames_left.0[lane] = std::mem::take(&mut other.inputs.frames_left.0[other_lane]);
        self.set_stage(lane, other.stage(other_lane));
        other.set_stage(other_lane, None);
    }

    pub(super) fn push_change(&mut self, lane: usize, change: VoiceChange, moment: Moment) {
        if let VoiceChange::Start(values) | VoiceChange::Update(values) = change {
            self.voices[lane].values = values;
        }
        let event = VoiceEvent { offset: moment.offset, lane, change };
        // Any number of events fit on a span's first frame, since they need no queue.
        if moment.offset == 0 { self.inputs.apply(&event) } else { self.events.push(event) }
    }

    pub(super) fn start(
        &mut self,
        lane: usize,
        note: PlayedNote,
        expression: NoteExpression,
        values: Notes<f32>,
        moment: Moment,
    ) {
        self.voices[lane].start_frame = moment.frame;
        self.levels.0[lane] = 0.0;
        self.hold(lane, note, expression);
        self.push_change(lane, VoiceChange::Start(values), moment);
    }

    /// Gives a playing voice another note, and leaves its state alone.
    pub(super) fn retune(
        &mut self,
        lane: usize,
        note: PlayedNote,
        expression: NoteExpression,
        values: Notes<f32>,
        moment: Moment,
    ) {
        self.hold(lane, note, expression);
        self.push_change(lane, VoiceChange::Update(values), moment);
    }

    fn hold(&mut self, lane: usize, note: PlayedNote, expression: NoteExpression) {
        let voice = &mut self.voices[lane];
        voice.note = note;
        voice.expression = expression;
        voice.is_detached = false;
        self.tag_hashes[lane] = note.tag.hash();
        self.set_stage(lane, Some(Stage::Held));
    }

    pub(super) fn release(&mut self, lane: usize, moment: Moment) {
        self.voices[lane].release_frame = moment.frame;
        self.voices[lane].last_audible_frame = moment.frame;
        self.set_stage(lane, Some(Stage::Released));
        self.push_change(lane, VoiceChange::Update(Notes { gate: 0.0, ..self.voices[lane].values }), moment);
    }

    pub(super) fn fade_out(&mut self, lane: usize, moment: Moment) {
        self.fade_out_after(lane, 0.0, moment);
    }

    fn fade_out_after(&mut self, lane: usize, wait: f32, moment: Moment) {
        // A voice that has not made a sample yet has nothing to fade.
        let frames = if self.voices[lane].start_frame == moment.frame {
            0.0
        } else {
            (FADE_OUT_SECONDS * moment.sample_rate).round()
        };
        self.voices[lane].end_frame = moment.frame + (wait + frames) as u64;
        self.set_stage(lane, Some(Stage::Fading));
        self.push_change(lane, VoiceChange::FadeOut { wait, frames }, moment);
    }

    pub(super) fn end_span(&mut self, frames: usize) {
        self.inputs.new_voices = 0;
        for event in &self.events {
            self.inputs.apply(event);
            // A voice that starts on the frame after the span has not been cleared yet.
            if event.offset < frames {
                self.inputs.new_voices = 0;
            }
        }
        self.events.clear();
        for left in &mut self.inputs.frames_left.0 {
            *left = (*left - frames as f32).max(0.0);
        }
    }

    pub(super) fn free_faded(&mut self, moment: Moment) {
        for lane in self.lanes_in(&[Stage::Fading]) {
            if self.voices[lane].end_frame <= moment.frame {
                self.set_stage(lane, None);
            }
        }
    }

    /// Fades out the voices that have fallen silent. `moment` is the next frame on the grid.
    pub(super) fn end_block(&mut self, moment: Moment, frames: f32) {
        for lane in self.lanes_in(&[Stage::Released]) {
            let silent_frames = (moment.frame - self.voices[lane].last_audible_frame) as f32;
            if self.peaks.0[lane] > SILENCE {
                // In the block of the release, the peak may be from before it.
                if silent_frames >= frames {
                    self.voices[lane].last_audible_frame = moment.frame;
                }
            } else if silent_frames >= MIN_SILENCE_SECONDS * moment.sample_rate {
                let since_release = (moment.frame - self.voices[lane].release_frame) as f32;
                let wait = (SILENT_FADE_DELAY_SECONDS * moment.sample_rate - since_release).round().max(0.0);
                self.fade_out_after(lane, wait, moment);
            }
        }
        let decay = 1.0 / (1.0 + frames / (LEVEL_DECAY_SECONDS * moment.sample_rate));
        for (level, peak) in self.levels.0.iter_mut().zip(std::mem::take(&mut self.peaks).0) {
            *level = if peak > *level * decay { peak.min(1e6) } else { *level * decay };
        }
    }
}
