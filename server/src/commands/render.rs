//! `tonewire render`: the live server's synth, run as fast as it goes.

mod input;
mod plot;
mod score;
mod script;

use std::iter::Peekable;
use std::path::{Path, PathBuf};

use indicatif::{ProgressBar, ProgressStyle};
use tonewire_engine::Frame;
use tonewire_formats::midi_file::Selection;
use tonewire_modules::SILENCE;
use tonewire_protocol::rpc::{Call, NumberList};
use tonewire_protocol::{Code, Problem, quote};
use tonewire_synth::internal::files::{Format, WavFile, file_problem, folder_of};
use tonewire_synth::internal::{OfflineSynth, translate};
use tonewire_synth::{Command, SourceId, Transaction, When};

use super::options::{FolderOption, FormatOption, check_is_no_input, is_written_in_place, sample_rate, write_output};
use crate::terminal;
use input::Input;
use plot::Plot;
use score::{Action, NoteOption, Score};

/// Frames between writes to the file.
const CHUNK: usize = 1024;
/// Seconds of silence that show that the sound has rung out.
const SILENCE_SECONDS: f64 = 0.1;
/// Seconds after the last event at which a sound that goes on is cut.
const MAX_TAIL_SECONDS: f64 = 30.0;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// A patch file, or the name of a saved or built-in patch
    patch: String,
    /// The WAV file to write
    #[arg(short, long, value_name = "OUT.wav")]
    output: PathBuf,
    /// A Standard MIDI File to play
    #[arg(long, value_name = "FILE")]
    midi: Option<PathBuf>,
    /// Play only these tracks of the MIDI file, counted from 1: `2,4-6`
    #[arg(long, value_name = "LIST", requires = "midi")]
    tracks: Option<NumberList>,
    /// Play only these channels of the MIDI file: `1-9,11-16` leaves the drums out
    #[arg(long, value_name = "LIST", requires = "midi")]
    channels: Option<NumberList>,
    /// A note to play, such as C4 or 60:0.5:2; it starts at 0 s and lasts 1 s unless told otherwise
    #[arg(long = "note", value_name = "KEY[:START[:LENGTH]]", value_parser = |text: &str| clap_value(text.parse::<NoteOption>()))]
    notes: Vec<NoteOption>,
    /// Timed calls, one JSON object a line: {"at": 1.5, "method": "param.set", "params": {…}}
    #[arg(long, value_name = "FILE")]
    script: Option<PathBuf>,
    /// A WAV, FLAC or AIFF recording for the `input` module
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// The length [default: until the last event has rung out]
    #[arg(long, value_name = "S", allow_negative_numbers = true, value_parser = |text: &str| clap_value(script::seconds(text)))]
    seconds: Option<f64>,
    /// The sample rate
    #[arg(long, value_name = "HZ", default_value = "48000", value_parser = sample_rate)]
    rate: u32,
    /// The format of the samples
    #[arg(long, default_value = "s24")]
    format: FormatOption,
    /// Also draw the waveform and the spectrogram
    #[arg(long, value_name = "OUT.png")]
    plot: Option<PathBuf>,
    /// The most threads to render on; the result is the same with any [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<std::num::NonZeroUsize>,
    #[command(flatten)]
    folder: FolderOption,
}

fn clap_value<T>(value: Result<T, Problem>) -> Result<T, String> {
    value.map_err(|problem| problem.sentence())
}

pub(crate) fn render(options: &Options) -> Result<(), Problem> {
    let library = options.folder.library();
    let loaded = library.open_argument(&options.patch)?;
    options.check_outputs()?;
    let selection = Selection { tracks: options.tracks.clone(), channels: options.channels.clone() };
    let midi = options.midi.as_deref().map(|path| (path, &selection));
    let score = Score::read(options.script.as_deref(), midi, &options.notes, options.rate)?;
    let format = Format::from(options.format);
    let input = options.input.as_deref().map(|path| Input::open(path, options.rate)).transpose()?;
    let last_event = score.end.max(input.as_ref().map_or(0, Input::frames));
    let length = options.seconds.map(|seconds| score::frame_at(seconds, options.rate));
    format.check_length(length.unwrap_or(last_event), options.rate)?;
    let threads = options.threads.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from);
    let synth = OfflineSynth::start(&loaded, library, options.rate, threads)?;

    // A render that fails leaves the former file as it was.
    let in_place = is_written_in_place(&options.output);
    let mut partial_file = options.output.clone();
    if !in_place {
        partial_file.as_mut_os_string().push(".part");
    }
    let discard = |_: &Problem| {
        if !in_place {
            let _ = std::fs::remove_file(&partial_file);
        }
    };
    let mut file = WavFile::create(&partial_file, format, options.rate).inspect_err(discard)?;
    let mut plot = options.plot.as_ref().map(|path| (path, Plot::new(options.rate)));
    let write = |frames: &[Frame]| {
        if let Some((_, plot)) = &mut plot {
            plot.add(frames);
        }
        file.write(frames)
    };
    let played = play(Session::new(synth, score), input, write, options.rate, length, last_event);
    let summary = played.and_then(|summary| {
        file.flush()?;
        let renamed = if in_place { Ok(()) } else { std::fs::rename(&partial_file, &options.output) };
        renamed.map(|()| summary).map_err(|error| file_problem("write", &options.output, &error))
    });
    summary.inspect_err(discard)?.report(options, file.clipped);
    plot.map_or(Ok(()), |(path, plot)| write_output(path, &plot.finish(loaded.patch.name().unwrap_or(&options.patch))?))
}

