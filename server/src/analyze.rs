//! `tonewire analyze`.

use tonewire_protocol::Problem;

#[derive(clap::Args)]
pub(crate) struct Options {}

pub(crate) fn analyze(_: &Options) -> Result<(), Problem> {
    unimplemented!()
}
