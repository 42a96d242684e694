//! Translates each packet into transactions, and submits them to the synth. Nothing here waits.

use std::net::SocketAddr;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use tokio::sync::{mpsc, oneshot};
use tonewire_protocol::Problem;
use tonewire_synth::internal::{Progress, Refusal, Reply, ReplyFn, catch_panic, lock, unix_time};
use tonewire_synth::{Command, Source, SourceId, Synth, Transaction, When};

use super::addresses::{Message, PeerRequest};
use super::feedback::Family;
use super::monitor::Monitor;
use super::packet::{self, Bundle};
use super::peer::{Origin, Peers};
use crate::access::AccessControl;

/// What MIDI monitors call OSC's sources.
pub(super) const SOURCE_NAME: &str = "OSC";
/// What a copy of the patch is counted as, while it waits to become feedback.
const PATCH_BYTES: usize = 64 << 10;

/// A message or a bundle whose transaction is with the synth.
#[derive(Default)]
pub(super) struct Request {
    /// None for the server's own.
    pub(super) origin: Option<Origin>,
    pub(super) messages: Vec<Message>,
    /// For each command of the transaction, the index of its message.
    pub(super) message_indices: Vec<usize>,
    /// In seconds since 1970.
    pub(super) time: Option<f64>,
    /// Closes when the request has been answered.
    pub(super) done: Option<oneshot::Sender<()>>,
}

/// What all OSC sockets share. It is used on the network thread.
pub(super) struct Dispatcher {
    pub(super) synth: Synth,
    /// For datagrams, whose senders never say that they have gone.
    pub(super) shared_source: Source,
    pub(super) peers: Mutex<Peers>,
    pub(super) monitor: Arc<Monitor>,
    pub(super) packets: AtomicU64,
    access: AccessControl,
    replies: mpsc::UnboundedSender<(Arc<Request>, Reply)>,
}

impl Dispatcher {
    /// `replies` is bounded by the synth, since a reply counts against its queue until it is dropped.
    pub(super) fn new(
        synth: Synth,
        access: AccessControl,
        peers: Peers,
        replies: mpsc::UnboundedSender<(Arc<Request>, Reply)>,
    ) -> Self {
        let shared_source = synth.source(SOURCE_NAME);
        let monitor = Arc::new(Monitor::new());
        Self { synth, shared_source, peers: Mutex::new(peers), monitor, packets: AtomicU64::new(0), access, replies }
    }

    /// A sender that is not allowed gets no reply of any kind.
    pub(super) fn allows(&self, from: SocketAddr) -> bool {
        let host = from.ip().to_canonical();
        let is_allowed = self.access.allows(host);
        if !is_allowed {
            self.monitor.show(from, &Message::default(), true, || format!("ignored; `twctl allow {host}` allows it"));
        }
        is_allowed
    }

    /// Returns whether any of `packet` is left with the editor.
    pub(super) fn receive(&self, source: SourceId, origin: &Origin, packet: &[u8]) -> bool {
        self.packets.fetch_add(1, Relaxed);
        let received = catch_panic(|| {
            let mut patterns = 0;
            let bundles = packet::bundles(packet)?.into_iter();
            Ok(bundles.fold(false, |any, bundle| self.receive_bundle(source, origin, bundle, &mut patterns) | any))
        });
        received.flatten().inspect_err(|problem| self.report(origin, &Message::default(), problem)).unwrap_or(false)
    }

    fn receive_bundle(&self, source: SourceId, origin: &Origin, bundle: Bundle, patterns: &mut usize) -> bool {
        let mut request = Request { time: bundle.time, ..Request::default() };
        let mut origin = origin.clone();
        let mut commands = Vec::new();
        let mut mistake = None;
        for (index, message) in bundle.messages.into_iter().enumerate() {
            let (mut message, translated) = Message::read(message, patterns);
            match translated {
                Ok(own) => {
                    message.summary = self.monitor.is_watched().then(|| summary_of(&own));
                    request.message_indices.extend(own.iter().map(|_| index));
                    commands.extend(own);
                }
                Err(problem) => mistake = mistake.or(Some((index, problem))),
            }
            request.messages.push(message);
        }
        let at = bundle.time.map_or(When::Now, When::UnixTime);
        if let Err((index, problem)) = mistake.map_or_else(|| self.redirect(&mut origin, &request.messages), Err) {
            commands.retain(|command| matches!(command, Command::Midi(message) if message.is_release()));
            if !commands.is_empty() {
                let _ = self.synth.submit_with(Transaction::new(source, commands).at(at), None);
            }
            self.refuse(&origin, &request.messages, index, &problem);
            return false;
        }
        request.origin = Some(origin);
        self.submit(Transaction::new(source, commands).at(at), request)
    }

