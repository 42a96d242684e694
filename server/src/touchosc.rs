//! TouchOSC layouts.

use tonewire_protocol::{Patch, Problem};

#[derive(clap::Args)]
pub(crate) struct Options {}

/// `tonewire touchosc`.
pub(crate) fn write_layout(_options: &Options) -> Result<(), Problem> {
    Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
}

/// The bytes of a `.tosc` file.
pub(crate) fn layout(_patch: &Patch) -> Result<Vec<u8>, Problem> {
    Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
}
