//! Reads a sequencer's `steps`, such as `C3:127 . Eb3 ~G3 -`.

use tonewire_protocol::{Code, Problem, parse_key, quote};

const MAX_STEPS: usize = 1024;
const DEFAULT_VELOCITY: u8 = 100;

#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    /// Octaves from A4. A rest has that of the note before, whose release is still heard.
    pub(super) pitch: f32,
    /// 0 to 1.
    pub(super) velocity: f32,
    pub(super) sounds: bool,
    /// The gate stays open until the next step.
    pub(super) tied: bool,
}

#[derive(Clone, Copy)]
enum Token {
    Note { key: u8, velocity: Option<u8>, slurred: bool },
    Hold,
    Rest,
}

/// An empty pattern is one rest.
pub(super) fn read(text: &str) -> Result<Vec<Step>, Problem> {
    let texts = text.split(|c: char| c.is_whitespace() || c == '|').filter(|word| !word.is_empty());
    let mut tokens = Vec::new();
    for (index, text) in texts.enumerate() {
        if index == MAX_STEPS {
            let message = format!("the pattern is over the limit of {MAX_STEPS} steps");
            return Err(Problem::new(Code::Limit, message).hint("play a longer piece from a MIDI file"));
        }
        let located =
            |problem: Problem| Problem { message: format!("step {}: {}", index + 1, problem.message), ..problem };
        tokens.push(word(text).map_err(located)?);
    }
    if tokens.is_empty() {
        tokens.push(Token::Rest);
    }

    // The pattern is a ring, so a first lap finds what its beginning inherits from its end.
    let mut step = Step { velocity: f32::from(DEFAULT_VELOCITY) / 127.0, ..Step::default() };
    let mut steps = vec![step; tokens.len()];
    for index in (0..tokens.len()).chain(0..tokens.len()) {
        match tokens[index] {
            Token::Note { key, velocity, slurred } => {
                step.pitch = (f32::from(key) - 69.0) / 12.0;
                // A new level in the middle of a note would click.
                if velocity.is_some() || !(slurred && step.sounds) {
                    step.velocity = f32::from(velocity.unwrap_or(DEFAULT_VELOCITY)) / 127.0;
                }
                step.sounds = true;
            }
            Token::Hold => {}
            Token::Rest => step.sounds = false,
        }
        step.tied = matches!(tokens[(index + 1) % tokens.len()], Token::Hold | Token::Note { slurred: true, .. });
        steps[index] = step;
    }
    Ok(steps)
}

fn word(text: &str) -> Result<Token, Problem> {
    match text {
        "." => return Ok(Token::Rest),
        "-" => return Ok(Token::Hold),
        _ => {}
    }
    let note = text.strip_prefix('~').unwrap_or(text);
    let (key, velocity) = note.split_once(':').map_or((note, None), |(key, velocity)| (key, Some(velocity)));
    let key = parse_key(key).map_err(|problem| {
        problem.hint("write a key such as C4, F#3 or 60, `-` to hold or `.` to rest, with spaces between the steps")
    })?;
    Ok(Token::Note { key, velocity: velocity.map(read_velocity).transpose()?, slurred: note != text })
}

fn read_velocity(text: &str) -> Result<u8, Problem> {
    text.parse().ok().filter(|velocity| (1..=127).contains(velocity)).ok_or_else(|| {
        Problem::new(Code::BadValue, format!("{} is not a velocity", quote(text)))
            .hint("give a whole number from 1 to 127, as in C4:90")
    })
}
