//! The MIDI flags of `tonewire serve`.

use std::path::PathBuf;

use tonewire_protocol::Problem;

use crate::editor::SetList;
use crate::files::Library;

#[derive(clap::Args)]
#[group(id = "midi-options")]
pub(crate) struct Options {
    /// Hear only the MIDI ports whose names contain this; `none` hears none [default: all]
    #[arg(long, value_name = "NAME")]
    pub(super) midi_in: Vec<String>,
    /// Also read MIDI bytes from this serial device or named pipe
    #[arg(long, value_name = "PATH")]
    pub(super) midi_raw: Vec<PathBuf>,
    /// Send mapped values to the MIDI ports whose names contain this, or to a path that starts with / or ./
    #[arg(long, value_name = "NAME")]
    pub(super) midi_out: Vec<String>,
    /// A text file of patches, one a line, for program changes to choose from
    #[arg(long, value_name = "FILE")]
    setlist: Option<PathBuf>,
}

impl Options {
    /// The patch to start with when none is named, as `serve` would take it: the first of the set list that plays.
    pub(crate) fn first_patch(&self, library: &Library) -> Result<Option<String>, Problem> {
        Ok(self.set_list()?.and_then(|list| list.first_playable(library)))
    }

    pub(super) fn set_list(&self) -> Result<Option<SetList>, Problem> {
        self.setlist.as_deref().map(SetList::read).transpose()
    }
}
