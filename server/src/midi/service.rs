//! Live MIDI as the rest of the server sees it.

use std::sync::Arc;

use tokio::sync::Notify;
use tonewire_protocol::rpc::{GoInSetList, Learn, SetList, Status};
use tonewire_protocol::{Action, Problem};

use super::held::CALLS;
use super::hub::Hub;
use super::outputs::Outputs;
use super::source::Sockets;
use super::{Options, ports, raw};
use crate::audio::Audio;
use crate::desk::Desk;
use crate::editor::{Editor, Outlets};
use crate::feed::Feed;
use crate::files::Library;
use crate::midi_messages::{Heard, Message, Parser, bytes_of};

#[derive(Clone)]
pub(crate) struct Midi {
    hub: Arc<Hub>,
    sockets: Sockets,
    ports: ports::Offer,
    outputs: Outputs,
    panics: Arc<Notify>,
}

impl Midi {
    pub(crate) fn start(options: &Options, desk: Desk, audio: &mut Audio, library: &Library) -> Result<Self, Problem> {
        let mut set_list = options.set_list()?;
        set_list.iter_mut().for_each(|list| list.rehearse(library));
        let (hub, panics) = (Hub::new(desk.clone()), Arc::new(Notify::new()));
        let outputs = Outputs::start(&options.midi_out, desk.clone())?;
        let outlets = Outlets {
            interest: Box::new({
                let (hub, sound) = (hub.clone(), audio.state());
                move |interest| {
                    sound.set_pads(&interest.pads);
                    hub.set_interest(interest);
                }
            }),
            action: Box::new({
                let (deck, panics) = (audio.deck(), panics.clone());
                move |action| match action {
                    Action::Record => deck.toggle(),
                    _ => panics.notify_one(),
                }
            }),
            change: Box::new({
                let outputs = outputs.clone();
                move || outputs.wake()
            }),
        };
        // Waited for, so that the first message finds its mapping. Nothing is being served yet.
        let (done, is_done) = std::sync::mpsc::channel();
        let mut gifts = Some((outlets, set_list));
        desk.tell(move |editor| {
            gifts.take().into_iter().for_each(|(outlets, set_list)| editor.go_live(outlets, set_list));
            let _ = done.send(());
            Ok(())
        });
        let _ = is_done.recv();

        let sockets = Sockets::new(hub.clone(), audio.clock());
        options.midi_raw.iter().try_for_each(|path| raw::listen(path, sockets.clone()))?;
        let ports = ports::listen(&options.midi_in, sockets.clone())?;
        if let Some(copies) = audio.take_midi() {
            let (hub, mut parser) = (hub.clone(), Parser::default());
            crate::system::spawn("jack midi", move || {
                for copy in copies {
                    for message in bytes_of(&copy).iter().filter_map(|&byte| parser.push(byte)) {
                        hub.monitor.show("JACK", message);
                        hub.overhear(Heard { frame: 0, message, is_live: true });
                    }
                }
            })?;
        }
        Ok(Self { hub, sockets, ports, outputs, panics })
    }

    /// Plays `message` on `frame`, or at once if that is 0, and has its mappings followed. `from` names its source,
    /// such as `OSC`. It never waits.
    pub(crate) fn play(&self, from: &str, frame: u64, message: Message) -> Result<(), Problem> {
        self.hub.monitor.show(from, message);
        self.hub.play(CALLS, frame, message).map(|_| self.hub.post())
    }

    /// As [`Self::play`] for each, but the mapped controls have taken effect when this returns.
    pub(crate) async fn hear_all(&self, from: &str, frame: u64, messages: &[Message]) -> Result<(), Problem> {
        let is_mapped = messages.iter().try_fold(false, |any, &message| {
            self.hub.monitor.show(from, message);
            self.hub.play(CALLS, frame, message).map(|is_mapped| any || is_mapped)
        });
        if is_mapped == Ok(true) {
            return self.hub.wait_for_editor().await;
        }
        self.hub.post();
        is_mapped.map(drop)
    }

    /// For a song's message, which the caller plays: moves the knobs that it is mapped to, on `frame`. It never waits.
    pub(crate) async fn overhear(&self, from: &str, frame: u64, message: Message) {
        self.hub.monitor.show(from, message);
        self.hub.overhear(Heard { frame, message, is_live: false });
    }

    /// Returns when a control that is mapped to `panic` has been pressed. The voices have been stopped already.
    pub(crate) async fn panic_pressed(&self) {
        self.panics.notified().await;
    }

    pub(crate) async fn learn(&self, call: Learn) -> Result<(), Problem> {
        self.hub.desk.ask(move |editor| editor.start_learning(&call)).await
    }

    pub(crate) async fn cancel_learning(&self) -> Result<(), Problem> {
        let cancel = |editor: &mut Editor| {
            editor.stop_learning();
            Ok(())
        };
        self.hub.desk.ask(cancel).await
    }

    pub(crate) async fn set_list(&self) -> Result<SetList, Problem> {
        self.hub.desk.ask(|editor| Ok(editor.set_list())).await
    }

    pub(crate) async fn go(&self, call: GoInSetList) -> Result<SetList, Problem> {
        self.hub.desk.ask(move |editor| editor.go_in_set_list(&call.to).map(|()| editor.set_list())).await
    }

    pub(crate) fn subscribe(&self) -> Result<Feed, Problem> {
        Ok(self.hub.monitor.subscribe())
    }

    pub(crate) async fn report(&self, status: &mut Status) {
        let learning = self.hub.desk.ask(|editor| Ok(editor.learning_status())).await;
        (status.controllers.learning, status.controllers.learnt) = learning.unwrap_or_default();
        (status.midi_inputs, status.controllers.midi_outputs) = (self.sockets.names(), self.outputs.names());
    }

    pub(crate) fn description(&self) -> String {
        let names = self.sockets.names();
        let heard = match self.ports {
            _ if !names.is_empty() => names.join(", "),
            ports::Offer::NoSystem => "no MIDI system on this machine".into(),
            _ => "no ports yet".into(),
        };
        match self.ports {
            ports::Offer::VirtualPort => {
                format!("{heard}; programs can play the port {}", crate::platform::midi::CLIENT)
            }
            _ => heard,
        }
    }
}
