//! The Scala program's text files: `.scl` scales and `.kbm` keyboard maps.

use std::ops::RangeInclusive;

use tonewire_protocol::text::decode;
use tonewire_protocol::{Code, Problem, Unit, quote};

const MAX_FILE_BYTES: usize = 16 << 20;
/// The most notes in a scale, and the most keys in a map.
const MAX_ENTRIES: i64 = 65_536;
const SIGNED_RANGE: RangeInclusive<i64> = -MAX_ENTRIES..=MAX_ENTRIES;
const SCALE_HINT: &str = "a .scl file has a description, the number of notes, and then one pitch a line: \
                          cents with a point, as in 701.955, or a ratio, as in 3/2";
const MAP_HINT: &str = "a .kbm file has a size, the first, last, middle and reference keys, a frequency, the octave's \
                        degree, and then a degree or `x` for each key, all on lines of their own";

/// The pitches of a `.scl` file, in semitones above degree 0, which is left out. The last is the period. Never empty.
pub struct Scale(Vec<f64>);

/// A `.kbm` file: which degree of a scale each key plays.
pub struct KeyMap {
    /// The keys that play.
    pub keys: RangeInclusive<i64>,
    /// The key of the first of `degrees`.
    pub middle: i64,
    pub reference_key: i64,
    /// The reference key's pitch, as a key number of equal temperament.
    pub reference_pitch: f64,
    /// The degree at which `degrees` repeat, or 0 for the scale's period.
    pub octave: i64,
    /// None for a silent key. Empty for one degree after another.
    pub degrees: Vec<Option<i64>>,
}

impl Default for Scale {
    fn default() -> Self {
        Self((1..=12).map(f64::from).collect())
    }
}

impl Default for KeyMap {
    fn default() -> Self {
        Self { keys: 0..=127, middle: 60, reference_key: 60, reference_pitch: 60.0, octave: 0, degrees: Vec::new() }
    }
}

impl Scale {
    pub fn parse(bytes: &[u8]) -> Result<Self, Problem> {
        let text = decode_text(bytes)?;
        let mut reader = LineReader::new(&text, SCALE_HINT);
        // A description may look like a comment.
        let is_description = reader.lines.get(1).is_some_and(|(_, line)| parse_integer(line).is_some());
        let description = reader.lines.first().filter(|_| is_description).map(|(number, _)| *number);
        reader.lines.retain(|(number, line)| description == Some(*number) || !is_foreign_comment(line));
        // The description may be blank, so a blank line counts as one only if the number of notes comes next.
        let starts_blank = reader.lines.first().is_some_and(|(_, line)| line.is_empty());
        reader.lines.retain(|(_, line)| !line.is_empty());
        reader.next = usize::from(!(starts_blank && reader.starts_with_count()));
        let count = reader.read_integer("the number of notes", 1..=MAX_ENTRIES)?;
        let pitches = (1..=count).map(|note| reader.read(&format!("pitch {note} of {count}"), parse_pitch));
        pitches.collect::<Result<_, _>>().map(Self)
    }

    /// In semitones. Any `degree` will do, since the scale repeats.
    pub fn pitch(&self, degree: i64) -> f64 {
        let periods = degree.div_euclid(self.note_count());
        let step = degree.rem_euclid(self.note_count()) as usize;
        periods as f64 * self.0[self.0.len() - 1] + step.checked_sub(1).map_or(0.0, |index| self.0[index])
    }

    pub fn note_count(&self) -> i64 {
        self.0.len() as i64
    }
}

impl KeyMap {
    pub fn parse(bytes: &[u8]) -> Result<Self, Problem> {
        let text = decode_text(bytes)?;
        let mut reader = LineReader::new(&text, MAP_HINT);
        reader.lines.retain(|(_, line)| !line.is_empty() && !is_foreign_comment(line));
        let size = reader.read_integer("the size of the map", 0..=MAX_ENTRIES)?;
        let first = reader.read_integer("the first key", 0..=MAX_ENTRIES)?;
        let last = reader.read_integer("the last key", first..=MAX_ENTRIES)?;
        let middle = reader.read_integer("the middle key", SIGNED_RANGE)?;
        let reference_key = reader.read_integer("the reference key", SIGNED_RANGE)?;
        let hertz = reader.read("the reference frequency", parse_frequency)?;
        let octave = reader.read_integer("the octave's degree", 0..=MAX_ENTRIES)?;
        let mut degrees = Vec::new();
        while degrees.len() < size as usize && !reader.is_done() {
            let degree = |line: &str| match first_word(line) {
                "x" | "X" => Some(None),
                _ => parse_integer(line).filter(|degree| SIGNED_RANGE.contains(degree)).map(Some),
            };
            degrees.push(reader.read("a degree or `x`", degree)?);
        }
        // The format lets silent keys at the end be left out.
        degrees.resize(size as usize, None);
        let reference_pitch = 69.0 + 12.0 * (hertz / 440.0).log2();
        Ok(Self { keys: first..=last, middle, reference_key, reference_pitch, octave, degrees })
    }
}

