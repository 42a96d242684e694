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

/// Frames a second: low enough for a slow link.
const DEFAULT_RATE: f64 = 20.0;
const DEFAULT_TOP_RATE: f64 = 5.0;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Draw the waveform of the output, or of any port; q quits
    Scope {
        #[command(flatten)]
        source: Source,
        /// The time that is shown [default: 20ms]
        #[arg(long, value_name = "TIME")]
        window: Option<String>,
        /// Points in a frame [default: 512]
        #[arg(long, value_name = "N")]
        points: Option<u32>,
        /// Turn off the trigger, which keeps a periodic waveform still
        #[arg(long)]
        no_trigger: bool,
    },
    /// Draw the spectrum of the output, or of any port; q quits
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
    /// Watch the load, the voices and the output's levels; q quits
    Top(RateOptions),
}

#[derive(clap::Args)]
pub(crate) struct Source {
    /// A module's id, or an output such as `keys.gate` [default: the main output]
    port: Option<String>,
    /// Which voices to show, for a port that runs once per voice
    #[arg(long, value_parser = ["sum", "newest"], default_value = "sum")]
    voices: String,
    /// Which channel to show, for a stereo port
    #[arg(long, value_parser = ["mix", "left", "right"], default_value = "mix")]
    channel: String,
    #[command(flatten)]
    rate_options: RateOptions,
}

#[derive(clap::Args)]
pub(crate) struct RateOptions {
    /// Frames a second [default: 20, or 5 for `top`]
    #[arg(long, value_name = "N")]
    rate: Option<f64>,
    /// Print this many frames as lines, then stop
    #[arg(long, value_name = "N")]
    count: Option<NonZeroU64>,
}

pub(crate) fn run(session: &mut Session, command: &Command) -> Result<(), Failure> {
    let (Command::Scope { source: Source { rate_options, .. }, .. }
    | Command::Spectrum { source: Source { rate_options, .. }, .. }
    | Command::Top(rate_options)) = command;
    let has_terminal = std::io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb");
    let is_drawn = has_terminal && !session.as_json && rate_options.count.is_none();
    let seconds = |time: &Option<String>| time.as_deref().map(words::seconds).transpose();
    let (method, params, mut view): (_, _, Box<dyn View>) = match command {
        Command::Scope { source, window, points, no_trigger } => {
            let params = json!({ "window": seconds(window)?, "points": points, "trigger": !no_trigger });
            ("scope.subscribe", source.add_to_params(params), Box::<scope::Scope>::default())
        }
        Command::Spectrum { source, size, window, averaging, bands, linear } => {
            let params = json!({
                "size": size,
                "window": window,
                "averaging": seconds(averaging)?,
                "bands": bands.or(is_drawn.then_some(512)),
                "scale": if *linear { "linear" } else { "log" },
            });
            ("spectrum.subscribe", source.add_to_params(params), Box::<spectrum::Spectrum>::default())
        }
        Command::Top(rate_options) => {
            let params = json!({ "rate": rate_options.rate.unwrap_or(DEFAULT_TOP_RATE) });
            ("meter.subscribe", params, Box::new(top::Top::new(session.connection.new_to_same_server())))
        }
    };
    // The stream has a connection to itself, and ends with it however the command ends.
    let mut stream = session.connection.new_to_same_server();
    stream.call(method, params)?;
    if is_drawn {
        draw(&mut stream, &mut *view)
    } else {
        print(&mut stream, &mut *view, rate_options.count.map_or(u64::MAX, u64::from), session.as_json)
    }
}

impl Source {
    fn add_to_params(&self, mut params: Value) -> Value {
        params["port"] = json!(self.port);
        params["rate"] = json!(self.rate_options.rate.unwrap_or(DEFAULT_RATE));
        params["voices"] = json!(self.voices);
        params["channel"] = json!(self.channel);
        params
    }
}

fn print(stream: &mut Connection, view: &mut dyn View, count: u64, as_json: bool) -> Result<(), Failure> {
    for _ in 0..count {
        interrupt::check()?;
        let frame = view.update(frame_of_notification(stream.receive(None)?)?)?;
        if as_json {
            output::json(&frame)?;
        } else {
            output::line(view.line())?;
        }
    }
    Ok(())
}

fn draw(stream: &mut Connection, view: &mut dyn View) -> Result<(), Failure> {
    let mut screen = Screen::open()?;
    while screen.show(view)? {
        interrupt::check()?;
        if let Some(message) = stream.poll()? {
            let frame = frame_of_notification(message)?;
            if !screen.is_frozen() {
                view.update(frame)?;
                screen.mark_stale();
            }
        }
    }
    Ok(())
}

fn frame_of_notification(mut notification: Value) -> Result<Value, Failure> {
    let frame = notification["params"]["result"].take();
    let Some(why) = frame["ended"].as_str() else { return Ok(frame) };
    let problem = Problem::new(Code::UnknownName, format!("the stream has ended: {why}"));
    Err(Failure::Refused(problem.hint("`twctl show` lists the modules")))
}
