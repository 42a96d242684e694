//! Splits a JSON-RPC message into its requests, and puts their ids into the responses.
//!
//! JSON-RPC allows any number as an id, and jsonrpsee's own parser takes `-1` or `1.5` for no id at all. So an id
//! stays here as the text that the client wrote, and jsonrpsee never sees it.

use std::borrow::Cow;

use jsonrpsee::MethodResponse;
use jsonrpsee::types::error::reject_too_big_batch_request;
use jsonrpsee::types::{ErrorCode, ErrorObjectOwned, Id, TwoPointZero};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

const MAX_BATCH_LENGTH: usize = 10_000;

/// One message, as the texts of its requests.
pub(super) enum Requests<'a> {
    Single(&'a str),
    Batch(Vec<&'a RawValue>),
}

#[derive(Deserialize)]
pub(super) struct Request<'a> {
    #[serde(rename = "jsonrpc")]
    _version: TwoPointZero,
    /// None in a notification. A null id is still an id.
    #[serde(borrow, default, deserialize_with = "even_if_null")]
    pub(super) id: Option<&'a RawValue>,
    #[serde(borrow)]
    pub(super) method: Cow<'a, str>,
    #[serde(borrow)]
    pub(super) params: Option<&'a RawValue>,
}

fn even_if_null<'a, D: Deserializer<'a>>(id: D) -> Result<Option<&'a RawValue>, D::Error> {
    Deserialize::deserialize(id).map(Some)
}

/// Whether `message` starts as an object or an array does.
pub(super) fn looks_like_json_rpc(message: &[u8]) -> bool {
    matches!(message.trim_ascii_start().first(), Some(b'{' | b'['))
}

/// An error is the response to the whole message.
pub(super) fn split(message: &[u8]) -> Result<Requests<'_>, String> {
    let parse_error = || error(None, ErrorCode::ParseError);
    let text = str::from_utf8(message.trim_ascii_start()).map_err(|_| parse_error())?;
    if text.starts_with('{') {
        return Ok(Requests::Single(text));
    }
    let batch: Vec<&RawValue> = serde_json::from_str(text).map_err(|_| parse_error())?;
    match batch.len() {
        0 => Err(error(None, ErrorCode::InvalidRequest)),
        1..=MAX_BATCH_LENGTH => Ok(Requests::Batch(batch)),
        _ => Err(error(None, reject_too_big_batch_request(MAX_BATCH_LENGTH))),
    }
}

/// An error is the response to this request.
pub(super) fn parse(text: &str) -> Result<Request<'_>, String> {
    #[derive(Deserialize)]
    struct OnlyId<'a> {
        #[serde(borrow)]
        id: &'a RawValue,
    }
    let is_valid_id = |id: &RawValue| !id.get().starts_with(['{', '[', 't', 'f']);
    // serde would also read a struct from an array.
    if !text.starts_with('{') {
        return Err(error(None, ErrorCode::InvalidRequest));
    }
    match serde_json::from_str::<Request<'_>>(text) {
        Ok(request) if request.id.is_none_or(is_valid_id) => Ok(request),
        _ if serde_json::from_str::<&RawValue>(text).is_err() => Err(error(None, ErrorCode::ParseError)),
        _ => {
            let id = serde_json::from_str::<OnlyId<'_>>(text).ok().map(|request| request.id);
            Err(error(id.filter(|id| is_valid_id(id)), ErrorCode::InvalidRequest))
        }
    }
}

/// The text of `response`, which jsonrpsee has made with a null id, with `id` filled in.
pub(super) fn with_id(response: &MethodResponse, id: &RawValue) -> String {
    // jsonrpsee writes the id before the result or the error.
    response.as_json().get().replacen(r#""id":null"#, &format!(r#""id":{id}"#), 1)
}

pub(super) fn error(id: Option<&RawValue>, error: impl Into<ErrorObjectOwned>) -> String {
    with_id(&MethodResponse::error(Id::Null, error.into()), id.unwrap_or(RawValue::NULL))
}