impl Options {
    fn check_outputs(&self) -> Result<(), Problem> {
        let inputs =
            [Some(Path::new(&self.patch)), self.midi.as_deref(), self.script.as_deref(), self.input.as_deref()];
        check_is_no_input(&self.output, "-o", inputs.into_iter().flatten())?;
        let Some(plot) = &self.plot else { return Ok(()) };
        check_is_no_input(plot, "--plot", inputs.into_iter().flatten())?;
        let real_path = |path: &Path| {
            path.canonicalize().ok().or_else(|| Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?)))
        };
        if real_path(plot).is_some_and(|plot| Some(plot) == real_path(&self.output)) {
            let message = format!("{} is named for both the sound and the plot", quote(plot.display()));
            return Err(Problem::new(Code::File, message).hint("give `--plot` another name"));
        }
        Ok(())
    }
}

#[derive(Default)]
struct Summary {
    frames: u64,
    peak: f32,
    /// The voices that were still playing, if the sound had to be cut.
    cut_with: Option<u32>,
    faulty: Vec<String>,
}

/// `length` and `last_event` are in frames.
fn play(
    mut session: Session,
    mut input: Option<Input>,
    mut write: impl FnMut(&[Frame]) -> Result<(), Problem>,
    rate: u32,
    length: Option<u64>,
    mut last_event: u64,
) -> Result<Summary, Problem> {
    let end = |last_event| length.unwrap_or(last_event + score::frame_at(MAX_TAIL_SECONDS, rate));
    let progress = progress_bar(length.unwrap_or(last_event));
    let mut summary = Summary::default();
    let mut last_audible = last_event;
    let mut buffers = [[0.0; CHUNK]; 4];
    let mut interleaved = [[0.0; 2]; CHUNK];
    while summary.frames < end(last_event) {
        let chunk = &mut interleaved[..(end(last_event) - summary.frames).min(CHUNK as u64) as usize];
        let [in_left, in_right, left, right] = buffers.each_mut().map(|buffer| &mut buffer[..chunk.len()]);
        if let Some(input) = &mut input {
            input.read(in_left, in_right)?;
            last_event = last_event.max(input.frames());
            last_audible = last_audible.max(last_event);
        }
        let inputs: &[&[f32]] = if input.is_some() { &[in_left, in_right] } else { &[] };
        session.render(inputs, left, right)?;
        for (frame, (left, right)) in chunk.iter_mut().zip(left.iter().zip(&*right)) {
            *frame = [*left, *right];
        }
        write(chunk)?;
        summary.frames += chunk.len() as u64;
        progress.set_position(summary.frames);

        // Floats without sign sort as their bits do, and a maximum of integers vectorises.
        let peak = f32::from_bits(chunk.as_flattened().iter().map(|sample| sample.abs().to_bits()).max().unwrap_or(0));
        summary.peak = summary.peak.max(peak);
        if peak > SILENCE || session.synth.is_ringing() {
            last_audible = last_audible.max(summary.frames);
        } else if length.is_none() && summary.frames >= last_audible + score::frame_at(SILENCE_SECONDS, rate) {
            return Ok(Summary { faulty: session.synth.faulty_modules(), ..summary });
        }
    }
    summary.cut_with = length.is_none().then(|| session.synth.active_voices());
    Ok(Summary { faulty: session.synth.faulty_modules(), ..summary })
}

