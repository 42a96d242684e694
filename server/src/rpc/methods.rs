//! Registers every method with jsonrpsee.

use std::sync::Arc;

use jsonrpsee::core::RegisterMethodError;
use jsonrpsee::types::Params;
use jsonrpsee::{Extensions, PendingSubscriptionSink, RpcModule};
use tonewire_protocol::rpc::{Call, SUBSCRIPTIONS};
use tonewire_protocol::{Code, Problem};

use super::connection::{BACKLOG_BYTES, Line};
use super::error_object;
use crate::feed::Feed;
use crate::services::Services;

pub(super) fn register(services: Arc<Services>) -> Result<RpcModule<Services>, RegisterMethodError> {
    let mut module = RpcModule::from_arc(services);
    for &method in Call::METHODS.iter().filter(|method| !SUBSCRIPTIONS.as_flattened().contains(method)) {
        module.register_async_method(method, move |params, services, extensions| async move {
            let answer = async { line_of(&extensions)?.answer(parse(method, &params)?, &services).await };
            answer.await.map_err(|problem| error_object(&problem))
        })?;
    }
    for &[subscribe, notification, unsubscribe] in SUBSCRIPTIONS {
        module.register_subscription(
            subscribe,
            notification,
            unsubscribe,
            move |params, pending, services, extensions| async move {
                let start =
                    async { Ok((services.subscribe(parse(subscribe, &params)?).await?, line_of(&extensions)?)) };
                match start.await {
                    Ok((feed, line)) => _ = pass_on(feed, pending, line).await,
                    Err(problem) => pending.reject(error_object(&problem)).await,
                }
            },
        )?;
    }
    Ok(module)
}

fn parse(method: &str, params: &Params<'_>) -> Result<Call, Problem> {
    let params = serde_json::from_str(params.as_str().unwrap_or("null"));
    Call::parse(method, params.map_err(|error| Problem::new(Code::BadParams, format!("`{method}`: {error}")))?)
}

fn line_of(extensions: &Extensions) -> Result<&Arc<Line>, Problem> {
    extensions.get().ok_or_else(|| Problem::new(Code::System, "the call came by no connection"))
}

/// Takes from the feed only what can be sent at once, so that a slow link drops frames at their source.
async fn pass_on(mut feed: Feed, pending: PendingSubscriptionSink, line: &Line) -> Option<()> {
    let sink = pending.accept().await.ok()?;
    loop {
        let notification = tokio::select! {
            () = sink.closed() => return None,
            notification = async { line.drained().await; feed.recv().await } => notification?,
        };
        let is_long = notification.get().len() >= BACKLOG_BYTES;
        sink.send(notification).await.ok()?;
        if is_long {
            // Lets it reach the line and be counted there, or the next would be taken straight away.
            tokio::task::yield_now().await;
        }
    }
}
