//! Playing MIDI files on the live server, and the keys that are held.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Code, Problem, quote};

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PlayMidi {
    /// A MIDI file in the server's folder. With `data`, it is only the name that the status shows.
    pub name: Option<String>,
    /// A whole MIDI file, in base64.
    pub data: Option<String>,
    /// Whether to start again at the end.
    #[serde(default, rename = "loop")]
    pub looped: bool,
    /// The tracks to play, counted from 1. Empty for all.
    #[serde(default)]
    pub tracks: Vec<u16>,
    /// The channels to play, from 1 to 16. Empty for all.
    #[serde(default)]
    pub channels: Vec<u16>,
}

/// Tracks or channels as people type them, `1,3-5`, in rising order.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct NumberList(pub Vec<u16>);

impl FromIterator<u16> for NumberList {
    fn from_iter<I: IntoIterator<Item = u16>>(numbers: I) -> Self {
        Self(numbers.into_iter().collect::<BTreeSet<_>>().into_iter().collect())
    }
}

impl std::str::FromStr for NumberList {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let mut numbers = BTreeSet::new();
        for part in text.split(',') {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            match (first.trim().parse::<u16>(), last.trim().parse()) {
                (Ok(first @ 1..), Ok(last)) if first <= last => numbers.extend(first..=last),
                _ => {
                    let message = format!("{} is not a number from 1, or a range such as 1-9,11-16", quote(part));
                    return Err(Problem::new(Code::BadValue, message));
                }
            }
        }
        Ok(numbers.into_iter().collect())
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Playing {
    /// The status has this as `playing_id` until the file ends.
    pub id: u64,
    /// The duration, without looping.
    pub seconds: f64,
    /// What is damaged in the file.
    pub warnings: Vec<String>,
}

/// One `note.changed` notification.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct KeysDown {
    /// On any channel, from any source.
    pub keys: Vec<u8>,
}

/// The playback part of `server.status`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct PlaybackStatus {
    /// The MIDI file that is playing.
    pub playing: Option<String>,
    /// The `id` that `midi.play` gave it.
    pub playing_id: Option<u64>,
}
