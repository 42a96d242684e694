//! The Scala program's text files: `.scl` scales and `.kbm` keyboard maps.

use tonewire_protocol::{Code, Problem, quote};

/// The most notes in a scale, and the most keys in a map.
const LONGEST: i64 = 65_536;
const SCALE_HINT: &str = "a .scl file has a description, the number of notes, and then one pitch a line: \
                          cents with a point, as in 701.955, or a ratio, as in 3/2";
const MAP_HINT: &str = "a .kbm file has a size, the first, last, middle and reference keys, a frequency, the octave's \
                        degree, and then a degree or `x` for each key, all on lines of their own";

/// In semitones above degree 0, which is left out. The last is the period. Never empty.
pub(super) struct Scale(Vec<f64>);

pub(super) struct KeyMap {
    /// The keys that play.
    pub(super) keys: std::ops::RangeInclusive<i64>,
    /// The key of the first of `degrees`.
    pub(super) middle: i64,
    pub(super) reference_key: i64,
    /// The reference key's pitch, as a key number of equal temperament.
    pub(super) reference_pitch: f64,
    /// The degree at which `degrees` repeat, or 0 for the scale's period.
    pub(super) octave: i64,
    /// None for a silent key. Empty for one degree after another.
    pub(super) degrees: Vec<Option<i64>>,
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
    pub(super) fn parse(text: &str) -> Result<Self, Problem> {
        let mut lines = Lines::new(text, SCALE_HINT);
        // The description may be blank, so a blank line counts as one only if the number of notes comes next.
        let blank = lines.rest.first().is_some_and(|(_, line)| line.is_empty());
        lines.rest.retain(|(_, line)| !line.is_empty());
        lines.next = usize::from(!(blank && lines.starts_with_count()));
        let count = lines.read("the number of notes", |line| whole(line).filter(|n| (1..=LONGEST).contains(n)))?;
        let pitches = (1..=count).map(|note| lines.read(&format!("pitch {note} of {count}"), pitch));
        pitches.collect::<Result<_, _>>().map(Self)
    }

    /// In semitones. Any `degree` will do, since the scale repeats.
    pub(super) fn pitch(&self, degree: i64) -> f64 {
        let (periods, step) = (degree.div_euclid(self.len()), degree.rem_euclid(self.len()) as usize);
        periods as f64 * self.0[self.0.len() - 1] + step.checked_sub(1).map_or(0.0, |index| self.0[index])
    }

    pub(super) fn len(&self) -> i64 {
        self.0.len() as i64
    }
}

impl KeyMap {
    pub(super) fn parse(text: &str) -> Result<Self, Problem> {
        let mut lines = Lines::new(text, MAP_HINT);
        lines.rest.retain(|(_, line)| !line.is_empty());
        let count = |line: &str| whole(line).filter(|n| (0..=LONGEST).contains(n));
        let signed = |line: &str| whole(line).filter(|n| (-LONGEST..=LONGEST).contains(n));
        let size = lines.read("the size of the map", count)?;
        let first = lines.read("the first key", count)?;
        let last = lines.read("the last key", |line| count(line).filter(|last| *last >= first))?;
        let (middle, reference_key) = (lines.read("the middle key", signed)?, lines.read("the reference key", signed)?);
        let hertz = lines.read("the reference frequency", |line| positive(word(line).trim_end_matches("Hz")))?;
        let octave = lines.read("the octave's degree", count)?;
        let mut degrees = Vec::new();
        while degrees.len() < size as usize && !lines.is_done() {
            let degree =
                |line: &str| if word(line).eq_ignore_ascii_case("x") { Some(None) } else { signed(line).map(Some) };
            degrees.push(lines.read("a degree or `x`", degree)?);
        }
        // The format lets silent keys at the end be left out.
        degrees.resize(size as usize, None);
        let reference_pitch = 69.0 + 12.0 * (hertz / 440.0).log2();
        Ok(Self { keys: first..=last, middle, reference_key, reference_pitch, octave, degrees })
    }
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
            .is_some_and(|(_, line)| line.split('!').next().is_some_and(|n| n.trim().parse::<u32>().is_ok()))
    }

    fn read<T>(&mut self, what: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T, Problem> {
        let refuse = |message| Problem::new(Code::Syntax, message).hint(self.hint);
        let &(number, line) = self.rest.get(self.next).ok_or_else(|| refuse(format!("the file ends before {what}")))?;
        self.next += 1;
        parse(line).ok_or_else(|| {
            let mut problem = refuse(format!("{} is not {what}", quote(line)));
            problem.place.line = Some(number);
            problem
        })
    }
}

/// The value on a line. Whatever follows it is a comment.
fn word(line: &str) -> &str {
    line.split(|c: char| c.is_whitespace() || c == '!').next().unwrap_or_default()
}

fn whole(line: &str) -> Option<i64> {
    word(line).parse().ok()
}

fn positive(word: &str) -> Option<f64> {
    word.parse().ok().filter(|number: &f64| number.is_normal() && *number > 0.0)
}

/// In semitones.
fn pitch(line: &str) -> Option<f64> {
    let value = word(line);
    if value.contains('.') && !value.contains('/') {
        let cents: f64 = value.trim_end_matches(char::is_alphabetic).replace('\u{2212}', "-").parse().ok()?;
        return cents.is_finite().then_some(cents / 100.0);
    }
    // The slash may have spaces round it.
    let (above, below) = match line.split_once('/') {
        Some((above, below)) if above.trim_end() == value || value.contains('/') => {
            (above.trim_end(), below.trim_start())
        }
        _ => (value, "1"),
    };
    Some(12.0 * (positive(above)?.log2() - positive(word(below))?.log2()))
}