fn decode_text(bytes: &[u8]) -> Result<String, Problem> {
    if bytes.len() > MAX_FILE_BYTES {
        let message = format!("this is over the limit of {} MiB for a Scala file", MAX_FILE_BYTES >> 20);
        return Err(Problem::new(Code::Limit, message).hint("check that this is the right file"));
    }
    decode(bytes)
}

/// The lines that are not comments, each with its number.
struct LineReader<'a> {
    lines: Vec<(usize, &'a str)>,
    next: usize,
    hint: &'static str,
}

impl<'a> LineReader<'a> {
    fn new(text: &'a str, hint: &'static str) -> Self {
        // Old files end in the end-of-file mark of DOS.
        let lines = (1..).zip(text.lines().map(|line| line.trim_matches(|c: char| c.is_whitespace() || c == '\x1a')));
        Self {
            lines: lines.filter(|(_, line)| !line.starts_with('!')).take(4 * MAX_ENTRIES as usize).collect(),
            next: 0,
            hint,
        }
    }

    fn is_done(&self) -> bool {
        self.next >= self.lines.len()
    }

    /// Whether the first line is a whole number and nothing else, as no description is.
    fn starts_with_count(&self) -> bool {
        self.lines
            .first()
            .is_some_and(|(_, line)| line.split('!').next().is_some_and(|n| unquoted(n.trim()).parse::<u32>().is_ok()))
    }

    fn read<T>(&mut self, what: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T, Problem> {
        let refuse = |message| Problem::new(Code::Syntax, message).hint(self.hint);
        let &(number, line) =
            self.lines.get(self.next).ok_or_else(|| refuse(format!("the file ends before {what}")))?;
        self.next += 1;
        parse(line).ok_or_else(|| {
            let cause = match first_word(line) {
                value if value.contains(['“', '”', '„']) => ": it has a curly quote",
                value if value.contains(',') => ": it has a comma, which could mark decimals or thousands",
                _ => "",
            };
            let mut problem = refuse(format!("{} is not {what}{cause}", quote(line)));
            problem.place.line = Some(number);
            problem
        })
    }

    fn read_integer(&mut self, what: &str, range: RangeInclusive<i64>) -> Result<i64, Problem> {
        let number = self.read(what, parse_integer)?;
        self.next -= 1;
        let what = format!("{what}: it is out of range, which is {} to {}", range.start(), range.end());
        self.read(&what, |_| range.contains(&number).then_some(number))
    }
}

/// A comment in another format's style. Scala's own start with `!`.
fn is_foreign_comment(line: &str) -> bool {
    line.starts_with('#') || line.starts_with("//")
}

/// Without what a spreadsheet or a JSON list puts around a value.
fn unquoted(value: &str) -> &str {
    value.trim_end_matches(',').trim_matches('"')
}

/// The value on a line. Whatever follows it is a comment.
fn first_word(line: &str) -> &str {
    unquoted(line.split(|c: char| c.is_whitespace() || c == '!').next().unwrap_or_default())
}

/// The value on a line together with the word after it, in `unit` if that word is one of `names`.
fn parse_with_unit(line: &str, unit: Unit, names: &[&str]) -> Option<f64> {
    let words = [first_word(line), line.split_whitespace().nth(1).map_or("", first_word)];
    let typed = [words[0].to_owned(), words.concat()].map(|typed| typed.to_lowercase());
    typed.iter().filter(|typed| names.iter().any(|name| typed.ends_with(name))).find_map(|typed| unit.parse(typed).ok())
}

/// In Hz.
fn parse_frequency(line: &str) -> Option<f64> {
    parse_with_unit(line, Unit::Hertz, &["hz"])
        .filter(|hertz| hertz.is_normal() && *hertz > 0.0)
        .or(parse_positive(first_word(line)))
}

fn parse_integer(line: &str) -> Option<i64> {
    first_word(line).parse().ok()
}

fn parse_positive(word: &str) -> Option<f64> {
    word.parse().ok().filter(|number: &f64| number.is_normal() && *number > 0.0)
}

/// In semitones.
fn parse_pitch(line: &str) -> Option<f64> {
    // Without its unit, `700` is the ratio 700/1.
    if let Some(cents) = parse_with_unit(line, Unit::Cents, &["cent", "cents"]) {
        return Some(cents / 100.0);
    }
    let value = first_word(line);
    if value.contains('.') && !value.contains('/') {
        let cents: f64 = value.trim_end_matches(char::is_alphabetic).replace('\u{2212}', "-").parse().ok()?;
        return cents.is_finite().then_some(cents / 100.0);
    }
    // The slash may have spaces around it.
    let (numerator, denominator) = match line.split_once('/') {
        Some((numerator, denominator))
            if (unquoted(numerator.trim_end()) == value && !denominator.starts_with('/')) || value.contains('/') =>
        {
            (unquoted(numerator.trim_end()), denominator.trim_start())
        }
        _ => (value, "1"),
    };
    Some(12.0 * (parse_positive(numerator)?.log2() - parse_positive(first_word(denominator))?.log2()))
}
