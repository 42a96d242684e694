//! The requests that leave the patch as it is, and so follow the rest of their transaction.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tonewire_protocol::rpc::Call;
use tonewire_protocol::{Problem, quote};

use super::arguments::bad;
use super::clerk::Clerk;
use super::monitor::shown;
use super::peer::{Link, Peer};
use super::request::Command;
use crate::system::lock;

fn params<T: DeserializeOwned>(params: Value) -> Result<T, Problem> {
    serde_json::from_value(params).map_err(|error| bad(error.to_string()))
}

impl Clerk {
    /// Returns what it did, in words.
    pub(super) async fn carry_out(&mut self, command: Command, peer: &Arc<Peer>) -> Result<String, Problem> {
        let board = self.board.clone();
        let targets = &board.targets;
        Ok(match command {
            Command::Hello { .. } | Command::Subscribe(_) if matches!(peer.link, Link::Caller) => {
                return Err(bad("this needs OSC over UDP or TCP").hint("on OSCQuery's WebSocket, use LISTEN"));
            }
            Command::Hello { families, .. } => {
                self.start_feedback(peer, families).await?;
                format!("feedback goes to {}", shown(peer.address))
            }
            Command::Bye => {
                peer.end_subscriptions();
                "feedback and streams ended".into()
            }
            Command::Subscribe(subscription) => subscription.start(peer, &board).await?.into(),
            Command::Unsubscribe(kind, port) => {
                lock(&peer.leases).remove(&(kind, port)).map_or("there was no such stream", |_| "unsubscribed").into()
            }
            Command::Save(name) => {
                let call = Call::SavePatch(params(json!({ "name": name }))?);
                let saved = targets.desk.ask(move |editor| editor.call(&call)).await?;
                let backup =
                    saved["backup"].as_str().map(|name| format!("; the former file is kept as {}", quote(name)));
                format!("saved as {}{}", quote(saved["name"].as_str().unwrap_or_default()), backup.unwrap_or_default())
            }
            Command::StartRecording(name) => {
                format!("recording {}", quote(targets.deck.start(&params(json!({ "name": name }))?).await?.name))
            }
            Command::StopRecording => format!("recorded {}", quote(targets.deck.stop().await?.name)),
            Command::GoInSetList(to) => {
                let list = targets.midi.go(params(json!({ "to": to }))?).await?;
                format!("at place {} of the set list", list.current.unwrap_or_default())
            }
        })
    }
}
