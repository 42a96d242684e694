//! Sends each method to the part of the server that answers it.

use std::sync::{Arc, PoisonError};

use jsonrpsee::core::RegisterMethodError;
use jsonrpsee::types::Params;
use jsonrpsee::{PendingSubscriptionSink, RpcModule};
use serde_json::{Value, json};
use tokio::sync::broadcast::error::RecvError;
use tonewire_modules::catalog;
use tonewire_protocol::rpc::{Call, PATCH_CHANGED, PatchChange, Status, openrpc_document};
use tonewire_protocol::{Code, Problem};

use super::error_object;
use crate::audio;
use crate::desk::Desk;
use crate::midi::{PortNames, messages_of};

const SUBSCRIBE: &str = "patch.subscribe";
const UNSUBSCRIBE: &str = "patch.unsubscribe";

pub(crate) struct Services {
    pub(crate) desk: Desk,
    pub(crate) audio: Arc<audio::State>,
    pub(crate) midi: PortNames,
    /// The part of the status that never changes.
    pub(crate) fixed: Status,
}

pub(super) fn register(services: Services) -> Result<RpcModule<Services>, RegisterMethodError> {
    let mut module = RpcModule::new(services);
    for &method in Call::METHODS.iter().filter(|method| ![SUBSCRIBE, UNSUBSCRIBE].contains(method)) {
        module.register_async_method(method, move |params, services, _| async move {
            let answer = async { services.answer(parse(method, &params)?).await };
            answer.await.map_err(|problem| error_object(&problem))
        })?;
    }
    module.register_subscription(SUBSCRIBE, PATCH_CHANGED, UNSUBSCRIBE, |params, pending, services, _| async move {
        match parse(SUBSCRIBE, &params) {
            Ok(_) => _ = stream_changes(&services.desk, pending).await,
            Err(problem) => pending.reject(error_object(&problem)).await,
        }
    })?;
    Ok(module)
}

fn parse(method: &str, params: &Params<'_>) -> Result<Call, Problem> {
    let params = serde_json::from_str(params.as_str().unwrap_or("null"));
    Call::parse(method, params.map_err(|error| Problem::new(Code::BadParams, format!("`{method}`: {error}")))?)
}

impl Services {
    async fn answer(&self, call: Call) -> Result<Value, Problem> {
        if let Some(messages) = messages_of(&call) {
            for message in messages? {
                if let Some(mapped) = self.desk.play(message).await? {
                    mapped.await.unwrap_or(Ok(()))?;
                }
            }
            return Ok(json!({}));
        }
        match call {
            Call::Panic(_) => {
                self.desk.player().panic();
                Ok(json!({}))
            }
            Call::Status(_) => Ok(json!(self.status().await?)),
            Call::ListModules(_) => Ok(json!(catalog())),
            Call::Discover(_) => Ok(openrpc_document(catalog())),
            call => self.desk.ask(move |editor| editor.call(&call)).await,
        }
    }

    async fn status(&self) -> Result<Status, Problem> {
        let mut status = self.fixed.clone();
        let patch = self
            .desk
            .ask(|editor| Ok((editor.patch().name().map(str::to_owned), editor.revision(), editor.is_unsaved())));
        (status.patch, status.revision, status.unsaved) = patch.await?;
        let telemetry = self.desk.player().telemetry();
        (status.frames, status.active_voices) = (telemetry.frames(), telemetry.active_voices());
        status.dropped_events = telemetry.dropped_events();
        status.midi_inputs = self.midi.lock().unwrap_or_else(PoisonError::into_inner).clone();
        self.audio.report(&mut status);
        Ok(status)
    }
}

/// A slow subscriber holds up only this task, and is sent the whole patch once it has fallen too far behind.
async fn stream_changes(desk: &Desk, pending: PendingSubscriptionSink) -> Option<()> {
    let subscribe = || desk.ask(|editor| Ok(editor.subscribe()));
    let (first, mut changes) = subscribe().await.ok()?;
    let sink = pending.accept().await.ok()?;
    let mut change = Arc::new(first);
    loop {
        sink.send(serde_json::value::to_raw_value(&*change).ok()?).await.ok()?;
        let next = tokio::select! {
            () = sink.closed() => return None,
            next = changes.recv() => next,
        };
        change = match next {
            Ok(next) => next,
            Err(RecvError::Closed) => return None,
            Err(RecvError::Lagged(_)) => {
                let whole;
                (whole, changes) = subscribe().await.ok()?;
                Arc::new(PatchChange {
                    cause: "resync".into(),
                    missed: Some(whole.revision - change.revision - 1),
                    ..whole
                })
            }
        };
    }
}
