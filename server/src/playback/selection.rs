//! The tracks and channels of a MIDI file that are to be played.

use tonewire_protocol::rpc::{NumberList, PlayMidi};
use tonewire_protocol::{Code, Problem};

use crate::midi_messages::Message;

#[derive(Default, clap::Args)]
pub(crate) struct Selection {
    /// Play only these tracks of the MIDI file, counted from 1: `2,4-6`
    #[arg(long, value_name = "LIST", requires = "midi")]
    tracks: Option<NumberList>,
    /// Play only these channels of the MIDI file: `1-9,11-16` leaves the drums out
    #[arg(long, value_name = "LIST", requires = "midi")]
    channels: Option<NumberList>,
}

fn includes(list: Option<&NumberList>, number: usize) -> bool {
    list.is_none_or(|list| u16::try_from(number).is_ok_and(|number| list.0.binary_search(&number).is_ok()))
}

impl Selection {
    pub(super) fn of(call: &PlayMidi) -> Self {
        let list = |numbers: &[u16]| (!numbers.is_empty()).then(|| numbers.iter().copied().collect());
        Self { tracks: list(&call.tracks), channels: list(&call.channels) }
    }

    /// Counted from 1.
    pub(super) fn has_track(&self, track: usize) -> bool {
        includes(self.tracks.as_ref(), track)
    }

    pub(super) fn has_channel_of(&self, message: &Message) -> bool {
        includes(self.channels.as_ref(), usize::from(message[0] & 0x0f) + 1)
    }

    /// Refuses numbers that do not exist, and warns if `chosen`, from a file of `tracks` tracks, has no notes.
    pub(super) fn check(&self, tracks: usize, chosen: &[(f64, Message)]) -> Result<Option<Problem>, Problem> {
        for (list, kind, most) in [(&self.tracks, "track", tracks), (&self.channels, "channel", 16)] {
            let mut numbers = list.iter().flat_map(|list| &list.0);
            if let Some(number) = numbers.find(|&&number| !(1..=most).contains(&number.into())) {
                let problem = Problem::new(Code::BadValue, format!("there is no {kind} {number}"));
                return Err(problem.hint(format!("choose from 1 to {most}")).within(format!("{kind}s")));
            }
        }
        let is_silent = !chosen.iter().any(|(_, message)| message[0] & 0xf0 == 0x90);
        Ok((is_silent && (self.tracks.is_some() || self.channels.is_some())).then(|| {
            Problem::new(Code::BadValue, "the chosen tracks and channels have no notes")
                .hint("track 1 often holds only the tempo")
        }))
    }
}
