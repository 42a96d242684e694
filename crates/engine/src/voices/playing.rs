//! What keys, pedals and controllers do to a keyboard's voices.

use tonewire_modules::Notes;

use super::group::{Stage, VoiceChange};
use super::settings::Mode;
use super::{VoiceIndex, Voices};
use crate::midi::MidiState;
use crate::midi::note::{NoteFilter, PlayedNote, nearest_key};
use crate::midi::zones::ChannelSet;
use crate::moment::Moment;

impl Voices {
    pub(crate) fn note_on(&mut self, note: PlayedNote, midi: &MidiState, moment: Moment) {
        if !self.accepts(&note, midi) {
            return;
        }
        let channel = ChannelSet::only(note.channel);
        // Portamento control takes over the note that it names.
        let portamento_key = note.portamento.filter(|it| it.is_explicit).and_then(|it| it.from);
        let named_voice = portamento_key.and_then(|key| self.gated_voice(channel, NoteFilter::Key(nearest_key(key))));
        let mono_voice = self.mono_voice().or_else(|| self.gated_voice(channel & midi.mono_channels, NoteFilter::All));
        if let Some((group, lane)) = mono_voice
            && self.groups[group].stage(lane) == Some(Stage::Held)
            && self.settings.compare_priority(self.groups[group].voices[lane].note.key, note.key).is_gt()
        {
            return;
        }
        if let Some(voice) = named_voice.or(mono_voice) {
            self.change_note(voice, note, named_voice.is_some(), midi, moment);
            return;
        }
        // A key that is struck again releases its previous note, so one note-off always ends it.
        self.for_each_voice(&Stage::GATED, channel, NoteFilter::Tag(note.tag), |group, lane| {
            group.release(lane, moment)
        });
        if let Some((group, lane)) = self.allocate(moment) {
            let values = self.attack(note, midi);
            self.groups[group].start(lane, note, midi.expression(note.channel), values, moment);
        }
    }

    /// Gives a new keyboard the keys that are down, so that a chord carries over into another patch.
    pub(crate) fn replay_held_notes(&mut self, midi: &MidiState, moment: Moment) {
        for &note in &midi.held {
            self.note_on(note, midi, moment);
        }
    }

    pub(crate) fn note_off(&mut self, channels: ChannelSet, filter: NoteFilter, midi: &MidiState, moment: Moment) {
        // A mono voice goes back to a key that is still down.
        let (mono_voice, fallback_channels) = match self.mono_voice() {
            Some(voice) => (Some(voice), ChannelSet::ALL),
            None => (self.gated_voice(channels & midi.mono_channels, filter), channels),
        };
        if let Some((group, lane)) = mono_voice
            && self.groups[group].stage(lane) == Some(Stage::Held)
            && self.groups[group].plays(lane, channels, filter)
            && let Some(fallback) = self.preferred_held_note(fallback_channels, midi)
        {
            let portamento = midi.portamento(fallback.channel, None);
            self.change_note((group, lane), PlayedNote { portamento, ..fallback }, false, midi, moment);
        }
        self.for_each_voice(&[Stage::Held], channels, filter, |group, lane| {
            if midi.is_pedalled(group.voices[lane].note) {
                group.set_stage(lane, Some(Stage::Pedalled));
            } else {
                group.release(lane, moment);
            }
        });
    }

    /// Passes the controllers and pedals of `channels` on to their voices, with a new `pressure` for some notes.
    pub(crate) fn update_controllers(
        &mut self,
        channels: ChannelSet,
        pressure: Option<(NoteFilter, f32)>,
        midi: &MidiState,
        moment: Moment,
    ) {
        for group in &mut self.groups[..self.state.groups_in_use] {
            for lane in group.lanes_in(&Stage::PLAYING) {
                if !group.plays(lane, channels, NoteFilter::All) || group.voices[lane].is_detached {
                    continue;
                }
                let stage = group.stage(lane);
                let voice = &mut group.voices[lane];
                let note = voice.note;
                // In MPE, the channel of a key that is up belongs to the next note.
                if stage == Some(Stage::Held) || midi.master_of(note.channel) == note.channel {
                    let pressure = match pressure {
                        Some((filter, pressure)) if note.matches(channels, filter) => pressure,
                        _ => voice.expression.pressure,
                    };
                    voice.expression = midi.expression(note.channel);
                    voice.expression.pressure = pressure;
                }
                let mut values = midi.apply_controllers(voice.values, note.channel, voice.expression);
                // A change of tuning is applied through `shift`, which is smoothed.
                values.shift += self.settings.pitch(note.key).map_or(0.0, |pitch| pitch - values.key);
                if values != voice.values {
                    group.push_change(lane, VoiceChange::Update(values), moment);
                }
                if stage == Some(Stage::Pedalled) && !midi.is_pedalled(note) {
                    group.release(lane, moment);
                }
            }
        }
    }

