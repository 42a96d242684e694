//! When to look for MIDI ports again.
//!
//! midir gives no notice of plugging, so ports are looked for every second. A port that goes and comes back between
//! two looks has the same id and no connection, so on ALSA the sequencer's own announcements are heard as well.

use std::sync::mpsc;
use std::time::Duration;

use tonewire_protocol::Problem;

pub(super) const SCAN_INTERVAL: Duration = Duration::from_secs(1);

/// Each holds a port's id, as midir gives it.
#[cfg_attr(any(not(target_os = "linux"), feature = "midir-jack"), expect(dead_code, reason = "only ALSA announces"))]
pub(super) enum Unplugged {
    Port(String),
    /// Something that was playing this port has stopped doing so.
    CableTo(String),
}

pub(super) struct Plugs {
    /// None for a new port.
    news: mpsc::Receiver<Option<Unplugged>>,
    /// Keeps the channel open where nothing announces.
    _announcer: mpsc::Sender<Option<Unplugged>>,
}

impl Plugs {
    pub(super) fn watch() -> Result<Self, Problem> {
        let (announcer, news) = mpsc::channel();
        #[cfg(all(target_os = "linux", not(feature = "midir-jack")))]
        if let Ok(sequencer) = alsa_announcements::subscribe() {
            let announcer = announcer.clone();
            crate::system::spawn("midi plugs", move || alsa_announcements::relay(&sequencer, &announcer))?;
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

#[cfg(all(target_os = "linux", not(feature = "midir-jack")))]
mod alsa_announcements {
    use std::sync::mpsc::Sender;

    use alsa::Seq;
    use alsa::seq::{Addr, ClientIter, Connect, EventType, PortCap, PortSubscribe, PortType};

    use super::Unplugged;
    use crate::midi::ports::CLIENT;

    pub(super) fn subscribe() -> alsa::Result<Seq> {
        let sequencer = Seq::open(None, None, false)?;
        sequencer.set_client_name(c"Tonewire")?;
        // A port of no type is in nobody's list.
        let port = sequencer.create_simple_port(c"plugs", PortCap::WRITE | PortCap::NO_EXPORT, PortType::empty())?;
        let subscription = PortSubscribe::empty()?;
        subscription.set_sender(Addr::system_announce());
        subscription.set_dest(Addr { client: sequencer.client_id()?, port });
        sequencer.subscribe_port(&subscription)?;
        Ok(sequencer)
    }

    pub(super) fn relay(sequencer: &Seq, announcer: &Sender<Option<Unplugged>>) {
        let id = |Addr { client, port }| format!("{client}:{port}");
        // Each try at a port that refuses us makes a port of our own, which must not start the next try.
        let is_foreign = |port: Addr| {
            ClientIter::new(sequencer)
                .any(|client| client.get_client() == port.client && client.get_name() != Ok(CLIENT))
        };
        let mut input = sequencer.input();
        loop {
            let Ok(event) = input.event_input() else {
                std::thread::sleep(super::SCAN_INTERVAL);
                continue;
            };
            let news = match (event.get_type(), event.get_data::<Addr>(), event.get_data::<Connect>()) {
                (EventType::PortStart, Some(port), _) if is_foreign(port) => None,
                (EventType::PortExit, Some(port), _) => Some(Unplugged::Port(id(port))),
                (EventType::PortUnsubscribed, _, Some(cable)) => Some(Unplugged::CableTo(id(cable.dest))),
                _ => continue,
            };
            if announcer.send(news).is_err() {
                return;
            }
        }
    }
}
