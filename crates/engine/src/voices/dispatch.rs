//! Applies each event to the MIDI state, and passes it on to the voices of every keyboard.

use tonewire_protocol::midi::controller::{
    ALL_NOTES_OFF, ALL_SOUND_OFF, MONO, POLY, RESET_CONTROLLERS, SOSTENUTO, SWITCH_ON,
};
use tonewire_protocol::midi::{BEND_CENTRE, MidiMessage};

use super::Voices;
use crate::event::{Event, EventKind, NoteId};
use crate::midi::channel::{Channel, is_taken_by_mapping};
use crate::midi::note::{NoteFilter, NoteTag, PlayedNote};
use crate::midi::rpn::RpnChange;
use crate::midi::zones::ChannelSet;
use crate::midi::{MAX_HELD_NOTES, MidiState};
use crate::moment::Moment;

/// In cents: the bend range of an MPE zone's members, until one of them sets it.
const DEFAULT_MEMBER_BEND_RANGE: i32 = 4800;
/// A note's key is clamped to this distance from key 0, which is far out of hearing.
const MAX_KEY: f32 = 1200.0;

/// Handles events at one moment, on the audio thread.
pub(crate) struct Dispatcher<'a> {
    pub(crate) midi: &'a mut MidiState,
    pub(crate) keyboards: &'a mut [Voices],
    pub(crate) moment: Moment,
}

