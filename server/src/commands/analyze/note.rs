//! Finds the steady part of a recorded note.

use std::fmt;
use std::ops::Range;

use tonewire_formats::audio;
use tonewire_protocol::{Code, Problem};

use super::pitch;

pub(super) const MAX_FILE_BYTES: usize = 256 << 20;
const RATES: std::ops::RangeInclusive<u32> = 8000..=384_000;
/// In seconds, as are the next three. The level is taken over five hops: a cycle of the lowest pitch.
const HOP: f64 = 0.01;
const MIN_SECONDS: f64 = 0.05;
/// More adds nothing to an average.
const MAX_FOUND_SECONDS: f64 = 3.0;
const MAX_GIVEN_SECONDS: f64 = 30.0;
/// −20 dB in power: the note lasts while it stays this near its loudest.
const NOTE_THRESHOLD: f64 = 0.01;
/// The shares of the note that are left out as its attack and its release.
const ATTACK: f64 = 0.15;
const RELEASE: f64 = 0.1;
/// −100 dBFS in power.
const SILENT: f64 = 1e-10;

/// A recorded note's steady part, and what has been measured of it.
pub(super) struct Note {
    /// The steady part, in mono and without DC.
    pub(super) samples: Vec<f64>,
    pub(super) rate: f64,
    /// In Hz. Noise has none.
    pub(super) pitch: Option<f64>,
    /// Seconds from the note's onset to its steady part.
    pub(super) age: f64,
    /// Seconds from the start of the recording to the steady part.
    start: f64,
}

impl Note {
    /// Each of `from`, `to` and `pitch` is found unless it is given.
    pub(super) fn find(
        bytes: Vec<u8>,
        from: Option<f64>,
        to: Option<f64>,
        pitch: Option<f64>,
    ) -> Result<Self, Problem> {
        let audio = audio::decode(bytes)?;
        if !RATES.contains(&audio.sample_rate) {
            let message =
                format!("a sample rate of {} Hz is outside {} to {}", audio.sample_rate, RATES.start(), RATES.end());
            return Err(Problem::new(Code::Limit, message).hint("resample the recording"));
        }
        let sound = mono(&audio.channels);
        let rate = f64::from(audio.sample_rate);
        let frame = |seconds: f64| ((seconds * rate) as usize).min(sound.len());
        let searched = from.map_or(0, frame)..to.map_or(sound.len(), frame);
        let too_short = |frames: usize| {
            let message = format!("there is {:.3} s of sound to analyse, under {MIN_SECONDS} s", frames as f64 / rate);
            let hint =
                format!("use a longer note, or `--from` and `--to` within its {:.2} s", sound.len() as f64 / rate);
            Problem::new(Code::BadValue, message).hint(hint)
        };
        if (searched.len() as f64) < MIN_SECONDS * rate {
            return Err(too_short(searched.len()));
        }

        let found = find_loud_part(&sound[searched.clone()], (HOP * rate) as usize).ok_or_else(|| {
            Problem::new(Code::BadValue, "the recording is silent").hint("check the file, and `--from` and `--to`")
        })?;
        let onset = searched.start + found.start;
        let length = found.len() as f64;
        let start = if from.is_some() { searched.start } else { onset + (ATTACK * length).min(0.5 * rate) as usize };
        let end = match to {
            Some(_) => searched.end.min(start + frame(MAX_GIVEN_SECONDS)),
            None => (onset + ((1.0 - RELEASE) * length) as usize).min(start.max(onset) + frame(MAX_FOUND_SECONDS)),
        };
        let steady = sound.get(start..end).unwrap_or_default();
        if (steady.len() as f64) < MIN_SECONDS * rate {
            return Err(too_short(steady.len()));
        }

        let offset = mean(steady);
        let samples: Vec<f64> = steady.iter().map(|&sample| f64::from(sample) - offset).collect();
        if pitch.is_some_and(|pitch| pitch > pitch::highest(rate)) {
            let message = format!("`--pitch` is too high for a recording at {rate} Hz");
            return Err(Problem::new(Code::BadValue, message).hint(format!("give {} Hz at most", pitch::highest(rate))));
        }
        let pitch = pitch.or_else(|| pitch::find(&samples, rate));
        Ok(Self { samples, rate, pitch, age: start.saturating_sub(onset) as f64 / rate, start: start as f64 / rate })
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const NAMES: [&str; 12] = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"];
        match self.pitch {
            Some(hertz) => {
                let key = 69.0 + 12.0 * (hertz / 440.0).log2();
                let nearest = key.round() as usize;
                let cents = (100.0 * (key - key.round())).round() as i32;
                write!(f, "{hertz:.2} Hz ({}{} {cents:+} cents)", NAMES[nearest % 12], nearest / 12 - 1)?;
            }
            None => f.write_str("no pitch")?,
        }
        write!(f, ", steady from {:.2} to {:.2} s", self.start, self.start + self.samples.len() as f64 / self.rate)
    }
}

fn mean(samples: &[f32]) -> f64 {
    samples.iter().map(|&sample| f64::from(sample)).sum::<f64>() / samples.len() as f64
}

fn variance(samples: &[f32]) -> f64 {
    let offset = mean(samples);
    samples.iter().map(|&sample| (f64::from(sample) - offset).powi(2)).sum::<f64>() / samples.len() as f64
}

/// The channels' mean, or the loudest of them if they cancel.
fn mono(channels: &[Vec<f32>]) -> Vec<f32> {
    let Some(loudest) = channels.iter().max_by(|a, b| variance(a).total_cmp(&variance(b))) else { return Vec::new() };
    let mix = |frame: usize| channels.iter().map(move |channel| channel[frame] / channels.len() as f32);
    let mixed: Vec<f32> = (0..loudest.len()).map(|frame| mix(frame).sum()).collect();
    if variance(&mixed) < 0.1 * variance(loudest) { loudest.clone() } else { mixed }
}

/// The unbroken stretch of sound with the most energy, so that a knock before the note is passed over.
fn find_loud_part(sound: &[f32], hop: usize) -> Option<Range<usize>> {
    let window = |start: usize| &sound[start.saturating_sub(2 * hop)..sound.len().min(start + 3 * hop)];
    let powers: Vec<(usize, f64)> =
        (0..sound.len()).step_by(hop).map(|start| (start, variance(window(start)))).collect();
    let threshold = powers.iter().fold(SILENT, |threshold, (_, power)| threshold.max(power * NOTE_THRESHOLD));
    let energy = |run: &[(usize, f64)]| run.iter().map(|(_, power)| power).sum::<f64>();
    let run = powers.split(|(_, power)| *power < threshold).max_by(|a, b| energy(a).total_cmp(&energy(b)))?;
    let first = run.first()?.0;
    let end = sound.len().min(run.last()?.0 + hop);
    // The window sees the onset coming; the samples say where it is.
    let offset = mean(&sound[first..end]);
    let lead = sound[first..end].iter().position(|&sample| (f64::from(sample) - offset).powi(2) >= threshold);
    Some(first + lead.unwrap_or(0)..end)
}

/// A measurement of a note, to so many significant figures.
pub(super) fn rounded(value: f64, figures: usize) -> serde_json::Value {
    tonewire_protocol::json_number(format!("{value:.*e}", figures - 1).parse().unwrap_or(value))
}
