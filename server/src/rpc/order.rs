//! Makes the calls on one connection take effect in order, notifications included, even if the client hangs up.
//!
//! jsonrpsee gives each WebSocket message a task, and cancels it when the socket closes. On a one-thread runtime
//! those tasks first run in the order in which they were read, so that is when each takes its place in line.

use std::borrow::Cow;
use std::sync::{Arc, Mutex};

use jsonrpsee::core::middleware::{Batch, BatchEntry, Notification, Request, RpcServiceT};
use jsonrpsee::server::{BatchResponseBuilder, MethodResponse};
use jsonrpsee::types::{ErrorObjectOwned, Id};
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};
use tokio::sync::oneshot;
use tonewire_protocol::rpc::Call;
use tonewire_protocol::{Code, Problem};

use super::connection::Line;
use super::{RESPONSE_BYTES, error_object};
use crate::containment;
use crate::system::lock;

/// A call that waits is counted as its text and this much more.
const CALL_BYTES: usize = 1024;

#[derive(Clone)]
pub(super) struct InOrder<S> {
    inner: S,
    /// Closes when the newest message has been dealt with.
    last: Arc<Mutex<Option<oneshot::Receiver<()>>>>,
    line: Arc<Line>,
}

enum Entry {
    Call(Request<'static>),
    Notification(Request<'static>),
    Invalid(Id<'static>, ErrorObjectOwned),
}

fn owned(id: Id<'_>, method: Cow<'_, str>, params: Option<Cow<'_, RawValue>>) -> Request<'static> {
    Request::owned(method.into_owned(), params.map(Cow::into_owned), id.into_owned())
}

impl Entry {
    fn new(entry: BatchEntry<'_>) -> Self {
        match entry {
            BatchEntry::Call(call) => Entry::Call(owned(call.id, call.method, call.params)),
            BatchEntry::Notification(call) => Entry::Notification(owned(Id::Null, call.method, call.params)),
        }
    }

    fn bytes(&self) -> usize {
        let (Entry::Call(request) | Entry::Notification(request)) = self else { return CALL_BYTES };
        CALL_BYTES
            + request.method.len()
            + request.id.as_str().map_or(0, str::len)
            + request.params.as_ref().map_or(0, |params| params.get().len())
    }

    async fn run<S: Inner>(self, inner: &S, line: &Arc<Line>) -> MethodResponse {
        line.pace().await;
        match self {
            Entry::Call(request) => call(inner, line, request).await,
            // A subscription with no id would have no way to be answered.
            Entry::Notification(request) if request.method.ends_with(".subscribe") => MethodResponse::notification(),
            Entry::Notification(request) => {
                call(inner, line, request).await;
                MethodResponse::notification()
            }
            Entry::Invalid(id, error) => MethodResponse::error(id, error),
        }
    }
}

pub(super) trait Inner: RpcServiceT<MethodResponse = MethodResponse> + Clone + Send + Sync + 'static {}
impl<S: RpcServiceT<MethodResponse = MethodResponse> + Clone + Send + Sync + 'static> Inner for S {}

async fn call<S: Inner>(inner: &S, line: &Arc<Line>, mut request: Request<'static>) -> MethodResponse {
    request.extensions.insert(line.clone());
    let is_unsubscribe = request.method.ends_with(".unsubscribe");
    if is_unsubscribe || !Call::METHODS.contains(&&*request.method) {
        let params = request.params().parse::<Value>().unwrap_or_default();
        match Call::parse(&request.method, params.clone()) {
            // jsonrpsee takes the subscription by position.
            Ok(_) if is_unsubscribe => request.params = to_raw_value(&[&params["subscription"]]).ok().map(Cow::Owned),
            Err(problem) if !(is_unsubscribe && params.is_array()) => {
                return MethodResponse::error(request.id, error_object(&problem));
            }
            _ => {}
        }
    }
    inner.call(request).await
}

impl<S: Inner> InOrder<S> {
    pub(super) fn new(inner: S, line: Arc<Line>) -> Self {
        Self { inner, last: Arc::default(), line }
    }

    /// Starts `work` once all earlier work is done. It goes on even if the returned future is dropped.
    fn in_turn<W>(
        &self,
        id: Id<'static>,
        bytes: usize,
        work: W,
    ) -> impl Future<Output = MethodResponse> + Send + use<S, W>
    where
        W: Future<Output = MethodResponse> + Send + 'static,
    {
        let (waiting, (done, turn_over)) = (self.line.count_waiting(bytes), oneshot::channel());
        let before = lock(&self.last).replace(turn_over);
        let task = tokio::spawn(async move {
            let _held_until_done = (waiting, done);
            if let Some(before) = before {
                let _ = before.await;
            }
            work.await
        });
        async move { task.await.unwrap_or_else(|_| MethodResponse::error(id, error_object(&containment::fault()))) }
    }

    fn single(&self, id: Id<'static>, entry: Entry) -> impl Future<Output = MethodResponse> + Send + use<S> {
        let (inner, line) = (self.inner.clone(), self.line.clone());
        self.in_turn(id, entry.bytes(), async move { entry.run(&inner, &line).await })
    }
}

impl<S: Inner> RpcServiceT for InOrder<S> {
    type MethodResponse = MethodResponse;
    type BatchResponse = MethodResponse;
    type NotificationResponse = MethodResponse;

    fn call<'a>(&self, request: Request<'a>) -> impl Future<Output = MethodResponse> + Send + 'a {
        self.single(request.id.clone().into_owned(), Entry::new(BatchEntry::Call(request)))
    }

    fn notification<'a>(&self, notification: Notification<'a>) -> impl Future<Output = MethodResponse> + Send + 'a {
        self.single(Id::Null, Entry::new(BatchEntry::Notification(notification)))
    }

    fn batch<'a>(&self, batch: Batch<'a>) -> impl Future<Output = MethodResponse> + Send + 'a {
        let invalid = |(error, id): (jsonrpsee::types::ErrorObject<'_>, Id<'_>)| {
            Entry::Invalid(id.into_owned(), error.into_owned())
        };
        let entries: Vec<Entry> =
            batch.into_iter().map(|entry| entry.map_or_else(|bad| invalid(bad.into_parts()), Entry::new)).collect();
        let (inner, line) = (self.inner.clone(), self.line.clone());
        self.in_turn(Id::Null, entries.iter().map(Entry::bytes).sum(), async move {
            let (mut replies, is_empty) =
                (BatchResponseBuilder::new_with_limit(RESPONSE_BYTES as usize), entries.is_empty());
            for entry in entries {
                let reply = match entry {
                    Entry::Call(request) if request.method.ends_with(".subscribe") => {
                        let problem =
                            Problem::new(Code::BadParams, "a batch cannot subscribe").hint("send that call by itself");
                        MethodResponse::error(request.id, error_object(&problem))
                    }
                    entry => entry.run(&inner, &line).await,
                };
                if !reply.is_notification()
                    && let Err(too_large) = replies.append(reply)
                {
                    return too_large;
                }
            }
            if replies.is_empty() && !is_empty {
                MethodResponse::notification()
            } else {
                MethodResponse::from_batch(replies.finish())
            }
        })
    }
}
