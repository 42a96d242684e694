//! Turns the synth's replies into answers and feedback. One task does both, in the editor's order.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, mpsc};
use tokio::time::Instant;
use tonewire_protocol::{Patch, Problem, quote};
use tonewire_synth::internal::pattern::is_pattern;
use tonewire_synth::internal::{Outcome, ParamState, Progress, Reply, lock, xy_pad_of};
use tonewire_synth::{Command, Transaction};

use super::addresses::{Message, PeerRequest};
use super::arguments::bad_value;
use super::dispatch::{Dispatcher, Request, when};
use super::feedback::{Family, MAX_ADDRESS_BYTES, Update, View, address_of, to_osc};
use super::monitor::display_address;
use super::peer::{Origin, Peer, Transport};
use super::streams::{self, MAX_STREAMS};
use crate::tasks::catch_panic_async;

/// Changes within this time are fed back as one.
const FEEDBACK_INTERVAL: Duration = Duration::from_millis(25);
/// Of one message, for `twctl osc`.
const MAX_VALUES_SHOWN: usize = 8;

struct Replier {
    dispatcher: Arc<Dispatcher>,
    /// What the controllers have been told. None while nobody wants feedback.
    told: Option<View>,
    /// For each controller that has moved something since: what it shows, which it need not be told.
    own_views: Vec<(Arc<Peer>, View)>,
    stream_permits: Arc<Semaphore>,
}

pub(super) async fn run(dispatcher: Arc<Dispatcher>, mut replies: mpsc::UnboundedReceiver<(Arc<Request>, Reply)>) {
    // With a name of its own, a flood of OSC cannot keep its requests out.
    let source = dispatcher.synth.source("OSC feedback");
    let mut summary = dispatcher.synth.summary();
    let stream_permits = Arc::new(Semaphore::new(MAX_STREAMS));
    let mut replier = Replier { dispatcher, told: None, own_views: Vec::new(), stream_permits };
    let mut next_feedback = Instant::now();
    let mut is_stale = false;
    let mut is_fetching = false;
    loop {
        tokio::select! {
            reply = replies.recv() => {
                let Some((request, reply)) = reply else { return };
                is_fetching &= request.origin.is_some() || request.done.is_some();
                if let Err(problem) = catch_panic_async(replier.handle(&request, reply)).await {
                    request.origin.iter().for_each(|origin| origin.error("", &problem));
                }
            }
            Ok(()) = summary.changed(), if replier.told.is_some() && !is_stale => is_stale = true,
            () = tokio::time::sleep_until(next_feedback), if is_stale && !is_fetching => {
                summary.mark_unchanged();
                // The patch comes as a reply, so every move that it holds has been put down to its sender by then.
                is_fetching = replier.dispatcher.submit(Transaction::new(source.id(), [Command::GetPatch]), Request::default());
                is_stale = !is_fetching;
                next_feedback = Instant::now() + FEEDBACK_INTERVAL;
            }
        }
    }
}

impl Replier {
    async fn handle(&mut self, request: &Request, reply: Reply) {
        let dispatcher = self.dispatcher.clone();
        let (receipt, origin) = match (reply.result, &request.origin) {
            (Ok(receipt), Some(origin)) => (receipt, origin),
            (Ok(receipt), None) => {
                if let Some((_, Outcome::Patch(patch))) = receipt.outcomes.first() {
                    self.send_feedback(patch);
                }
                return;
            }
            (Err(refusal), Some(origin)) => return dispatcher.report_refusal(origin, request, &refusal),
            (Err(_), None) => return,
        };
        if let (Progress::Scheduled, Some(seconds)) = (receipt.progress, request.time) {
            return dispatcher.monitor.show_all(origin.from, &request.messages, |_| format!("due {}", when(seconds)));
        }
        let mut by_message: Vec<Vec<Outcome>> = request.messages.iter().map(|_| Vec::new()).collect();
        for (command, outcome) in receipt.outcomes {
            by_message[request.message_of(command)].push(outcome);
        }
        let answers = request
            .messages
            .iter()
            .zip(&by_message)
            .flat_map(|(message, outcomes)| outcomes.iter().filter_map(move |outcome| answer(message, outcome)));
        origin.answer(&answers.collect::<Vec<_>>());
        for (message, outcomes) in request.messages.iter().zip(by_message) {
            self.note_own_moves(&origin.peer, message, &outcomes);
            match self.finish(origin, message, outcomes).await {
                Ok(Some(text)) => dispatcher.monitor.show(origin.from, message, false, || text.clone()),
                Ok(None) => {}
                Err(problem) => dispatcher.report(origin, message, &problem),
            }
        }
    }

    /// Does what is left to do for one message. Returns what it has done, as text, if that is to be shown now.
    async fn finish(
        &mut self,
        origin: &Origin,
        message: &Message,
        outcomes: Vec<Outcome>,
    ) -> Result<Option<String>, Problem> {
        let mut text = message.summary.as_ref().map(|notes| describe(&outcomes).unwrap_or_else(|| notes.clone()));
        let is_mapped = has_mapping(&outcomes);
        let mut patch = None;
        for outcome in outcomes {
            match outcome {
                Outcome::Patch(own) => patch = Some(own),
                Outcome::Failed(problem) => return Err(problem),
                Outcome::Recording { result, is_start } => {
                    let dispatcher = self.dispatcher.clone();
                    let origin = origin.clone();
                    let message = message.clone();
                    tokio::spawn(async move {
                        match result.await.map(|recording| quote(recording.name)) {
                            Ok(name) => dispatcher.monitor.show(origin.from, &message, false, || {
                                format!("{} {name}", if is_start { "recording" } else { "recorded" })
                            }),
                            Err(problem) => dispatcher.report(&origin, &message, &problem),
                        }
                    });
                    text = None;
                }
                _ => {}
            }
        }
        for request in message.peer_requests.iter().filter(|_| !is_mapped) {
            text = Some(self.serve_peer(&origin.peer, request, patch.as_deref()).await?);
        }
        Ok(text)
    }

