//! `scope`, `spectrum` and `top`.

mod scope;
mod screen;
mod spectrum;
mod top;
mod view;

use std::io::IsTerminal;
use std::num::NonZeroU64;

use serde_json::{Value, json};
use tonewire_protocol::{Code, Problem};

use crate::connection::Connection;
use crate::failure::Failure;
use crate::session::Session;
use crate::{interrupt, output, words};
use screen::Screen;
use view::View;

/// Frames a second: gentle on a slow link.
const RATE: f64 = 20.0;
const TOP_RATE: f64 = 5.0;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Draw the wave of the output, or of any port; q leaves
    Scope {
        #[command(flatten)]
        source: Source,
        /// The time that is shown [default: 20ms]
        #[arg(long, value_name = "TIME")]
        window: Option<String>,
        /// Points in a frame [default: 512]
        #[arg(long, value_name = "N")]
        points: Option<u32>,
        /// Let the wave run, instead of holding it still
        #[arg(long)]
        no_trigger: bool,
    },
    /// Draw the spectrum of the output, or of any port; q leaves
    Spectrum {
        #[command(flatten)]
        source: Source,
        /// The FFT's length, a power of two [default: 4096]
        #[arg(long, value_name = "N")]
        size: Option<u32>,
        /// hann, hamming, blackman, blackman-harris, flat-top or rectangular [default: hann]
        #[arg(long, value_name = "NAME")]
        window: Option<String>,
        /// The time over which levels are averaged: 500ms
        #[arg(long, value_name = "TIME")]
        averaging: Option<String>,
        /// Bands in a frame [default: 128, or 512 when drawn]
        #[arg(long, value_name = "N")]
        bands: Option<u32>,
        /// Space the bands evenly in Hz, instead of in octaves
        #[arg(long)]
        linear: bool,
    },
    /// Watch the load, the voices and the output's levels; q leaves
    Top(Pace),
}

#[derive(clap::Args)]
pub(crate) struct Source {
    /// A module's id, or an output such as `keys.gate` [default: what goes to the sound card]
    port: Option<String>,
    /// Of a port that runs once per voice
    #[arg(long, value_parser = ["sum", "newest"], default_value = "sum")]
    voices: String,
    /// Of a stereo port
    #[arg(long, value_parser = ["mix", "left", "right"], default_value = "mix")]
    channel: String,
    #[command(flatten)]
    pace: Pace,
}

#[derive(clap::Args)]
pub(crate) struct Pace {
    /// Frames a second [default: 20, or 5 for `top`]
    #[arg(long, value_name = "N")]
    rate: Option<f64>,
    /// Print this many frames as lines, then stop
    #[arg(long, value_name = "N")]
    count: Option<NonZeroU64>,
}

pub(crate) fn run(session: &mut Session, command: &Command) -> Result<(), Failure> {
    let (Command::Scope { source: Source { pace, .. }, .. }
    | Command::Spectrum { source: Source { pace, .. }, .. }
    | Command::Top(pace)) = command;
    let has_terminal = std::io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb");
    let is_drawn = has_terminal && !session.as_json && pace.count.is_none();
    let seconds = |time: &Option<String>| time.as_deref().map(words::seconds).transpose();
    let (method, params, mut view): (_, _, Box<dyn View>) = match command {
        Command::Scope { source, window, points, no_trigger } => {
            let params = json!({ "window": seconds(window)?, "points": points, "trigger": !no_trigger });
            ("scope.subscribe", source.added_to(params), Box::<scope::Scope>::default())
        }
        Command::Spectrum { source, size, window, averaging, bands, linear } => {
            let params = json!({
                "size": size,
                "window": window,
                "averaging": seconds(averaging)?,
                "bands": bands.or(is_drawn.then_some(512)),
                "scale": if *linear { "linear" } else { "log" },
            });
            ("spectrum.subscribe", source.added_to(params), Box::<spectrum::Spectrum>::default())
        }
        Command::Top(pace) => {
            let params = json!({ "rate": pace.rate.unwrap_or(TOP_RATE) });
            ("meter.subscribe", params, Box::new(top::Top::new(session.connection.twin())))
        }
    };
    // The stream has a connection to itself, and ends with it however the command ends.
    let mut stream = session.connection.twin();
    stream.call(method, params)?;
    if is_drawn {
        draw(&mut stream, &mut *view)
    } else {
        print(&mut stream, &mut *view, pace.count.map_or(u64::MAX, u64::from), session.as_json)
    }
}

impl Source {
    fn added_to(&self, mut params: Value) -> Value {
        (params["port"], params["rate"]) = (json!(self.port), json!(self.pace.rate.unwrap_or(RATE)));
        (params["voices"], params["channel"]) = (json!(self.voices), json!(self.channel));
        params
    }
}

fn print(stream: &mut Connection, view: &mut dyn View, count: u64, as_json: bool) -> Result<(), Failure> {
    (0..count).try_for_each(|_| {
        interrupt::check()?;
        let frame = view.take(frame_in(stream.receive(None)?)?)?;
        if as_json { output::json(&frame) } else { output::line(view.line()) }
    })
}

fn draw(stream: &mut Connection, view: &mut dyn View) -> Result<(), Failure> {
    let mut screen = Screen::open()?;
    while screen.show(view)? {
        interrupt::check()?;
        if let Some(message) = stream.poll()? {
            let frame = frame_in(message)?;
            if !screen.is_frozen() {
                view.take(frame)?;
                screen.mark_stale();
            }
        }
    }
    Ok(())
}

fn frame_in(mut notification: Value) -> Result<Value, Failure> {
    let frame = notification["params"]["result"].take();
    let Some(why) = frame["ended"].as_str() else { return Ok(frame) };
    let problem = Problem::new(Code::UnknownName, format!("the stream has ended: {why}"));
    Err(Failure::Refused(problem.hint("`twctl show` lists the modules")))
}
