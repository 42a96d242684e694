//! Cuts a formula into numbers, names and symbols, and says where in it a fault lies.

use tonewire_protocol::{Code, Problem, quote};

/// Longer ones first, so that `<=` is not read as `<`.
const SYMBOLS: [&str; 21] =
    ["**", "<=", ">=", "==", "!=", "&&", "||", "<", ">", "=", "!", "+", "-", "*", "/", "%", "^", "(", ")", ",", ";"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Number(f64),
    Name,
    Symbol,
    End,
}

#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub(super) kind: Kind,
    pub(super) text: &'a str,
    /// All of the formula that comes before it.
    before: &'a str,
}

impl Token<'_> {
    /// Counted from 1, in characters. The line is left out while it is the first.
    pub(super) fn location(&self) -> String {
        let column = self.before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        match self.before.matches('\n').count() {
            0 => format!("column {column}"),
            breaks => format!("line {}, column {column}", breaks + 1),
        }
    }

    pub(super) fn message_at(&self, reason: impl std::fmt::Display) -> String {
        format!("{} of the formula: {reason}", self.location())
    }

    pub(super) fn problem(&self, code: Code, reason: impl std::fmt::Display) -> Problem {
        Problem::new(code, self.message_at(reason))
    }

    pub(super) fn unexpected(&self, expected: &str) -> Problem {
        let found = if self.kind == Kind::End { "the end".into() } else { quote(self.text) };
        self.problem(Code::Syntax, format!("expected {expected}, but found {found}"))
    }
}

/// The last token is the only [`Kind::End`].
pub(super) fn tokens(formula: &str) -> Result<Vec<Token<'_>>, Problem> {
    let mut tokens = Vec::new();
    let mut rest = formula;
    loop {
        rest = rest.trim_start();
        if rest.starts_with('#') {
            rest = rest.trim_start_matches(|c| c != '\n');
            continue;
        }
        let before = &formula[..formula.len() - rest.len()];
        let token = |kind, length: usize| Token { kind, text: &rest[..length], before };
        let token = match rest.chars().next() {
            None => {
                tokens.push(token(Kind::End, 0));
                return Ok(tokens);
            }
            Some('0'..='9' | '.') => number(token(Kind::Symbol, number_length(rest)))?,
            Some('a'..='z' | 'A'..='Z' | '_') => {
                token(Kind::Name, span(rest, |c| c.is_ascii_alphanumeric() || c == '_'))
            }
            Some(other) => match SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
                Some(symbol) => token(Kind::Symbol, symbol.len()),
                None => return Err(unknown_character(token(Kind::Symbol, other.len_utf8()))),
            },
        };
        rest = &rest[token.text.len()..];
        tokens.push(token);
    }
}

fn span(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.len() - text.trim_start_matches(belongs).len()
}

fn number_length(text: &str) -> usize {
    let digits = span(text, |c| c.is_ascii_digit() || c == '.');
    let exponent = text[digits..].strip_prefix(['e', 'E']).map(|rest| rest.strip_prefix(['+', '-']).unwrap_or(rest));
    match exponent.map(|rest| (rest, span(rest, |c| c.is_ascii_digit()))) {
        Some((rest, length)) if length > 0 => text.len() - rest.len() + length,
        _ => digits,
    }
}

fn number(token: Token<'_>) -> Result<Token<'_>, Problem> {
    match token.text.parse::<f64>() {
        Ok(value) if value <= f32::MAX.into() => Ok(Token { kind: Kind::Number(value), ..token }),
        Ok(_) => {
            Err(token.problem(Code::BadValue, format!("{} is too large", quote(token.text))).hint("stay under 3e38"))
        }
        Err(_) => Err(token.unexpected("a number").hint("write it like 440, 0.5 or 1e-3")),
    }
}

fn unknown_character(token: Token<'_>) -> Problem {
    let hint = match token.text {
        "π" => "write `pi`",
        "×" | "·" => "write `*`",
        "÷" => "write `/`",
        "−" | "–" => "write `-`",
        "²" => "write `^2`",
        "?" | ":" => "write `if(condition, a, b)`",
        "&" | "|" => "write `&&` or `||`",
        "[" | "]" | "{" | "}" => "use round brackets",
        _ => "use numbers, names, brackets and + - * / % ^",
    };
    token.problem(Code::Syntax, format!("{} has no meaning here", quote(token.text))).hint(hint)
}
