//! Registers every method with jsonrpsee.

use std::sync::Arc;

use jsonrpsee::core::RegisterMethodError;
use jsonrpsee::types::Params;
use jsonrpsee::{PendingSubscriptionSink, RpcModule};
use tonewire_protocol::rpc::{Call, SUBSCRIPTIONS};
use tonewire_protocol::{Code, Problem};

use super::error_object;
use crate::feed::Feed;
use crate::services::Services;

pub(super) fn register(services: Arc<Services>) -> Result<RpcModule<Services>, RegisterMethodError> {
    let mut module = RpcModule::from_arc(services);
    for &method in Call::METHODS.iter().filter(|method| !SUBSCRIPTIONS.as_flattened().contains(method)) {
        module.register_async_method(method, move |params, services, _| async move {
            let answer = async { services.answer(parse(method, &params)?).await };
            answer.await.map_err(|problem| error_object(&problem))
        })?;
    }
    for &[subscribe, notification, unsubscribe] in SUBSCRIPTIONS {
        module.register_subscription(
            subscribe,
            notification,
            unsubscribe,
            move |params, pending, services, _| async move {
                match async { services.subscribe(parse(subscribe, &params)?).await }.await {
                    Ok(feed) => _ = pass_on(feed, pending).await,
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

async fn pass_on(mut feed: Feed, pending: PendingSubscriptionSink) -> Option<()> {
    let sink = pending.accept().await.ok()?;
    loop {
        let notification = tokio::select! {
            () = sink.closed() => return None,
            notification = feed.recv() => notification?,
        };
        sink.send(notification).await.ok()?;
    }
}
