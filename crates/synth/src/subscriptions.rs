//! The streams that a client can follow. A slow subscriber holds up nobody else.

use std::sync::Arc;

use futures_util::stream::{self, BoxStream, StreamExt};
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::mpsc;
use tonewire_protocol::rpc::{Call, KeysDown, MidiHeard, PatchChange};
use tonewire_protocol::{Code, Patch, Problem};

use crate::analysis::{StreamFrame, StreamRequest};
use crate::editor::changes::Changes;
use crate::synth::Synth;
use crate::system::Pending;

/// The notifications of one `*.subscribe` method. Dropping it unsubscribes.
pub struct Subscription(BoxStream<'static, Box<RawValue>>);

impl Subscription {
    /// The JSON of the next notification, or None once the stream has ended. It is safe to cancel.
    pub async fn next(&mut self) -> Option<Box<RawValue>> {
        self.0.next().await
    }

    /// Blocks for [`Self::next`].
    pub fn wait(&mut self) -> Option<Box<RawValue>> {
        pollster::block_on(self.next())
    }

    /// `next` gives each notification, and the state for the one after it.
    fn unfold<S: Send + 'static, T: Serialize, F>(state: S, next: impl FnMut(S) -> F + Send + 'static) -> Self
    where
        F: Future<Output = Option<(T, S)>> + Send + 'static,
    {
        Self(stream::unfold(state, next).map(|item| to_raw_value(&item).unwrap_or_default()).fuse().boxed())
    }

    #[doc(hidden)]
    pub fn from_channel<T: Serialize + Send + 'static>(channel: mpsc::Receiver<T>) -> Self {
        Self::unfold(channel, |mut channel| async move { Some((channel.recv().await?, channel)) })
    }
}

impl Synth {
    /// Starts the stream of a `*.subscribe` method: the patch's changes, the keys, MIDI, or a port's scope, spectrum,
    /// meter or sound.
    pub fn subscribe(&self, call: Call) -> Pending<Subscription> {
        let subscription = match call {
            Call::Subscribe(_) => self.subscribe_to_patch(),
            Call::SubscribeNotes(_) => Pending::ready(Ok(self.subscribe_to_keys())),
            Call::SubscribeMidi(_) => Pending::ready(Ok(self.subscribe_to_midi())),
            call => match StreamRequest::of(call) {
                Some(request) => self.stream(request).map(Subscription::from_channel),
                None => Pending::ready(Err(Problem::new(Code::UnknownMethod, "this method starts no subscription"))),
            },
        };
        let mut is_stopped = self.0.is_stopped.subscribe();
        let stopped = async move { is_stopped.wait_for(|is_stopped| *is_stopped).await.is_ok() };
        subscription.map(|Subscription(stream)| Subscription(stream.take_until(stopped).boxed()))
    }

    /// Frames are lost while the receiver is not read. If the port goes, the last is [`StreamFrame::End`].
    #[doc(hidden)]
    pub fn stream(&self, request: StreamRequest) -> Pending<mpsc::Receiver<StreamFrame>> {
        self.0.streams.subscribe(request)
    }

    /// The patch as it is, and every change from then on.
    #[doc(hidden)]
    pub fn follow_changes(&self) -> Pending<(Patch, Changes)> {
        self.0.router.queue.run(|editor| Ok((editor.patch().clone(), editor.subscribe().1)))
    }

    /// A subscriber that has fallen too far behind is sent the whole patch again.
    fn subscribe_to_patch(&self) -> Pending<Subscription> {
        let queue = self.0.router.queue.clone();
        self.0.router.queue.run(|editor| Ok(editor.subscribe())).map(|(first, changes)| {
            let revision = first.revision;
            let later = Subscription::unfold((queue, changes, revision), |(queue, mut changes, revision)| async move {
                let change = match changes.recv().await {
                    Ok(change) => change,
                    Err(RecvError::Closed) => return None,
                    Err(RecvError::Lagged(_)) => {
                        let whole;
                        (whole, changes) = queue.run(|editor| Ok(editor.subscribe())).await.ok()?;
                        let missed = Some(whole.revision - revision - 1);
                        Arc::new(PatchChange { cause: "resync".into(), missed, ..whole })
                    }
                };
                Some((to_raw_value(&*change).ok()?, (queue, changes, change.revision)))
            });
            Subscription(stream::iter(to_raw_value(&first)).chain(later.0).boxed())
        })
    }

    /// A slow subscriber is sent the keys as they are when it is ready.
    fn subscribe_to_keys(&self) -> Subscription {
        let player = self.0.router.player.clone();
        let changes = self.0.keys_down.subscribe();
        self.0.router.wake_timer();
        Subscription::unfold((player, changes, None), |(player, mut changes, sent)| async move {
            let mut keys = player.telemetry().keys_down();
            while sent == Some(keys) {
                changes.changed().await.ok()?;
                keys = *changes.borrow_and_update();
            }
            let mut down = KeysDown::default();
            down.keys = (0..128).filter(|key| keys >> key & 1 == 1).collect();
            Some((down, (player, changes, Some(keys))))
        })
    }

    fn subscribe_to_midi(&self) -> Subscription {
        Subscription::unfold(self.0.router.monitor.subscribe(), |mut messages| async move {
            let mut received = MidiHeard::default();
            loop {
                match messages.recv().await {
                    Ok((from, message)) => {
                        received.from = from.to_string();
                        received.bytes = message.to_bytes().to_vec();
                        received.text = message.to_string();
                        return Some((received, messages));
                    }
                    Err(RecvError::Lagged(count)) => *received.missed.get_or_insert(0) += count,
                    Err(RecvError::Closed) => return None,
                }
            }
        })
    }
}