/// Shows itself only on a terminal, and clears itself when dropped.
fn progress_bar(frames: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("rendering {wide_bar} {percent}%, {eta} left");
    ProgressBar::new(frames).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

impl Summary {
    fn report(&self, options: &Options, clipped: u64) {
        let warn = |message: String, hint| log::warn!("{}", Problem::new(Code::BadValue, message).hint(hint));
        if let Some(voices) = self.cut_with {
            let message =
                format!("the sound was cut {MAX_TAIL_SECONDS} s after the last event (voices still playing: {voices})");
            warn(message, "give the length with `--seconds`");
        }
        for module in &self.faulty {
            warn(format!("{} gave NaN or infinity, and was reset", quote(module)), "look for a gain that runs away");
        }
        if clipped > 0 {
            let hint = "lower the output's `volume`, turn its `limit` on, or use `--format f32`";
            warn(format!("{clipped} samples were clipped"), hint);
        }
        let peak = if self.peak > 0.0 { format!("peak {:.1} dBFS", 20.0 * self.peak.log10()) } else { "silent".into() };
        if self.peak == 0.0 && options.midi.is_none() && options.notes.is_empty() && options.script.is_none() {
            warn("nothing was played".into(), "add `--note C4`, `--midi FILE` or `--input FILE`");
        }
        let seconds = self.frames as f64 / f64::from(options.rate);
        terminal::print_line(format_args!("{}: {seconds:.2} s, {peak}", options.output.display()));
    }
}

/// Submits a score to an offline synth, with every event on its exact frame.
struct Session {
    synth: OfflineSynth,
    /// For `--note` and `--script`.
    live: SourceId,
    file: SourceId,
    actions: Peekable<std::vec::IntoIter<(u64, Action)>>,
    now: u64,
}

impl Session {
    fn new(mut synth: OfflineSynth, score: Score) -> Self {
        synth.prepare_for(score.actions.iter().filter_map(|(_, action)| action.midi()));
        let live = synth.live_source();
        let file = synth.midi_file_source();
        Self { synth, live, file, actions: score.actions.into_iter().peekable(), now: 0 }
    }

    /// `inputs` is as long as the outputs, or has no channels.
    fn render(&mut self, inputs: &[&[f32]], left: &mut [f32], right: &mut [f32]) -> Result<(), Problem> {
        let mut done = 0;
        while done < left.len() {
            while let Some((frame, action)) = self.actions.next_if(|(frame, _)| *frame <= self.now) {
                self.synth.process(&[], &mut []);
                self.submit(frame, &action)?;
            }
            let frames = self.synth.settle(left.len() - done);
            let end = done + (self.send_ahead(self.now + frames as u64)? - self.now) as usize;
            let inputs: Vec<&[f32]> = inputs.iter().map(|channel| &channel[done..end]).collect();
            self.synth.process(&inputs, &mut [&mut left[done..end], &mut right[done..end]]);
            self.now += (end - done) as u64;
            done = end;
        }
        Ok(())
    }

    /// Submits the notes before frame `end` early, so that each splits only its own voices' block.
    /// Returns the frame of the first action that cannot be sent ahead, or `end`.
    fn send_ahead(&mut self, end: u64) -> Result<u64, Problem> {
        while let Some((frame, action)) = self.actions.next_if(|(frame, action)| {
            *frame < end && action.midi().is_some_and(|message| self.synth.can_send_ahead(message))
        }) {
            self.submit(frame, &action)?;
        }
        Ok(self.actions.peek().map_or(end, |(frame, _)| end.min(*frame)))
    }

    fn submit(&mut self, frame: u64, action: &Action) -> Result<(), Problem> {
        let play = |source, message| Transaction::new(source, [Command::Midi(message)]).at(When::Frame(frame));
        match action {
            Action::Midi(message) => self.synth.submit(play(self.live, *message)),
            // A panic has stopped the file.
            Action::FileMidi(_) if !self.synth.is_open(self.file) => Ok(()),
            Action::FileMidi(message) => self.synth.submit(play(self.file, *message)),
            Action::EndOfFile => {
                self.synth.release(self.file, frame);
                Ok(())
            }
            Action::Call(line) => self.call(&line.call()?).map_err(|problem| line.locate_in_params(problem)),
        }
    }

    fn call(&mut self, call: &Call) -> Result<(), Problem> {
        let refuse = |message, hint| Err(Problem::new(Code::UnknownMethod, message).hint(hint));
        match call {
            // Nobody reads the answers.
            Call::GetPatch(_) | Call::ListPatches(_) => Ok(()),
            Call::SavePatch(_) => refuse("a script cannot save", "save from a running server, with `twctl save`"),
            _ => match translate(self.live, call)? {
                Some(transaction) if !transaction.needs_live_synth() => self.synth.submit(transaction),
                _ => refuse(
                    "this method needs a running server",
                    "a script can call `note.*`, `midi.send`, `param.set`, and `patch.edit`, `load`, `undo` and `redo`",
                ),
            },
        }
    }
}
