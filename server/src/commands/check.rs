//! `tonewire check`.

use std::process::ExitCode;

use tonewire_protocol::Problem;
use tonewire_synth::internal::files::Library;

use super::options::FolderOption;
use crate::terminal;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Patch files, or names of saved or built-in patches
    #[arg(value_name = "PATCH", required = true)]
    patches: Vec<String>,
    #[command(flatten)]
    folder: FolderOption,
}

/// Goes through all the patches, and fails if any did.
pub(crate) fn check(options: &Options) -> ExitCode {
    let library = options.folder.library();
    let mut exit_code = ExitCode::SUCCESS;
    for problem in options.patches.iter().filter_map(|name| check_one(name, &library).err()) {
        exit_code = terminal::fail(&problem);
    }
    exit_code
}

fn check_one(name: &str, library: &Library) -> Result<(), Problem> {
    let loaded = library.open_argument(name)?;
    let warnings = loaded.check(library)?;
    loaded.log_warnings(&warnings);
    let modules = loaded.patch.modules().len();
    let cables = loaded.patch.cables().count();
    let warnings = warnings.len();
    terminal::print_line(format_args!("{name}: ok (modules: {modules}, cables: {cables}, warnings: {warnings})"));
    Ok(())
}
