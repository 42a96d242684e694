//! Runs a client's JSON-RPC calls through jsonrpsee's method table, one after another.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use jsonrpsee::core::RegisterMethodError;
use jsonrpsee::core::id_providers::RandomIntegerIdProvider;
use jsonrpsee::types::error::{reject_too_big_batch_response, reject_too_big_request, reject_too_many_subscriptions};
use jsonrpsee::types::{ErrorCode, ErrorObject, ErrorObjectOwned, Id, Params};
use jsonrpsee::{
    BoundedSubscriptions, ConnectionId, Extensions, MethodCallback, MethodResponse, MethodSink, Methods,
    PendingSubscriptionSink, RpcModule, SubscriptionState,
};
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tokio::sync::{Notify, Semaphore, mpsc};
use tonewire_protocol::rpc::{Call, SUBSCRIPTIONS};
use tonewire_protocol::{Code, Problem, limits};
use tonewire_synth::{Source, Subscription};

use super::connection::Connection;
use super::envelope::{self, Request, Requests};
use super::websocket::Endpoint;
use crate::services::{SOURCE_NAME, Services};
use crate::tasks::catch_panic_async;

/// Room for the largest patch, and the call around it.
pub(super) const MAX_REQUEST_BYTES: usize = limits::PATCH_BYTES + (64 << 10);
/// tungstenite cannot skip a message. One of up to this size is read and refused; a longer one closes the WebSocket.
const MAX_MESSAGE_BYTES: usize = 16 << 20;
const MAX_RESPONSE_BYTES: usize = 32 << 20;
/// On one connection.
const MAX_SUBSCRIPTIONS: u32 = 1024;

/// The JSON-RPC methods of one server, shared by all its connections.
pub(super) struct JsonRpc {
    methods: Methods,
    services: Arc<Services>,
    next_connection_id: AtomicUsize,
}

/// What a method knows of its caller, if that has a WebSocket.
struct Caller {
    connection: Arc<Connection>,
    /// For the keys that it presses `while_connected`.
    source: Arc<Source>,
}

/// Signalled once the response to a `subscribe` call is queued, which its first notification must follow.
type ResponseSent = Arc<Notify>;

/// The calls of one WebSocket or of one HTTP request. It lives in a single task on the network's thread.
struct Session {
    methods: Methods,
    connection: Arc<Connection>,
    id: ConnectionId,
    extensions: Extensions,
    /// None over HTTP.
    subscriptions: Option<Subscriptions>,
}

struct Subscriptions {
    permits: BoundedSubscriptions,
    sink: MethodSink,
    /// Gets only jsonrpsee's own copy of each `subscribe` response. Dropping it ends the subscriptions.
    sink_receiver: mpsc::Receiver<Box<RawValue>>,
}

impl JsonRpc {
    pub(super) fn new(services: Arc<Services>) -> Result<Self, RegisterMethodError> {
        let mut module = RpcModule::from_arc(services.clone());
        for &method in Call::METHODS.iter().filter(|method| !SUBSCRIPTIONS.as_flattened().contains(method)) {
            module.register_async_method(method, move |params, services, extensions| async move {
                let call = parse_call(method, &params)?;
                let result = match (extensions.get::<Arc<Caller>>(), &call) {
                    (Some(caller), Call::NoteOn(note)) if note.while_connected => {
                        services.synth.call(caller.source.id(), call).await
                    }
                    _ => services.answer(call).await,
                };
                result.map_err(error_object)
            })?;
        }
        for &[subscribe, notification, unsubscribe] in SUBSCRIPTIONS {
            let start = move |params: Params<'static>,
                              pending: PendingSubscriptionSink,
                              services: Arc<Services>,
                              extensions| async move {
                let feed = async { services.subscribe(parse_call(subscribe, &params)?).await.map_err(error_object) };
                match feed.await {
                    Ok(feed) => forward(feed, pending, extensions).await.unwrap_or_default(),
                    Err(error) => pending.reject(error).await,
                }
            };
            module.register_subscription(subscribe, notification, unsubscribe, start)?;
        }
        Ok(Self { methods: module.into(), services, next_connection_id: AtomicUsize::new(0) })
    }

