//! `tonewire analyze`: turns recorded notes into what `body` and `additive` read.

mod lpc;
mod note;
mod partials;
mod pitch;
mod spectrogram;

use std::path::PathBuf;

use serde_json::Value;
use tonewire_protocol::{Code, Problem, Unit, quote};
use tonewire_synth::internal::files;

use super::options::{check_is_no_input, write_output};
use crate::terminal;
use note::Note;

/// As many as the modules take.
const MAX_RECORDINGS: usize = 32;

#[derive(clap::Args)]
pub(crate) struct Options {
    #[command(subcommand)]
    method: Method,
}

#[derive(clap::Subcommand)]
enum Method {
    /// Fit an all-pole filter to each recording, for the `body` module
    Lpc {
        #[command(flatten)]
        recordings: Recordings,
        /// The number of poles
        #[arg(long, default_value_t = 48, value_parser = clap::value_parser!(u8).range(2..=64))]
        order: u8,
        /// What will be played through the filter; its spectrum is taken out of the recording's
        #[arg(long, value_enum, default_value = "flat")]
        source: lpc::Source,
    },
    /// List the partials, for the `additive` module
    Partials {
        #[command(flatten)]
        recordings: Recordings,
        /// The most partials to keep, strongest first
        #[arg(long, default_value_t = 64, value_parser = clap::value_parser!(u16).range(1..=256))]
        count: u16,
        #[command(flatten)]
        kind: partials::Kind,
    },
}

#[derive(clap::Args)]
struct Recordings {
    /// WAV, FLAC or AIFF files of one note each. Several give the instrument a register for each
    #[arg(value_name = "RECORDING", required = true)]
    paths: Vec<PathBuf>,
    /// The JSON file to write, in place of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The note's pitch, as in G3 or 196Hz, if it is not found or found wrongly
    #[arg(long, value_parser = parse_pitch)]
    pitch: Option<f64>,
    /// Where the steady part begins, if it is found wrongly
    #[arg(long, value_name = "SECONDS", value_parser = parse_time)]
    from: Option<f64>,
    /// Where it ends
    #[arg(long, value_name = "SECONDS", value_parser = parse_time)]
    to: Option<f64>,
    /// A line to keep in the file, such as where the recordings came from
    #[arg(long, value_name = "TEXT")]
    comment: Option<String>,
}

pub(crate) fn analyze(options: &Options) -> Result<(), Problem> {
    match &options.method {
        Method::Lpc { recordings, order, source } => {
            let filters = recordings.each(|note| Ok(lpc::filter(note, usize::from(*order), *source)))?;
            recordings.write("filters", &filters)
        }
        Method::Partials { recordings, count, kind } => {
            let registers = recordings.each(|note| partials::find(note, *kind))?;
            recordings.write("partials", &partials::merge(registers, usize::from(*count)))
        }
    }
}

impl Recordings {
    fn each<T>(&self, analyse: impl Fn(&Note) -> Result<T, Problem>) -> Result<Vec<T>, Problem> {
        if self.paths.len() > MAX_RECORDINGS {
            let message = format!("{} recordings are over the limit of {MAX_RECORDINGS}", self.paths.len());
            return Err(Problem::new(Code::Limit, message).hint("a few notes in each octave are enough"));
        }
        if self.paths.len() > 1 && self.pitch.is_some() {
            return Err(Problem::new(Code::BadValue, "`--pitch` is for one recording").hint("analyse them one by one"));
        }
        if let Some(output) = &self.output {
            check_is_no_input(output, "-o", self.paths.iter().map(PathBuf::as_path))?;
        }
        let one = |path: &PathBuf| {
            let bytes = files::read_limited(path, note::MAX_FILE_BYTES)?;
            let named = |problem: Problem| Problem {
                message: format!("cannot analyse {}: {}", quote(path.display()), problem.message),
                ..problem
            };
            let note = Note::find(bytes, self.from, self.to, self.pitch).map_err(named)?;
            let result = analyse(&note).map_err(named)?;
            log::info!("{}: {note}", path.display());
            Ok(result)
        };
        self.paths.iter().map(one).collect()
    }

    /// One item a line, which keeps the file short and its changes readable.
    fn write(&self, name: &str, items: &[Value]) -> Result<(), Problem> {
        let comment = self.comment.as_deref().map(|text| format!("  \"comment\": {},\n", Value::from(text)));
        let lines: Vec<String> =
            items.iter().map(|item| format!("    {item}").replace(',', ", ").replace(':', ": ")).collect();
        let comment = comment.unwrap_or_default();
        let lines = lines.join(",\n");
        let text = format!("{{\n  \"version\": 1,\n{comment}  \"{name}\": [\n{lines}\n  ]\n}}\n");
        match &self.output {
            Some(path) => write_output(path, text.as_bytes())?,
            None => terminal::print_line(text),
        }
        Ok(())
    }
}

/// A bare number is in Hz.
fn parse_pitch(text: &str) -> Result<f64, String> {
    Unit::Hertz.parse(text).ok().filter(|hertz| pitch::RANGE.contains(hertz)).ok_or_else(|| {
        format!("give a note such as G3, or a frequency from {} to {} Hz", pitch::RANGE.start(), pitch::RANGE.end())
    })
}

fn parse_time(text: &str) -> Result<f64, String> {
    let seconds = Unit::Seconds.parse(text).ok().filter(|seconds| *seconds >= 0.0);
    seconds.ok_or_else(|| "give a time from the start of the recording, such as 0.5 or 500ms".into())
}
