//! JSON with comments and trailing commas, which keeps each value's position for error messages.

use jsonc_parser::common::Ranged;
use jsonc_parser::errors::{ParseError, ParseErrorKind};
use jsonc_parser::{CollectOptions, CommentCollectionStrategy, ParseOptions, ast};
use serde_json::{Map, Value};

use super::backslashes;
use crate::{Code, Problem, limits, quote};

const SYNTAX: ParseOptions = ParseOptions {
    allow_comments: true,
    allow_trailing_commas: true,
    allow_unary_plus_numbers: true,
    allow_bare_decimal_point_numbers: true,
    allow_loose_object_property_names: false,
    allow_missing_commas: false,
    allow_single_quoted_strings: false,
    allow_hexadecimal_numbers: false,
    allow_non_finite_numbers: false,
    allow_extended_string_escapes: false,
};

/// A JSON text and its value.
#[derive(Debug)]
pub struct Document {
    pub value: Value,
    /// The text has `//` or `/* */` comments, which the value does not keep.
    pub has_comments: bool,
    text: String,
}

impl Document {
    /// Reads a file's bytes. An empty text has the value null.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Problem> {
        if bytes.len() > limits::PATCH_BYTES {
            let message = format!("the text is over the limit of {} MiB", limits::PATCH_BYTES >> 20);
            return Err(Problem::new(Code::Limit, message).hint("check that this is the right file"));
        }
        Self::parse(super::decode(bytes)?)
    }

    pub fn parse(text: String) -> Result<Self, Problem> {
        let (text, is_marked) = backslashes::mark(&text).map_or((text, false), |marked| (marked, true));
        let collect = CollectOptions { comments: CommentCollectionStrategy::Separate, tokens: false };
        let parsed =
            jsonc_parser::parse_to_ast(&text, &collect, &SYNTAX).map_err(|error| syntax_problem(&text, &error))?;
        let has_comments = parsed.comments.is_some_and(|comments| !comments.is_empty());
        let mut value = parsed.value.map_or(Ok(Value::Null), |tree| convert(&text, &tree, 0))?;
        if is_marked {
            backslashes::restore(&mut value);
        }
        Ok(Self { value, has_comments, text })
    }

    /// Gives `problem` the line and column of its path, or of the nearest enclosing value.
    pub fn locate(&self, problem: Problem) -> Problem {
        let parsed = jsonc_parser::parse_to_ast(&self.text, &CollectOptions::default(), &SYNTAX);
        let Some(root) = parsed.ok().and_then(|parsed| parsed.value).filter(|_| problem.place.line.is_none()) else {
            return problem;
        };
        let mut node = &root;
        let mut offset = root.start();
        for step in problem.place.path.split('/').skip(1) {
            let Some((start, child)) = child(node, &step.replace("~1", "/").replace("~0", "~")) else { break };
            node = child;
            offset = start;
        }
        at_offset(problem, &self.text, offset)
    }
}

/// The member or element called `step`, and where it starts.
fn child<'a, 'text>(node: &'a ast::Value<'text>, step: &str) -> Option<(usize, &'a ast::Value<'text>)> {
    match node {
        ast::Value::Object(object) => {
            let named = |same: fn(&str, &str) -> bool| object.properties.iter().find(|p| same(step, p.name.as_str()));
            let member = named(|a, b| a == b).or_else(|| named(crate::describe::same_name))?;
            Some((member.start(), &member.value))
        }
        ast::Value::Array(array) => array.elements.get(step.parse::<usize>().ok()?).map(|item| (item.start(), item)),
        _ => None,
    }
}

