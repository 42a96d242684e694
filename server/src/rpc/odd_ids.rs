//! JSON-RPC allows any number as an id, and jsonrpsee takes a call with `-1` or `1.0` for a notification.
//! So such an id passes through jsonrpsee as marked text, and is a number again in the reply.

use serde_json::value::RawValue;

/// Takes the place of the opening quote. No client's own id starts with this noncharacter twice.
const MARK: &str = "\"\u{fdd0}\u{fdd0}";

#[derive(serde::Deserialize)]
struct Envelope<'a> {
    #[serde(borrow)]
    id: &'a RawValue,
}

/// A call or a batch with its odd ids in disguise. None if it has none.
pub(super) fn disguise(message: &[u8]) -> Option<Vec<u8>> {
    let text = str::from_utf8(message).ok()?;
    let batch = text.trim_start().starts_with('[').then(|| serde_json::from_str::<Vec<&RawValue>>(text));
    let calls = match batch {
        Some(calls) => calls.ok()?.into_iter().map(RawValue::get).collect(),
        None => vec![text],
    };
    let ids = calls.into_iter().filter_map(|call| Some(serde_json::from_str::<Envelope<'_>>(call).ok()?.id.get()));
    let (mut disguised, mut copied) = (String::new(), 0);
    for id in ids.filter(|id| id.starts_with(|c: char| c == '-' || c.is_ascii_digit()) && id.parse::<u64>().is_err()) {
        // `id` is a part of `text`.
        let start = id.as_ptr().addr() - text.as_ptr().addr();
        disguised.extend([&text[copied..start], MARK, id, "\""]);
        copied = start + id.len();
    }
    (copied > 0).then(|| (disguised + &text[copied..]).into_bytes())
}

/// Blanks out the disguises in what is sent. That keeps its length, which a header has stated already.
pub(super) fn reveal(reply: &mut [u8]) {
    const KEY: &str = "\"id\":";
    let (opening, mut rest) = ([KEY, MARK].concat(), reply);
    while let Some(at) = rest.windows(opening.len()).position(|bytes| bytes == opening.as_bytes()) {
        rest = &mut rest[at + KEY.len()..];
        let length = rest[MARK.len()..].iter().take_while(|byte| b"-+.eE0123456789".contains(byte)).count();
        if length > 0 && rest.get(MARK.len() + length) == Some(&b'"') {
            rest[..MARK.len()].fill(b' ');
            rest[MARK.len() + length] = b' ';
        }
    }
}
