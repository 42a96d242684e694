//! The Scala program's text files: `.scl` scales and `.kbm` keyboard maps.

use std::ops::RangeInclusive;

use tonewire_protocol::text::decode;
use tonewire_protocol::{Code, Problem, Unit, quote};

const MAX_FILE_BYTES: usize = 16 << 20;
/// The most notes in a scale, and the most keys in a map.
const LONGEST: i64 = 65_536;
const SIGNED: RangeInclusive<i64> = -LONGEST..=LONGEST;
const SCALE_HINT: &str = "a .scl file has a description, the number of notes, and then one pitch a line: \
                          cents with a point, as in 701.955, or a ratio, as in 3/2";
const MAP_HINT: &str = "a .kbm file has a size, the first, last, middle and reference keys, a frequency, the octave's \
                        degree, and then a degree or `x` for each key, all on lines of their own";

/// In semitones above degree 0, which is left out. The last is the period. Never empty.
pub struct Scale(Vec<f64>);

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
        let mut lines = Lines::new(&text, SCALE_HINT);
        // A description may look like a remark.
        let is_description = lines.rest.get(1).is_some_and(|(_, line)| whole(line).is_some());
        let mut is_first = true;
        lines.rest.retain(|(_, line)| (std::mem::take(&mut is_first) && is_description) || !is_remark(line));
        // The description may be blank, so a blank line counts as one only if the number of notes comes next.
        let blank = lines.rest.first().is_some_and(|(_, line)| line.is_empty());
        lines.rest.retain(|(_, line)| !line.is_empty());
        lines.next = usize::from(!(blank && lines.starts_with_count()));
        let count = lines.read_whole("the number of notes", 1..=LONGEST)?;
        let pitches = (1..=count).map(|note| lines.read(&format!("pitch {note} of {count}"), pitch));
        pitches.collect::<Result<_, _>>().map(Self)
    }

    /// In semitones. Any `degree` will do, since the scale repeats.
    pub fn pitch(&self, degree: i64) -> f64 {
        let (periods, step) = (degree.div_euclid(self.note_count()), degree.rem_euclid(self.note_count()) as usize);
        periods as f64 * self.0[self.0.len() - 1] + step.checked_sub(1).map_or(0.0, |index| self.0[index])
    }

    pub fn note_count(&self) -> i64 {
        self.0.len() as i64
    }
}