    /// Answers the body of an HTTP request. None if it has only notifications.
    pub(super) async fn answer_http(&self, message: &[u8], connection: &Arc<Connection>) -> Option<String> {
        let _reservation = connection.reserve_received(message.len());
        self.session(connection.clone()).answer(message).await
    }

    /// Starts the task that answers a WebSocket. It outlives the socket, until every call that arrived is done.
    pub(super) fn start_websocket(&self, connection: Arc<Connection>) -> Endpoint {
        // The connection's limit in bytes is what bounds this queue.
        let (inbox, mut messages) = mpsc::channel(Semaphore::MAX_PERMITS);
        let endpoint = Endpoint { inbox, max_message_bytes: MAX_MESSAGE_BYTES };
        let source = Arc::new(self.services.synth.source(SOURCE_NAME));
        tokio::spawn(watch_held_keys(Arc::downgrade(&source), connection.clone()));
        let (sink, sink_receiver) = mpsc::channel(1);
        let permits = BoundedSubscriptions::new(MAX_SUBSCRIPTIONS);
        let mut session = self.session(connection.clone());
        session.subscriptions = Some(Subscriptions { permits, sink: MethodSink::new(sink), sink_receiver });
        session.extensions.insert(Arc::new(Caller { connection, source: source.clone() }));
        tokio::spawn(async move {
            while let Some((message, _reservation)) = messages.recv().await {
                if let Some(response) = session.answer(&message.into_data()).await {
                    session.connection.send_text(response);
                }
                if let Some(response_sent) = session.extensions.remove::<ResponseSent>() {
                    response_sent.notify_one();
                }
            }
            source.release();
        });
        endpoint
    }

    fn session(&self, connection: Arc<Connection>) -> Session {
        let id = self.next_connection_id.fetch_add(1, Ordering::Relaxed).into();
        Session { methods: self.methods.clone(), connection, id, extensions: Extensions::new(), subscriptions: None }
    }
}

impl Session {
    /// Carries out a request or a batch. None if there is nothing to send back.
    async fn answer(&mut self, message: &[u8]) -> Option<String> {
        let requests =
            if message.len() > MAX_REQUEST_BYTES { Err(request_too_big()) } else { envelope::split(message) };
        let batch = match requests {
            Ok(Requests::Single(text)) => return self.answer_request(text, false).await,
            Ok(Requests::Batch(batch)) => batch,
            Err(response) => {
                self.connection.ready_for_call().await;
                return Some(response);
            }
        };
        let mut responses = String::new();
        for request in batch {
            let Some(response) = self.answer_request(request.get(), true).await else { continue };
            responses.push(if responses.is_empty() { '[' } else { ',' });
            responses.push_str(&response);
            if responses.len() >= MAX_RESPONSE_BYTES {
                return Some(envelope::error(None, reject_too_big_batch_response(MAX_RESPONSE_BYTES)));
            }
        }
        (!responses.is_empty()).then(|| responses + "]")
    }

    async fn answer_request(&mut self, text: &str, is_in_batch: bool) -> Option<String> {
        self.connection.ready_for_call().await;
        let request = match envelope::parse(text) {
            Ok(request) => request,
            Err(response) => return Some(response),
        };
        let is_subscribe = request.method.ends_with(".subscribe");
        let outcome = if is_subscribe && request.id.is_none() {
            // The client would have no way to learn the subscription's id.
            return None;
        } else if is_subscribe && is_in_batch {
            Err(error_object(
                Problem::new(Code::BadParams, "a batch cannot subscribe").hint("send that call by itself"),
            ))
        } else {
            catch_panic_async(self.call(&request)).await.unwrap_or_else(|problem| Err(error_object(problem)))
        };
        let id = request.id?;
        Some(match outcome {
            Ok(response) => envelope::with_id(&response, id),
            Err(error) => envelope::error(Some(id), error),
        })
    }

