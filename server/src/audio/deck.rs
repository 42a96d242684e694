//! Starts and stops recordings, from any thread.

use std::sync::mpsc::SyncSender;

use tokio::sync::oneshot;
use tonewire_protocol::rpc::{Recording, StartRecording};
use tonewire_protocol::{Code, Problem};

use crate::terminal;

pub(super) type Reply = oneshot::Sender<Result<Recording, Problem>>;

pub(super) enum Order {
    Start(StartRecording, Reply),
    Stop(Reply),
    Toggle,
    Quit,
}

#[derive(Clone)]
pub(crate) struct Deck {
    pub(super) orders: SyncSender<Order>,
}

impl Deck {
    /// Whatever is played after this returns is in the file.
    pub(crate) async fn start(&self, call: &StartRecording) -> Result<Recording, Problem> {
        self.ask(|reply| Order::Start(call.clone(), reply)).await
    }

    /// The file is finished when this returns.
    pub(crate) async fn stop(&self) -> Result<Recording, Problem> {
        self.ask(Order::Stop).await
    }

    /// For a mapped button, from any thread: starts a recording with an unused name, or ends the one that runs.
    /// It does not wait, and says in the log what came of it.
    pub(crate) fn toggle(&self) {
        if self.orders.try_send(Order::Toggle).is_err() {
            terminal::warn(&busy());
        }
    }

    async fn ask(&self, order: impl FnOnce(Reply) -> Order) -> Result<Recording, Problem> {
        let (reply, answer) = oneshot::channel();
        self.orders.try_send(order(reply)).map_err(|_| busy())?;
        answer.await.map_err(|_| busy())?
    }
}

pub(super) fn busy() -> Problem {
    Problem::new(Code::Busy, "the recorder is waiting for the disk or the audio device").hint("try again in a moment")
}
