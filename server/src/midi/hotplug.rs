//! When to look for MIDI ports again.
//!
//! midir gives no notice of plugging, so ports are looked for every second. A port that goes and comes back between
//! two looks has the same id and no connection, so on ALSA the sequencer's own announcements are heard as well.

use std::sync::mpsc;
use std::time::Duration;

use tonewire_protocol::Problem;

use crate::platform::midi::{Unplugged, announcements};

pub(super) const SCAN_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Plugs {
    /// None for a new port.
    news: mpsc::Receiver<Option<Unplugged>>,
    /// Keeps the channel open where nothing announces.
    _announcer: mpsc::Sender<Option<Unplugged>>,
}

impl Plugs {
    pub(super) fn watch() -> Result<Self, Problem> {
        let (announcer, news) = mpsc::channel();
        if let Some(relay) = announcements(announcer.clone()) {
            tonewire_synth::internal::spawn("midi plugs", relay)?;
        }
        Ok(Self { news, _announcer: announcer })
    }

    /// Returns when it is time to look again.
    pub(super) fn wait(&self) -> Option<Unplugged> {
        self.news.recv_timeout(SCAN_INTERVAL).ok().flatten()
    }

    /// The ids of the ports that have gone since the last call.
    pub(super) fn gone(&self) -> Vec<String> {
        let ports =
            self.news.try_iter().filter_map(|news| if let Some(Unplugged::Port(id)) = news { Some(id) } else { None });
        ports.collect()
    }
}
