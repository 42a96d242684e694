//! `play`: MIDI files on the live server.

use crate::failure::Failure;
use crate::session::Session;

#[derive(clap::Subcommand)]
pub(crate) enum Command {}

pub(crate) fn run(_session: &mut Session, command: &Command) -> Result<(), Failure> {
    match *command {}
}