    async fn serve_peer(
        &mut self,
        peer: &Arc<Peer>,
        request: &PeerRequest,
        patch: Option<&Patch>,
    ) -> Result<String, Problem> {
        Ok(match request {
            PeerRequest::Hello { .. } | PeerRequest::Subscribe(_) if matches!(peer.transport, Transport::Caller) => {
                return Err(bad_value("this needs OSC over UDP or TCP").hint("on OSCQuery's WebSocket, use LISTEN"));
            }
            PeerRequest::Hello { families, .. } => {
                let patch = patch.ok_or_else(tonewire_synth::internal::internal_error)?;
                self.send_feedback(patch);
                let mut view = View::default();
                let everything = view.update(patch);
                self.told = Some(view);
                lock(&self.dispatcher.peers).add_controller(peer, families.clone())?;
                peer.feed(&everything, |_| false);
                format!("feedback goes to {}", display_address(peer.address))
            }
            PeerRequest::Bye => {
                peer.end_subscriptions();
                "feedback and streams ended".into()
            }
            PeerRequest::Subscribe(subscription) => {
                streams::start(subscription, peer, &self.dispatcher.synth, &self.stream_permits).await?.into()
            }
            PeerRequest::Unsubscribe(stream) => {
                lock(&peer.leases).remove(stream).map_or("there was no such stream", |_| "unsubscribed").into()
            }
        })
    }

    /// A controller is not told of its own moves, and an older value that waits for it is taken back.
    fn note_own_moves(&mut self, peer: &Arc<Peer>, message: &Message, outcomes: &[Outcome]) {
        let Some(told) = self.told.as_ref().filter(|_| peer.wants_feedback()) else { return };
        let is_mapped = has_mapping(outcomes);
        // A second mapped control on the same parameter does have to follow the first.
        let is_own = |update: &Update| {
            update.family != Family::Mapped || !is_mapped || xy_pad_of(&message.address) == xy_pad_of(&update.address)
        };
        for outcome in outcomes {
            let Outcome::Set { param, is_as_sent: true } = outcome else { continue };
            let index = self.own_views.iter().position(|(own, _)| Arc::ptr_eq(own, peer)).unwrap_or_else(|| {
                self.own_views.push((peer.clone(), told.clone()));
                self.own_views.len() - 1
            });
            peer.feed(&self.own_views[index].1.set(param), is_own);
        }
    }

    /// Tells each controller how `patch` differs from what it shows.
    fn send_feedback(&mut self, patch: &Patch) {
        let mut own_views = std::mem::take(&mut self.own_views);
        let controllers = lock(&self.dispatcher.peers).controllers().to_vec();
        self.told.take_if(|_| controllers.is_empty());
        let Some(updates) = self.told.as_mut().map(|told| told.update(patch)) else { return };
        for peer in controllers {
            match own_views.iter_mut().find(|(own, _)| Arc::ptr_eq(own, &peer)) {
                Some((_, view)) => peer.feed(&view.update(patch), |_| false),
                None => peer.feed(&updates, |_| false),
            }
        }
    }
}

/// Whether a mapping took the message that had these outcomes.
fn has_mapping(outcomes: &[Outcome]) -> bool {
    outcomes.iter().any(|outcome| matches!(outcome, Outcome::Mapped))
}

/// The answer to a question, on the address that was asked unless that is a pattern.
fn answer(message: &Message, outcome: &Outcome) -> Option<(String, Vec<rosc::OscType>)> {
    let Outcome::Value { param: ParamState { path, info, value }, normalised } = outcome else { return None };
    let address = match is_pattern(&message.address) || message.address.len() > MAX_ADDRESS_BYTES {
        true => address_of(&path.module, &info.name, *normalised),
        false => message.address.clone(),
    };
    Some((address, vec![to_osc(info, value, *normalised)?]))
}

/// What a message did in the editor, as text.
fn describe(outcomes: &[Outcome]) -> Option<String> {
    let parts = outcomes.iter().filter_map(|outcome| {
        Some(match outcome {
            Outcome::Set { param, .. } => format!("{} = {}", param.path, param.info.show(&param.value)),
            Outcome::Value { param, .. } => format!("told that {} is {}", param.path, param.info.show(&param.value)),
            Outcome::Edited => "edited the patch".into(),
            Outcome::Loaded => "loaded".into(),
            Outcome::Undone => "undone".into(),
            Outcome::Redone => "redone".into(),
            Outcome::Saved(saved) => {
                let backup = saved.backup.as_ref().map(|name| format!("; the former file is kept as {}", quote(name)));
                format!("saved as {}{}", quote(&saved.name), backup.unwrap_or_default())
            }
            Outcome::SetList(list) => format!("at place {} of the set list", list.current.unwrap_or_default()),
            Outcome::Mapped if outcomes.len() == 1 => "heard by its mapping".into(),
            _ => return None,
        })
    });
    let mut parts: Vec<String> = parts.take(MAX_VALUES_SHOWN + 1).collect();
    if let Some(last) = parts.get_mut(MAX_VALUES_SHOWN) {
        *last = "…".into();
    }
    (!parts.is_empty()).then(|| parts.join(", "))
}
