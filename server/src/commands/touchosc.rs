//! `tonewire touchosc`: writes a TouchOSC layout for a patch.

use std::path::{Path, PathBuf};

use tonewire_network::touchosc::{self, DEFAULT_REPLY_PORT};
use tonewire_protocol::Problem;

use super::options::{FolderOption, check_is_no_input, write_output};
use crate::terminal;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// A patch file, or the name of a saved or built-in patch
    patch: String,
    /// The layout file to write
    #[arg(short, long, value_name = "FILE.tosc")]
    output: PathBuf,
    /// The Receive Port of the connection in TouchOSC
    #[arg(long, value_name = "PORT", default_value_t = DEFAULT_REPLY_PORT, value_parser = clap::value_parser!(u16).range(1024..))]
    reply_port: u16,
    #[command(flatten)]
    folder: FolderOption,
}

pub(crate) fn write_layout(options: &Options) -> Result<(), Problem> {
    let loaded = options.folder.library().open_argument(&options.patch)?;
    check_is_no_input(&options.output, "-o", [Path::new(&options.patch)])?;
    let layout = touchosc::layout(&loaded.patch, options.reply_port)?;
    write_output(&options.output, &layout.bytes)?;
    if let Some(warning) = &layout.warning {
        log::warn!("{warning}");
    }
    let file = options.output.display();
    let port = options.reply_port;
    terminal::print_line(format_args!("{file}: open it in TouchOSC, and set the connection's Receive Port to {port}"));
    Ok(())
}
