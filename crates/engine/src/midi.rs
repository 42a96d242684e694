//! What the MIDI messages so far have set: controllers, pedals, zones, the clock, and the keys that are down.

pub(crate) mod channel;
mod clock;
pub(crate) mod expression;
pub(crate) mod note;
pub(crate) mod rpn;
pub(crate) mod zones;

use tonewire_modules::Transport;
use tonewire_protocol::limits;

use channel::Channel;
use clock::ClockFollower;
use note::{NoteFilter, PlayedNote, nearest_key};
use zones::{CHANNELS, ChannelSet, Zones};

/// Every key of every channel, and a keyboard's worth of notes that have ids.
pub(crate) const MAX_HELD_NOTES: usize = CHANNELS * 128 + limits::VOICES;

/// The state of all MIDI channels. It belongs to the audio thread, and outlives every plan.
pub(crate) struct MidiState {
    pub(crate) channels: [Channel; CHANNELS],
    pub(crate) zones: Zones,
    /// The channels that a mode message has told to play one note at a time.
    pub(crate) mono_channels: ChannelSet,
    /// The notes whose keys are down, oldest first.
    pub(crate) held: Vec<PlayedNote>,
    /// How many notes have been started.
    pub(crate) note_count: u64,
    pub(crate) clock: ClockFollower,
    pub(crate) transport: Transport,
    /// For each channel, a bit for each controller that the patch maps to something.
    pub(crate) mapped: [u128; 16],
}

impl Default for MidiState {
    fn default() -> Self {
        Self {
            channels: Default::default(),
            zones: Zones::default(),
            mono_channels: ChannelSet::NONE,
            held: Vec::with_capacity(MAX_HELD_NOTES),
            note_count: 0,
            clock: ClockFollower::default(),
            transport: Transport::default(),
            mapped: [0; 16],
        }
    }
}

impl MidiState {
    /// A bit for each key that is down, on any channel.
    pub(crate) fn keys_down(&self) -> u128 {
        self.held.iter().fold(0, |keys, note| keys | 1 << nearest_key(note.key))
    }

    pub(crate) fn forget_held(&mut self, channels: ChannelSet, filter: NoteFilter) {
        // Few notes have one tag, so it pays to move the rest in one piece rather than one by one.
        if let NoteFilter::Tag(tag) = filter {
            let mut start = 0;
            let is_match = |note: &PlayedNote| note.tag == tag && channels.contains(note.channel);
            while let Some(offset) = self.held[start..].iter().position(is_match) {
                start += offset;
                self.held.remove(start);
            }
        } else {
            self.held.retain(|note| !note.matches(channels, filter));
        }
    }

    /// Marks the notes that are down on `channels` as the ones that the sostenuto pedal holds.
    pub(crate) fn catch_for_sostenuto(&mut self, channels: ChannelSet) {
        for index in channels.iter() {
            self.channels[index].sostenuto_keys = 0;
            self.channels[index].sostenuto_note_count = self.note_count;
        }
        for note in self.held.iter().filter(|note| channels.contains(note.channel)) {
            self.channels[usize::from(note.channel)].sostenuto_keys |= 1 << nearest_key(note.key);
        }
    }

    pub(crate) fn set_bend_range(&mut self, channels: ChannelSet, cents: Option<i32>) {
        for index in channels.iter() {
            self.channels[index].rpn.bend_cents = cents;
        }
    }
}
