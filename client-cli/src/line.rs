//! From a line of the shell or of a file to the words that a command line would have.

use tonewire_protocol::Unit;

use crate::failure::Failure;

const ARROWS: [&str; 2] = ["->", "→"];

/// None for a line that is blank or a comment.
pub(crate) fn words(line: &str) -> Result<Option<Vec<String>>, Failure> {
    if line.trim_start().starts_with(['{', '[']) {
        return Err(Failure::usage("this is JSON, where a command is expected", "open a patch with `load`"));
    }
    let typed = shlex::split(&as_shell_text(line)?);
    let mut typed = typed.ok_or_else(|| Failure::usage("a quote is not closed", "add the other one"))?.into_iter();
    let Some(command) = typed.next().map(|command| command.to_ascii_lowercase()) else { return Ok(None) };
    let has_cable = matches!(&*command, "connect" | "disconnect" | "insert");
    let has_settings = matches!(&*command, "add" | "replace" | "insert" | "map" | "unmap" | "learn" | "note");
    let first_number = match &*command {
        "sleep" | "note" | "profile" => 1,
        "connect" => 3,
        _ => usize::MAX,
    };

    let mut words = vec![command];
    for word in typed.filter(|word| !ARROWS.contains(&word.as_str())) {
        let index = words.len() - 1;
        let last = &mut words[index];
        let value = last.split_once('=').map(|(_, value)| value).filter(|_| has_settings);
        let is_value = value == Some("") && !word.contains('=');
        let is_equals = has_settings && index > 0 && value.is_none() && word.starts_with('=');
        let number = value.or((index >= first_number).then_some(last));
        if is_value || is_equals || number.is_some_and(|number| is_unit_of(number, &word)) {
            last.push_str(&word);
        } else if has_cable && !word.contains('=') {
            words.extend(
                word.replace(ARROWS[1], ARROWS[0]).split(ARROWS[0]).filter(|end| !end.is_empty()).map(Into::into),
            );
        } else {
            words.push(word);
        }
    }
    Ok(Some(words))
}

fn is_unit_of(number: &str, word: &str) -> bool {
    let fits = |unit: &Unit| unit.parse(&format!("{number} {word}")).is_ok();
    number.parse::<f64>().is_ok()
        && !word.is_empty()
        && [Unit::Hertz, Unit::Seconds, Unit::Gain, Unit::Cents].iter().any(fits)
}

/// `line` without its comment or a last comma, and with the backslashes of a Windows path escaped.
fn as_shell_text(line: &str) -> Result<String, Failure> {
    let mut text = String::new();
    let mut quote = None;
    let mut starts_word = true;
    let mut rest = line.chars().map(|c| if c == '\u{a0}' { ' ' } else { c }).peekable();
    while let Some(c) = rest.next() {
        let stands_alone = rest.clone().nth(1).is_none_or(char::is_whitespace);
        match (quote, c) {
            (None, '#') if starts_word => break,
            // Further on in a line, `//name` is a path.
            (None, '/') if starts_word && rest.peek() == Some(&'/') && (text.trim().is_empty() || stands_alone) => {
                break;
            }
            (None, '“' | '”' | '„') => return Err(curly_quotes()),
            (None, '‘') if starts_word => return Err(curly_quotes()),
            (None, '"' | '\'') => quote = Some(c),
            (Some(open), _) if c == open => quote = None,
            (None, '\\') if rest.peek().is_some_and(|next| next.is_alphanumeric() || "._".contains(*next)) => {
                text.push(c)
            }
            (None | Some('"'), '\\') => {
                text.extend([c].into_iter().chain(rest.next()));
                starts_word = false;
                continue;
            }
            (None, ',') if rest.clone().find(|next| !next.is_whitespace()).is_none_or(|next| next == '#') => break,
            _ => {}
        }
        text.push(c);
        starts_word = c.is_whitespace();
    }
    if quote.is_some() && text.contains(['“', '”']) { Err(curly_quotes()) } else { Ok(text) }
}

fn curly_quotes() -> Failure {
    Failure::usage("this line has curly quotes", "use straight ones: \"")
}