impl Dispatcher<'_> {
    pub(crate) fn handle(&mut self, event: Event) {
        let first_channel = if event.source.is_live() { 0 } else { 16 };
        match event.kind {
            EventKind::Midi(message) => self.handle_midi(message, first_channel + message.channel().unwrap_or(0)),
            EventKind::NoteOn(note) => {
                let channel = first_channel + note.channel;
                if self.channel_of(note.id) != Some(channel) {
                    self.end_note(note.id);
                }
                let key = note.key.clamp(-MAX_KEY, MAX_KEY);
                self.note_on(NoteTag::Id(note.id), channel, key, note.velocity.clamp(0.0, 1.0));
            }
            EventKind::NoteOff(id) => self.end_note(id),
        }
    }

    /// `channel` is from 0 to 31. For a system message, it is the first of the source's sixteen.
    fn handle_midi(&mut self, message: MidiMessage, channel: u8) {
        let own = ChannelSet::only(channel);
        match message {
            MidiMessage::NoteOn { key, velocity: velocity @ 1.., .. } => {
                self.note_on(NoteTag::MidiKey(key), channel, key.into(), f32::from(velocity) / 127.0);
            }
            MidiMessage::NoteOn { key, .. } | MidiMessage::NoteOff { key, .. } => {
                self.note_off(own, NoteFilter::Tag(NoteTag::MidiKey(key)));
            }
            MidiMessage::KeyPressure { key, pressure, .. } => {
                self.update_voices(own, Some((NoteFilter::Key(key), f32::from(pressure) / 127.0)));
            }
            MidiMessage::ChannelPressure { pressure, .. } => {
                let pressure = f32::from(pressure) / 127.0;
                self.midi.channels[usize::from(channel)].pressure = pressure;
                self.update_voices(own, Some((NoteFilter::All, pressure)));
                self.update_voices(self.midi.zones.members_of(channel), None);
            }
            MidiMessage::PitchBend { value, .. } => {
                let steps = f32::from(value) - f32::from(BEND_CENTRE);
                let max_steps = if steps > 0.0 { BEND_CENTRE - 1 } else { BEND_CENTRE };
                self.midi.channels[usize::from(channel)].bend = steps / f32::from(max_steps);
                self.update_voices(self.midi.zones.with_members(channel), None);
            }
            MidiMessage::ControlChange { controller, value, .. } => {
                if controller >= ALL_SOUND_OFF {
                    self.change_mode(channel, controller);
                } else if !is_taken_by_mapping(self.midi.mapped[usize::from(channel % 16)], controller) {
                    self.control_change(channel, controller, value);
                }
            }
            MidiMessage::Reset => self.system_reset(channel),
            _ => self.midi.clock.handle(message, &mut self.midi.transport, self.moment),
        }
    }

    pub(crate) fn panic(&mut self) {
        for channel in &mut self.midi.channels {
            channel.sustain = false;
            channel.sostenuto = false;
        }
        self.all_sound_off(ChannelSet::ALL);
    }

    /// Brings the voices in line with a new patch's mappings and tunings.
    pub(crate) fn follow_new_patch(&mut self) {
        for (channel, &mapped) in self.midi.channels.iter_mut().zip(self.midi.mapped.iter().cycle()) {
            channel.reset_mapped(mapped);
        }
        self.update_voices(ChannelSet::ALL, None);
    }

    fn update_voices(&mut self, channels: ChannelSet, pressure: Option<(NoteFilter, f32)>) {
        if channels == ChannelSet::NONE {
            return;
        }
        for voices in &mut *self.keyboards {
            voices.update_controllers(channels, pressure, self.midi, self.moment);
        }
    }

    fn note_on(&mut self, tag: NoteTag, channel: u8, key: f32, velocity: f32) {
        self.midi.forget_held(ChannelSet::only(channel), NoteFilter::Tag(tag));
        if self.midi.held.len() == MAX_HELD_NOTES {
            self.end_oldest_note_with_id();
        }
        let portamento_key = self.midi.channels[usize::from(channel)].portamento_key.take();
        let portamento = self.midi.portamento(channel, portamento_key);
        let note = PlayedNote { tag, number: self.midi.note_count, channel, key, velocity, portamento };
        self.midi.note_count += 1;
        self.midi.channels[usize::from(self.midi.master_of(channel))].last_key = Some(key);
        self.midi.held.push(PlayedNote { portamento: None, ..note });
        for voices in &mut *self.keyboards {
            voices.note_on(note, self.midi, self.moment);
        }
    }

    fn note_off(&mut self, channels: ChannelSet, filter: NoteFilter) {
        self.midi.forget_held(channels, filter);
        for voices in &mut *self.keyboards {
            voices.note_off(channels, filter, self.midi, self.moment);
        }
    }

    /// None unless the note is down.
    fn channel_of(&self, id: NoteId) -> Option<u8> {
        self.midi.held.iter().find(|held| held.tag == NoteTag::Id(id)).map(|held| held.channel)
    }

    fn end_note(&mut self, id: NoteId) {
        if let Some(channel) = self.channel_of(id) {
            self.note_off(ChannelSet::only(channel), NoteFilter::Tag(NoteTag::Id(id)));
        }
    }

    fn end_oldest_note_with_id(&mut self) {
        if let Some(&oldest) = self.midi.held.iter().find(|held| matches!(held.tag, NoteTag::Id(_))) {
            self.note_off(ChannelSet::only(oldest.channel), NoteFilter::Tag(oldest.tag));
        }
    }

    fn control_change(&mut self, channel: u8, controller: u8, value: u8) {
        let index = usize::from(channel);
        let mut affected = self.midi.zones.with_members(channel);
        if controller == SOSTENUTO && value >= SWITCH_ON && !self.midi.channels[index].sostenuto {
            self.midi.catch_for_sostenuto(affected);
        }
        let before = self.midi.channels[index];
        self.midi.channels[index].control(controller, value);
        let master = self.midi.master_of(channel);
        match self.midi.channels[index].rpn.control(controller, value) {
            Some(RpnChange::Zone(count)) => {
                let changed = self.midi.zones.configure(channel, count);
                self.reset_channels(changed);
                self.midi.set_bend_range(self.midi.zones.members_of(channel), Some(DEFAULT_MEMBER_BEND_RANGE));
                return;
            }
            // The members of a zone share one range.
            Some(RpnChange::BendRange) if master != channel => {
                affected = self.midi.zones.members_of(master);
                self.midi.set_bend_range(affected, self.midi.channels[index].rpn.bend_cents);
            }
            _ if self.midi.channels[index] == before => return,
            _ => {}
        }
        self.update_voices(affected, None);
    }

    fn change_mode(&mut self, channel: u8, controller: u8) {
        let channels = self.midi.zones.with_members(channel);
        match controller {
            ALL_SOUND_OFF => self.all_sound_off(channels),
            RESET_CONTROLLERS => {
                for index in channels.iter() {
                    self.midi.channels[index].reset_controllers();
                }
                self.update_voices(channels, Some((NoteFilter::All, 0.0)));
            }
            ALL_NOTES_OFF.. => self.note_off(channels, NoteFilter::All),
            _ => {}
        }
        match controller {
            MONO => self.midi.mono_channels = self.midi.mono_channels | ChannelSet::only(channel),
            POLY => self.midi.mono_channels = self.midi.mono_channels & !channels,
            _ => {}
        }
    }

    fn all_sound_off(&mut self, channels: ChannelSet) {
        self.midi.forget_held(channels, NoteFilter::All);
        for voices in &mut *self.keyboards {
            voices.fade_out(channels, self.moment);
        }
    }

    /// Resets the sixteen channels from `first_channel`. Only a live source's reset stops the clock.
    fn system_reset(&mut self, first_channel: u8) {
        let channels = ChannelSet::sixteen_with(first_channel);
        self.midi.zones.clear(channels);
        self.reset_channels(channels);
        for index in channels.iter() {
            self.midi.channels[index] = Channel::default();
        }
        if first_channel == 0 {
            self.midi.clock.handle(MidiMessage::Stop, &mut self.midi.transport, self.moment);
        }
    }

    /// Ends the notes of `channels`, and puts their controllers back as they were at the start.
    fn reset_channels(&mut self, channels: ChannelSet) {
        self.note_off(channels, NoteFilter::All);
        for voices in &mut *self.keyboards {
            voices.detach_from_channels(channels, self.moment);
        }
        self.midi.mono_channels = self.midi.mono_channels & !channels;
        for index in channels.iter() {
            let rpn = self.midi.channels[index].rpn.cleared();
            self.midi.channels[index] = Channel::default();
            self.midi.channels[index].rpn = rpn;
        }
    }
}