fn convert(text: &str, node: &ast::Value<'_>, depth: usize) -> Result<Value, Problem> {
    let fail_at = |problem: Problem, offset: usize| Err(at_offset(problem, text, offset));
    if depth > limits::JSON_DEPTH {
        return fail_at(crate::param_value::too_deep(), node.start());
    }
    Ok(match node {
        ast::Value::NullKeyword(_) => Value::Null,
        ast::Value::BooleanLit(flag) => flag.value.into(),
        ast::Value::StringLit(string) => string.value.as_ref().into(),
        ast::Value::NumberLit(number) => {
            match (number.value.parse::<serde_json::Number>(), number.value.parse::<f64>()) {
                (Ok(exact), _) => exact.into(),
                (_, Ok(float)) if float.is_finite() => float.into(),
                _ => {
                    return fail_at(
                        Problem::new(Code::BadValue, format!("{} is too large", quote(number.value))),
                        node.start(),
                    );
                }
            }
        }
        ast::Value::Array(array) => {
            array.elements.iter().map(|item| convert(text, item, depth + 1)).collect::<Result<_, _>>()?
        }
        ast::Value::Object(object) => {
            let mut members = Map::new();
            for member in &object.properties {
                let key = member.name.as_str();
                if members.insert(key.into(), convert(text, &member.value, depth + 1)?).is_some() {
                    let problem = Problem::new(Code::Syntax, format!("the key {} is a duplicate", quote(key)));
                    return fail_at(problem.hint("remove or rename one of the two"), member.start());
                }
            }
            members.into()
        }
    })
}

fn syntax_problem(text: &str, error: &ParseError) -> Problem {
    if matches!(error.kind(), ParseErrorKind::NestingDepthExceeded) {
        return at_offset(crate::param_value::too_deep(), text, error.range().start);
    }
    let offset = closing_curly_quote(text, error.range().start).unwrap_or(error.range().start);
    let cause = error.kind().to_string();
    let (before, after) = text.split_at_checked(offset).unwrap_or((text, ""));
    let after_digit_and_comma =
        before.strip_suffix(',').is_some_and(|rest| rest.ends_with(|c: char| c.is_ascii_digit()));
    let (cause, hint) = match after.chars().next() {
        Some('“' | '”' | '„' | '‘' | '’') => ("a curly quote".into(), "use straight double quotes: \""),
        Some('0'..='9') if after_digit_and_comma => {
            ("a comma inside a number".into(), "write decimals with a point and thousands with nothing, as in 1200.5")
        }
        Some('`') => ("a Markdown fence".into(), "remove the lines of backticks"),
        Some(_) if before.trim().is_empty() && !after.starts_with(['{', '[', '"', '/']) => (
            format!("it starts with {}, like a file of another kind", quote(after.lines().next().unwrap_or(after))),
            "check that this is the right file; JSON starts with `{`, and a comment with `//`",
        ),
        Some('#') => ("a `#`".into(), "start a comment with `//`"),
        Some(_) if matches!(error.kind(), ParseErrorKind::MultipleRootJsonValues) => (
            "more follows its end, as in a file of another kind".into(),
            "check that this is the right file, and look for a `}` too many before this place",
        ),
        Some('N' | 'I') if after.starts_with("NaN") || after.starts_with("Infinity") => {
            ("NaN or Infinity".into(), "give a finite number")
        }
        Some(first) if first.is_alphabetic() => {
            (cause.to_lowercase(), "put text and values with units in double quotes")
        }
        _ => (cause.to_lowercase(), "look for a missing comma, quote or bracket at or before this place"),
    };
    at_offset(Problem::new(Code::Syntax, format!("this is not valid JSON: {cause}")).hint(hint), text, offset)
}

/// A string that ends in a curly quote runs on, and the parser fails later, at `error_offset`. If so, where the quote is.
fn closing_curly_quote(text: &str, error_offset: usize) -> Option<usize> {
    let line_end = text.get(error_offset..)?.find('\n').map_or(text.len(), |length| error_offset + length);
    let opens_string = text[error_offset..].starts_with(['“', '„']);
    let (offset, curly) = text[..line_end].rmatch_indices(['“', '”']).next().filter(|_| !opens_string)?;
    let fixed = format!("{}{:<3}{}", &text[..offset], '"', &text[offset + curly.len()..]);
    let next_error = jsonc_parser::parse_to_ast(&fixed, &CollectOptions::default(), &SYNTAX).err();
    next_error.is_none_or(|next| next.range().start > line_end).then_some(offset)
}

fn at_offset(mut problem: Problem, text: &str, offset: usize) -> Problem {
    let before = text.get(..offset).unwrap_or(text);
    problem.place.line = Some(before.matches('\n').count() + 1);
    problem.place.column = Some(before.rsplit('\n').next().unwrap_or("").chars().count() + 1);
    problem
}