impl KeyMap {
    pub fn parse(bytes: &[u8]) -> Result<Self, Problem> {
        let text = decode_text(bytes)?;
        let mut lines = Lines::new(&text, MAP_HINT);
        lines.rest.retain(|(_, line)| !line.is_empty() && !is_remark(line));
        let size = lines.read_whole("the size of the map", 0..=LONGEST)?;
        let first = lines.read_whole("the first key", 0..=LONGEST)?;
        let last = lines.read_whole("the last key", first..=LONGEST)?;
        let middle = lines.read_whole("the middle key", SIGNED)?;
        let reference_key = lines.read_whole("the reference key", SIGNED)?;
        let hertz = lines.read("the reference frequency", frequency)?;
        let octave = lines.read_whole("the octave's degree", 0..=LONGEST)?;
        let mut degrees = Vec::new();
        while degrees.len() < size as usize && !lines.is_done() {
            let degree = |line: &str| match word(line) {
                "x" | "X" => Some(None),
                _ => whole(line).filter(|degree| SIGNED.contains(degree)).map(Some),
            };
            degrees.push(lines.read("a degree or `x`", degree)?);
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
struct Lines<'a> {
    rest: Vec<(usize, &'a str)>,
    next: usize,
    hint: &'static str,
}

impl<'a> Lines<'a> {
    fn new(text: &'a str, hint: &'static str) -> Self {
        // Old files end in the end-of-file mark of DOS.
        let lines = (1..).zip(text.lines().map(|line| line.trim_matches(|c: char| c.is_whitespace() || c == '\x1a')));
        Self {
            rest: lines.filter(|(_, line)| !line.starts_with('!')).take(4 * LONGEST as usize).collect(),
            next: 0,
            hint,
        }
    }

    fn is_done(&self) -> bool {
        self.next >= self.rest.len()
    }

    /// Whether the first line is a whole number and nothing else, as no description is.
    fn starts_with_count(&self) -> bool {
        self.rest
            .first()
            .is_some_and(|(_, line)| line.split('!').next().is_some_and(|n| bare(n.trim()).parse::<u32>().is_ok()))
    }

    fn read<T>(&mut self, what: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T, Problem> {
        let refuse = |message| Problem::new(Code::Syntax, message).hint(self.hint);
        let &(number, line) = self.rest.get(self.next).ok_or_else(|| refuse(format!("the file ends before {what}")))?;
        self.next += 1;
        parse(line).ok_or_else(|| {
            let cause = match word(line) {
                value if value.contains(['“', '”', '„']) => ": it has a curly quote",
                value if value.contains(',') => ": it has a comma, which could mark decimals or thousands",
                _ => "",
            };
            let mut problem = refuse(format!("{} is not {what}{cause}", quote(line)));
            problem.place.line = Some(number);
            problem
        })
    }

    fn read_whole(&mut self, what: &str, range: RangeInclusive<i64>) -> Result<i64, Problem> {
        let number = self.read(what, whole)?;
        self.next -= 1;
        let what = format!("{what}: it is out of range, which is {} to {}", range.start(), range.end());
        self.read(&what, |_| range.contains(&number).then_some(number))
    }
}

/// A comment as other kinds of file have it.
fn is_remark(line: &str) -> bool {
    line.starts_with('#') || line.starts_with("//")
}

/// Without what a spreadsheet or a JSON list puts round a value.
fn bare(value: &str) -> &str {
    value.trim_end_matches(',').trim_matches('"')
}

/// The value on a line. Whatever follows it is a comment.
fn word(line: &str) -> &str {
    bare(line.split(|c: char| c.is_whitespace() || c == '!').next().unwrap_or_default())
}

/// The value on a line together with the word after it, in `unit` if that word is one of `names`.
fn with_unit(line: &str, unit: Unit, names: &[&str]) -> Option<f64> {
    let words = [word(line), line.split_whitespace().nth(1).map_or("", word)];
    let typed = [words[0].to_owned(), words.concat()].map(|typed| typed.to_lowercase());
    typed.iter().filter(|typed| names.iter().any(|name| typed.ends_with(name))).find_map(|typed| unit.parse(typed).ok())
}

/// In Hz.
fn frequency(line: &str) -> Option<f64> {
    with_unit(line, Unit::Hertz, &["hz"]).filter(|hertz| hertz.is_normal() && *hertz > 0.0).or(positive(word(line)))
}

fn whole(line: &str) -> Option<i64> {
    word(line).parse().ok()
}

fn positive(word: &str) -> Option<f64> {
    word.parse().ok().filter(|number: &f64| number.is_normal() && *number > 0.0)
}

/// In semitones.
fn pitch(line: &str) -> Option<f64> {
    // Without its unit, `700` is the ratio 700/1.
    if let Some(cents) = with_unit(line, Unit::Cents, &["cent", "cents"]) {
        return Some(cents / 100.0);
    }
    let value = word(line);
    if value.contains('.') && !value.contains('/') {
        let cents: f64 = value.trim_end_matches(char::is_alphabetic).replace('\u{2212}', "-").parse().ok()?;
        return cents.is_finite().then_some(cents / 100.0);
    }
    // The slash may have spaces round it.
    let (above, below) = match line.split_once('/') {
        Some((above, below)) if (bare(above.trim_end()) == value && !below.starts_with('/')) || value.contains('/') => {
            (bare(above.trim_end()), below.trim_start())
        }
        _ => (value, "1"),
    };
    Some(12.0 * (positive(above)?.log2() - positive(word(below))?.log2()))
}
