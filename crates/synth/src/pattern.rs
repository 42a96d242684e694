//! OSC 1.0 address patterns, and what they can address in a patch.
//!
//! Matching never backtracks, so its time is bounded by the two lengths.

use tonewire_modules::catalog;
use tonewire_protocol::{ModuleSpec, ParamInfo, ParamKind};

/// Names are matched with one bit for each offset in them.
const MAX_NAME_BYTES: usize = 127;

/// One part of an address, between two slashes.
#[derive(Clone, Debug)]
pub struct Pattern(Vec<Token>);

#[derive(Clone, Debug)]
enum Token {
    /// `*`
    Any,
    /// A character, `?` or `[…]`, as a bit for each ASCII character and whether it takes the other bytes.
    OneOf(u128, bool),
    /// `{…}`
    Words(Vec<String>),
}

pub fn is_pattern(address: &str) -> bool {
    address.contains(['*', '?', '[', '{'])
}

/// The parts of `address`, or None if a bracket is left open.
pub fn parts(address: &str) -> Option<Vec<Pattern>> {
    address.split('/').skip(1).map(Pattern::parse).collect()
}

pub fn matches(parts: &[Pattern], address: &str) -> bool {
    let mut names = address.split('/').skip(1);
    parts.iter().all(|part| names.next().is_some_and(|name| part.matches(name))) && names.next().is_none()
}

fn characters(list: &str) -> Token {
    let is_negated = list.starts_with('!');
    let mut rest = list.strip_prefix('!').unwrap_or(list).as_bytes();
    let mut set = 0u128;
    loop {
        let (first, last);
        (first, last, rest) = match *rest {
            [first, b'-', last, ref rest @ ..] => (first.min(last), first.max(last), rest),
            [only, ref rest @ ..] => (only, only, rest),
            [] => return Token::OneOf(if is_negated { !set } else { set }, is_negated),
        };
        set = (first..=last.min(127)).fold(set, |set, byte| set | 1 << byte);
    }
}

impl Pattern {
    fn parse(text: &str) -> Option<Self> {
        let mut tokens = Vec::new();
        let mut rest = text;
        while let Some(first) = rest.chars().next() {
            let mut inside = "";
            rest = &rest[first.len_utf8()..];
            if let '[' | '{' = first {
                (inside, rest) = rest.split_once(if first == '[' { ']' } else { '}' })?;
            }
            tokens.push(match first {
                '*' => Token::Any,
                '?' => Token::OneOf(u128::MAX, true),
                '[' => characters(inside),
                '{' => Token::Words(inside.split(',').map(str::to_owned).collect()),
                ascii if ascii.is_ascii() => Token::OneOf(1 << ascii as u8, false),
                other => Token::Words(vec![other.into()]),
            });
        }
        Some(Self(tokens))
    }

    pub fn matches(&self, name: &str) -> bool {
        let name = name.as_bytes();
        if name.len() > MAX_NAME_BYTES {
            return false;
        }
        // Bit n is set if the tokens so far can take exactly n bytes.
        let mut reached = 1u128;
        for token in &self.0 {
            let offsets = (0..=name.len()).filter(|offset| reached >> offset & 1 == 1);
            reached = match token {
                Token::Any => u128::MAX << reached.trailing_zeros(),
                Token::OneOf(set, others) => {
                    let takes = |byte: &u8| if byte.is_ascii() { set >> byte & 1 == 1 } else { *others };
                    offsets
                        .filter(|offset| name.get(*offset).is_some_and(takes))
                        .fold(0, |next, offset| next | 2 << offset)
                }
                Token::Words(words) => offsets.fold(0, |next, offset| {
                    let found = words.iter().filter(|word| name[offset..].starts_with(word.as_bytes()));
                    found.fold(next, |next, word| next | 1 << (offset + word.len()))
                }),
            };
            if reached == 0 {
                return false;
            }
        }
        reached >> name.len() & 1 == 1
    }
}

/// The parameters that patterns and feedback cover: not `poly`, whose absence is a value, and not JSON.
pub fn controllable_params(spec: &ModuleSpec) -> impl Iterator<Item = &'static ParamInfo> + use<> {
    let fields = catalog().module(spec.type_name()).into_iter().flat_map(|info| info.fields());
    fields.filter(|param| param.name != "poly" && !matches!(param.kind, ParamKind::Data))
}

/// The XY pad that `address` is an axis of, or else `address`.
pub fn xy_pad_of(address: &str) -> &str {
    address.strip_suffix("/x").or(address.strip_suffix("/y")).filter(|pad| !pad.is_empty()).unwrap_or(address)
}

#[cfg(test)]
#[test]
fn patterns_follow_the_specification() {
    let many_stars = format!("/{}b", "*a".repeat(60));
    let cases = [
        ("/osc*", "/osc", true),
        ("/osc*", "/osc/1", false),
        ("/*c*1", "/osc11", true),
        ("/osc?", "/osc", false),
        ("/osc[0-9]", "/osc1", true),
        ("/osc[0-9]", "/osc12", false),
        ("/osc[!1-3]", "/osc2", false),
        ("/osc[!1-3]", "/osc4", true),
        ("/a[b-]", "/a-", true),
        ("/a[b!]", "/a!", true),
        ("/{osc1,osc10}", "/osc10", true),
        ("/{,x}a/é*", "/a/été", true),
        (&many_stars, &format!("/{}", "a".repeat(127)), false),
    ];
    for (pattern, address, expected) in cases {
        assert_eq!(matches(&parts(pattern).unwrap(), address), expected, "{pattern} {address}");
    }
    assert!(parts("/osc[1").is_none() && parts("/{a/b}").is_none());
}
