//! What only some MIDI systems offer: virtual ports, and hot-plug notifications.

use std::sync::mpsc::Sender;

use midir::{MidiInput, MidiInputConnection};

/// The name under which the MIDI system knows the server.
pub(crate) const CLIENT: &str = "Tonewire";

/// What has been unplugged. Each variant holds a port's id, as midir gives it.
#[cfg_attr(any(not(target_os = "linux"), feature = "midir-jack"), expect(dead_code, reason = "only ALSA announces"))]
pub(crate) enum Disconnection {
    Port(String),
    /// Something that was playing this port has stopped doing so.
    ConnectionTo(String),
}

/// A port that other programs can play. Windows has none.
#[cfg_attr(not(unix), expect(unused_variables, unused_mut))]
pub(crate) fn virtual_port(
    client: MidiInput,
    mut receive: impl FnMut(&[u8]) + Send + 'static,
) -> Option<MidiInputConnection<()>> {
    #[cfg(unix)]
    return midir::os::unix::VirtualInput::create_virtual(client, CLIENT, move |_, bytes, ()| receive(bytes), ()).ok();
    #[cfg(not(unix))]
    None
}

/// The work of a thread that sends `sender` what is unplugged, and None for each new port.
#[cfg(all(target_os = "linux", not(feature = "midir-jack")))]
pub(crate) fn announcements(sender: Sender<Option<Disconnection>>) -> Option<impl FnOnce() + Send> {
    alsa_announcements::subscribe().ok().map(|sequencer| move || alsa_announcements::relay(&sequencer, &sender))
}

#[cfg(not(all(target_os = "linux", not(feature = "midir-jack"))))]
pub(crate) fn announcements(_: Sender<Option<Disconnection>>) -> Option<fn()> {
    None
}

#[cfg(all(target_os = "linux", not(feature = "midir-jack")))]
mod alsa_announcements {
    use std::sync::mpsc::Sender;
    use std::time::Duration;

    use alsa::Seq;
    use alsa::seq::{Addr, ClientIter, Connect, EventType, PortCap, PortSubscribe, PortType};

    use super::{CLIENT, Disconnection};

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

    pub(super) fn relay(sequencer: &Seq, sender: &Sender<Option<Disconnection>>) {
        let id = |Addr { client, port }| format!("{client}:{port}");
        // Each try at a port that refuses us makes a port of our own, which must not start the next try.
        let is_foreign = |port: Addr| {
            ClientIter::new(sequencer)
                .any(|client| client.get_client() == port.client && client.get_name() != Ok(CLIENT))
        };
        let mut input = sequencer.input();
        loop {
            let Ok(event) = input.event_input() else {
                std::thread::sleep(Duration::from_secs(1));
                continue;
            };
            let announcement = match (event.get_type(), event.get_data::<Addr>(), event.get_data::<Connect>()) {
                (EventType::PortStart, Some(port), _) if is_foreign(port) => None,
                (EventType::PortExit, Some(port), _) => Some(Disconnection::Port(id(port))),
                (EventType::PortUnsubscribed, _, Some(connection)) => {
                    Some(Disconnection::ConnectionTo(id(connection.dest)))
                }
                _ => continue,
            };
            if sender.send(announcement).is_err() {
                return;
            }
        }
    }
}
