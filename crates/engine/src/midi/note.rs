//! A note as the renderer knows it, whether it came as MIDI or with an id.

use super::zones::ChannelSet;
use crate::event::NoteId;

/// What ends a note, on its channel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum NoteTag {
    MidiKey(u8),
    Id(NoteId),
}

impl Default for NoteTag {
    fn default() -> Self {
        Self::MidiKey(0)
    }
}

impl NoteTag {
    /// Equal tags have equal hashes.
    pub(crate) fn hash(self) -> u8 {
        match self {
            Self::MidiKey(key) => key,
            Self::Id(NoteId(number)) => number as u8,
        }
    }
}

/// A note that has been started.
#[derive(Clone, Copy, Default)]
pub(crate) struct PlayedNote {
    pub(crate) tag: NoteTag,
    /// How many notes were started before it.
    pub(crate) number: u64,
    /// 0 to 15 if it is played live, and 16 to 31 if it comes from a MIDI file.
    pub(crate) channel: u8,
    /// Before tuning.
    pub(crate) key: f32,
    /// 0 to 1.
    pub(crate) velocity: f32,
    pub(crate) portamento: Option<Portamento>,
}

#[derive(Clone, Copy)]
pub(crate) struct Portamento {
    pub(crate) seconds: f32,
    /// The key to glide from.
    pub(crate) from: Option<f32>,
    /// That key was given by the portamento control message.
    pub(crate) is_explicit: bool,
}

/// Which of a channel's notes a message is for.
#[derive(Clone, Copy)]
pub(crate) enum NoteFilter {
    All,
    /// Those nearest to this key, with or without an id.
    Key(u8),
    Tag(NoteTag),
}

impl PlayedNote {
    pub(crate) fn matches(&self, channels: ChannelSet, filter: NoteFilter) -> bool {
        channels.contains(self.channel)
            && match filter {
                NoteFilter::All => true,
                NoteFilter::Key(key) => key == nearest_key(self.key),
                NoteFilter::Tag(tag) => tag == self.tag,
            }
    }
}

/// From 0 to 127.
pub(crate) fn nearest_key(key: f32) -> u8 {
    // The cast rounds down, and turns what is negative into 0.
    ((key + 0.5) as u8).min(127)
}
