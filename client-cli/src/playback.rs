//! `play`: MIDI files on the live server.

use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::json;
use tonewire_protocol::rpc::{NumberList, PlaybackStatus, Playing};
use tonewire_protocol::{Code, Problem, limits, printable, quote};

use crate::connection::parse_reply;
use crate::failure::Failure;
use crate::session::Session;
use crate::{input, interrupt, output};

/// What fits in a request, once it is in base64.
const MAX_UPLOAD_BYTES: usize = limits::PATCH_BYTES / 4 * 3;
const POLL_INTERVAL: Duration = Duration::from_millis(100);

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Play a MIDI file to its end, or until Ctrl-C
    Play(Play),
}

#[derive(clap::Args)]
pub(crate) struct Play {
    /// A file here, or the name of one in the server's folder
    #[arg(required_unless_present = "stop", value_hint = clap::ValueHint::FilePath)]
    file: Option<String>,
    /// Start again at the end
    #[arg(long = "loop")]
    looped: bool,
    /// Play only these tracks, counted from 1: `2,4-6`
    #[arg(long, value_name = "LIST")]
    tracks: Option<NumberList>,
    /// Play only these channels: `1-9,11-16` leaves the drums out
    #[arg(long, value_name = "LIST")]
    channels: Option<NumberList>,
    /// Return at once, and leave it playing
    #[arg(short, long)]
    background: bool,
    /// Stop the file that is playing
    #[arg(long, conflicts_with_all = ["file", "looped", "tracks", "channels", "background"])]
    stop: bool,
}

pub(crate) fn run(session: &mut Session, Command::Play(play): &Command) -> Result<(), Failure> {
    let Some(file) = &play.file else { return session.call_quietly("midi.stop", json!({})) };
    let outcome = start(session, play, file).and_then(|id| if play.background { Ok(()) } else { wait(session, id) });
    if matches!(outcome, Err(Failure::Interrupted)) {
        session.connection.call("midi.stop", json!({}))?;
    }
    outcome
}

/// Returns the playback's id.
fn start(session: &mut Session, play: &Play, file: &str) -> Result<u64, Failure> {
    let [tracks, channels] = [&play.tracks, &play.channels].map(|list| list.clone().unwrap_or_default());
    let mut params = json!({ "name": file, "loop": play.looped, "tracks": tracks, "channels": channels });
    let path = &input::local_path(file);
    if (path.exists() && !path.is_dir()) || path.is_absolute() || file.starts_with('.') {
        params["data"] = BASE64_STANDARD.encode(read(path)?).into();
    }
    let result = session.connection.call("midi.play", params)?;
    let playing: Playing = parse_reply(result.clone())?;
    if session.as_json {
        output::json(&result)?;
    } else {
        for warning in &playing.warnings {
            let _ = writeln!(anstream::stderr(), "warning: {}", printable(warning));
        }
        let seconds = playing.seconds.round() as u64;
        let looped = if play.looped { ", in a loop" } else { "" };
        output::line(format_args!("playing {} ({}:{:02}){looped}", quote(file), seconds / 60, seconds % 60))?;
    }
    Ok(playing.id)
}

fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    if path.metadata().is_ok_and(|file| file.len() > MAX_UPLOAD_BYTES as u64) {
        let message = format!("{} is over the {} MiB that can be sent", quote(path.display()), MAX_UPLOAD_BYTES >> 20);
        return Err(Failure::File(
            Problem::new(Code::Limit, message).hint("put it in the server's folder, and give its name"),
        ));
    }
    input::read(path)
}

/// Returns when the file has ended, or has been stopped or replaced.
fn wait(session: &mut Session, id: u64) -> Result<(), Failure> {
    while session.connection.fetch::<PlaybackStatus>("server.status")?.playing_id == Some(id) {
        interrupt::sleep_until(Instant::now() + POLL_INTERVAL)?;
    }
    Ok(())
}