    async fn call(&mut self, request: &Request<'_>) -> Result<MethodResponse, ErrorObjectOwned> {
        let params = Params::new(request.params.map(RawValue::get));
        match (self.methods.method(&request.method), &mut self.subscriptions) {
            (Some(MethodCallback::Async(method)), _) => {
                Ok(method(Id::Null, params.into_owned(), self.id, MAX_RESPONSE_BYTES, self.extensions.clone()).await)
            }
            (Some(MethodCallback::Subscription(subscribe)), Some(subscriptions)) => {
                let permit = subscriptions.permits.acquire();
                let subscription_permit = permit.ok_or_else(|| reject_too_many_subscriptions(MAX_SUBSCRIPTIONS))?;
                let state =
                    SubscriptionState { conn_id: self.id, id_provider: &RandomIntegerIdProvider, subscription_permit };
                self.extensions.insert(ResponseSent::default());
                let response =
                    subscribe(Id::Null, params, subscriptions.sink.clone(), state, self.extensions.clone()).await;
                let _ = subscriptions.sink_receiver.try_recv();
                Ok(response)
            }
            (Some(MethodCallback::Unsubscription(unsubscribe)), Some(_)) => {
                // jsonrpsee takes the subscription's id by position.
                let mut positional = params.parse::<Value>().unwrap_or_default();
                if !positional.is_array() {
                    parse_call(&request.method, &params)?;
                    positional = json!([positional["subscription"]]);
                }
                let text = positional.to_string();
                Ok(unsubscribe(Id::Null, Params::new(Some(&text)), self.id, MAX_RESPONSE_BYTES, Extensions::new()))
            }
            (Some(_), _) => {
                Err(ErrorObject::borrowed(ErrorCode::InternalError.code(), "Subscriptions need a WebSocket", None))
            }
            (None, _) => {
                // This error suggests the nearest name.
                let problem = Call::parse(&request.method, Value::Null).err();
                Err(problem.map_or(ErrorCode::MethodNotFound.into(), error_object))
            }
        }
    }
}

/// Takes from the feed only what can be sent at once, so that a slow link drops frames at their source.
async fn forward(mut feed: Subscription, pending: PendingSubscriptionSink, extensions: Extensions) -> Option<()> {
    let connection = &extensions.get::<Arc<Caller>>()?.connection;
    let subscription = pending.accept().await.ok()?;
    extensions.get::<ResponseSent>()?.notified().await;
    let method = subscription.method_name();
    let id = json!(subscription.subscription_id());
    loop {
        let next = async {
            connection.ready_for_notification().await;
            feed.next().await
        };
        let result = tokio::select! {
            biased;
            () = subscription.closed() => return None,
            result = next => result?,
        };
        // Not through jsonrpsee's sink, where it would wait without being counted as unsent.
        connection.send_text(format!(
            r#"{{"jsonrpc":"2.0","method":"{method}","params":{{"subscription":{id},"result":{result}}}}}"#
        ));
    }
}

pub(super) fn request_too_big() -> String {
    envelope::error(None, reject_too_big_request(MAX_REQUEST_BYTES as u32))
}

fn parse_call(method: &str, params: &Params<'_>) -> Result<Call, ErrorObjectOwned> {
    let params = serde_json::from_str(params.as_str().unwrap_or("null"))
        .map_err(|error| Problem::new(Code::BadParams, format!("`{method}`: {error}")));
    params.and_then(|params| Call::parse(method, params)).map_err(error_object)
}

fn error_object(problem: Problem) -> ErrorObjectOwned {
    ErrorObject::owned(problem.code as i32, problem.sentence(), Some(&problem.to_rpc_error()["data"]))
}

/// Pings are sent only while such a key is down, so that other clients never see one.
const PING_INTERVAL: Duration = Duration::from_secs(1);
const SILENCE_TIMEOUT: Duration = Duration::from_secs(4);

/// Pings the client while `source` holds keys, and releases them if it falls silent. Ends when `source` is dropped.
async fn watch_held_keys(source: Weak<Source>, connection: Arc<Connection>) {
    loop {
        tokio::time::sleep(PING_INTERVAL).await;
        match source.upgrade() {
            None => return,
            Some(source) if !source.is_holding() => {}
            Some(source) if connection.silence() > SILENCE_TIMEOUT => source.release(),
            Some(_) => connection.send_ping(),
        }
    }
}