    /// A reply port counts from the moment that it is read, so that it serves the packets right behind.
    fn redirect(&self, origin: &mut Origin, messages: &[Message]) -> Result<(), (usize, Problem)> {
        for (index, message) in messages.iter().enumerate() {
            if let Some(port) = message.peer_requests.iter().find_map(PeerRequest::reply_port) {
                *origin = lock(&self.peers).redirect(origin, port).map_err(|problem| (index, problem))?;
            }
        }
        Ok(())
    }

    /// Returns whether `transaction` is left with the editor.
    pub(super) fn submit(&self, transaction: Transaction, request: Request) -> bool {
        let needs_editor = transaction.needs_editor();
        let hellos = request.messages.iter().flat_map(|message| &message.peer_requests).filter(|it| it.is_hello());
        let bytes = request.messages.iter().map(Message::bytes).sum::<usize>() + hellos.count() * PATCH_BYTES;
        let request = Arc::new(request);
        let submitted =
            self.synth.submit_with(transaction.holding(bytes), needs_editor.then(|| self.reply_fn(&request)));
        let Some(origin) = &request.origin else { return submitted.is_ok() };
        match submitted {
            Err(refusal) => self.report_refusal(origin, &request, &refusal),
            Ok(()) if needs_editor => return true,
            Ok(()) => self.monitor.show_all(origin.from, &request.messages, |message| {
                let summary = message.summary.clone().unwrap_or_default();
                request.time.map_or_else(|| summary.clone(), |seconds| format!("{summary}, {}", when(seconds)))
            }),
        }
        false
    }

    fn reply_fn(&self, request: &Arc<Request>) -> ReplyFn {
        let request = request.clone();
        let replies = self.replies.clone();
        let monitor = self.monitor.clone();
        Arc::new(move |reply: Reply| {
            let is_merged = reply.result.as_ref().is_ok_and(|receipt| receipt.progress == Progress::Merged);
            if !is_merged {
                let _ = replies.send((request.clone(), reply));
            } else if let Some(origin) = &request.origin {
                monitor.show_all(origin.from, &request.messages, |_| "merged with a later value".into());
            }
        })
    }

    /// Acts as if `origin` had sent `/hello`.
    pub(super) fn greet(&self, origin: Origin) {
        let peer_requests = vec![PeerRequest::Hello { port: None, families: Family::ALL.into() }];
        let messages = vec![Message { address: "/hello".into(), peer_requests, ..Message::default() }];
        let request = Request { origin: Some(origin), messages, ..Request::default() };
        self.submit(Transaction::new(self.shared_source.id(), [Command::GetPatch]), request);
    }

    /// Waits until all that has been submitted so far is answered.
    pub(super) async fn catch_up(&self) {
        let (done, answered) = oneshot::channel();
        let request = Request { done: Some(done), ..Request::default() };
        self.submit(Transaction::new(self.shared_source.id(), [Command::Sync]), request);
        let _ = answered.await;
    }

    /// Reports the message that the refused command comes from.
    pub(super) fn report_refusal(&self, origin: &Origin, request: &Request, refusal: &Refusal) {
        self.refuse(origin, &request.messages, request.message_of(refusal.command), &refusal.problem);
    }

    /// Reports the message at `index`, which has refused its whole bundle.
    fn refuse(&self, origin: &Origin, messages: &[Message], index: usize, problem: &Problem) {
        for (own, message) in messages.iter().enumerate() {
            if own == index {
                self.report(origin, message, problem);
            } else {
                self.monitor.show(origin.from, message, true, || "refused with its bundle".into());
            }
        }
    }

    /// Tells the sender, the log and the monitors of a mistake.
    pub(super) fn report(&self, origin: &Origin, message: &Message, problem: &Problem) {
        origin.error(&message.address, problem);
        self.monitor.log(origin.from, &message.address, problem);
        self.monitor.show(origin.from, message, true, || problem.sentence());
    }
}

impl Request {
    /// The index of the message that a command comes from.
    pub(super) fn message_of(&self, command: usize) -> usize {
        self.message_indices.get(command).copied().unwrap_or(0)
    }
}

/// What a message's notes do, as text.
fn summary_of(commands: &[Command]) -> String {
    let parts = commands.iter().filter_map(|command| match command {
        Command::Midi(message) => Some(message.to_string()),
        Command::Panic => Some("panic".into()),
        _ => None,
    });
    Some(parts.collect::<Vec<_>>().join("; ")).filter(|text| !text.is_empty()).unwrap_or("ignored".into())
}

pub(super) fn when(seconds: f64) -> String {
    match seconds - unix_time() {
        ahead if ahead >= 0.0 => format!("in {ahead:.3} s"),
        ahead => format!("late by {:.3} s", -ahead),
    }
}