    /// Releases the voices of `channels`, which ring out as they are, whatever those channels do next.
    pub(crate) fn detach_from_channels(&mut self, channels: ChannelSet, moment: Moment) {
        self.for_each_voice(&Stage::PLAYING, channels, NoteFilter::All, |group, lane| {
            group.voices[lane].is_detached = true;
            if group.stage(lane) != Some(Stage::Released) {
                group.release(lane, moment);
            }
        });
    }

    pub(crate) fn fade_out(&mut self, channels: ChannelSet, moment: Moment) {
        self.for_each_voice(&Stage::PLAYING, channels, NoteFilter::All, |group, lane| group.fade_out(lane, moment));
    }

    fn accepts(&self, note: &PlayedNote, midi: &MidiState) -> bool {
        self.settings.accepts(note.key, note.channel, midi.master_of(note.channel))
    }

    /// Of the notes that are down on `channels`, the one with the highest priority, and of those the latest.
    fn preferred_held_note(&self, channels: ChannelSet, midi: &MidiState) -> Option<PlayedNote> {
        let candidates = midi.held.iter().filter(|note| channels.contains(note.channel) && self.accepts(note, midi));
        candidates.max_by(|a, b| self.settings.compare_priority(a.key, b.key)).copied()
    }

    /// In mono and legato mode, the voice that is still playing.
    fn mono_voice(&self) -> Option<VoiceIndex> {
        let is_playing =
            |&(group, lane): &VoiceIndex| self.groups[group].stage(lane).is_some_and(|stage| stage != Stage::Fading);
        self.state.newest.filter(|_| self.settings.mode != Mode::Poly).filter(is_playing)
    }

    /// A voice whose gate is open, and whose note is on one of `channels` and passes `filter`.
    fn gated_voice(&self, channels: ChannelSet, filter: NoteFilter) -> Option<VoiceIndex> {
        if channels == ChannelSet::NONE {
            return None;
        }
        self.in_use().iter().enumerate().find_map(|(index, group)| {
            let lane = group.lanes_playing(&Stage::GATED, channels, filter).next()?;
            Some((index, lane))
        })
    }

    /// Moves a playing voice to another key. Outside mono mode, one whose key is down has no new attack.
    fn change_note(
        &mut self,
        (group, lane): VoiceIndex,
        note: PlayedNote,
        is_legato: bool,
        midi: &MidiState,
        moment: Moment,
    ) {
        let previous = self.groups[group].voices[lane].values;
        let mut values = self.attack(note, midi);
        if is_legato || (self.settings.mode != Mode::Mono && self.groups[group].stage(lane) == Some(Stage::Held)) {
            values.strike = previous.strike;
            values.velocity = previous.velocity;
        }
        self.groups[group].retune(lane, note, midi.expression(note.channel), values, moment);
        self.state.newest = Some((group, lane));
    }

    /// The values with which `note` starts.
    fn attack(&mut self, note: PlayedNote, midi: &MidiState) -> Notes<f32> {
        // Stays among the whole numbers that an `f32` holds, and never returns to 0.
        self.state.strike = self.state.strike % (1 << 24) + 1;
        let key = self.settings.pitch(note.key).unwrap_or_default();
        let last_key = self.state.last_key.replace(key);
        let glide_from = note.portamento.map_or(last_key, |portamento| self.settings.pitch(portamento.from?));
        let values = Notes {
            key,
            former_key: glide_from.unwrap_or(key),
            gate: 1.0,
            strike: self.state.strike as f32,
            velocity: note.velocity,
            portamento: note.portamento.map_or(0.0, |portamento| portamento.seconds),
            ..Notes::default()
        };
        midi.apply_controllers(values, note.channel, midi.expression(note.channel))
    }
}
