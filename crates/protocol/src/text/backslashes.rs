//! Lets the parser accept a Windows path that was pasted into a JSON string without escaping.

use serde_json::Value;

/// Replaces a backslash that starts no escape. It is a Unicode noncharacter, and keeps column numbers unchanged.
const LONE_BACKSLASH: &str = "\u{fdd0}";

/// None if every backslash in `text` starts an escape.
pub(super) fn mark(text: &str) -> Option<String> {
    let mut marked = String::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once('\\') {
        let escape = match after.as_bytes() {
            [b'u', digits @ ..] => usize::from(digits.get(..4).is_some_and(|it| it.iter().all(u8::is_ascii_hexdigit))),
            [next, ..] => usize::from(b"\"\\/bfnrt".contains(next)),
            [] => 0,
        };
        marked.extend([before, if escape > 0 { "\\" } else { LONE_BACKSLASH }, &after[..escape]]);
        rest = &after[escape..];
    }
    (marked.len() + rest.len() > text.len()).then(|| marked + rest)
}

pub(super) fn restore(value: &mut Value) {
    match value {
        Value::String(text) => *text = text.replace(LONE_BACKSLASH, "\\"),
        Value::Array(items) => items.iter_mut().for_each(restore),
        Value::Object(members) => {
            for (key, mut member) in std::mem::take(members) {
                restore(&mut member);
                members.insert(key.replace(LONE_BACKSLASH, "\\"), member);
            }
        }
        _ => {}
    }
}

#[cfg(test)]
#[test]
fn a_lone_backslash_is_kept_and_an_escape_is_still_one() {
    let document = super::Document::parse(r#"{"a\q": ["C:\usr\été\\x\u00e9\n\""]} // \"#.into()).unwrap();
    assert_eq!(document.value, serde_json::json!({ "a\\q": ["C:\\usr\\été\\xé\n\""] }));
}
