//! The files that a command line names for its results.

use std::path::Path;

use tonewire_protocol::{Code, Problem, quote};
use tonewire_synth::internal::files::{file_problem, write_atomically};

/// A link, or a device such as /dev/null, cannot be replaced.
pub(crate) fn is_written_in_place(output: &Path) -> bool {
    std::fs::symlink_metadata(output).is_ok_and(|file| !file.is_file())
}

pub(crate) fn write_output(output: &Path, bytes: &[u8]) -> Result<(), Problem> {
    if is_written_in_place(output) {
        return std::fs::write(output, bytes).map_err(|error| file_problem("write", output, &error));
    }
    write_atomically(output, bytes)
}

pub(crate) fn check_is_no_input<'a>(
    output: &Path,
    flag: &str,
    inputs: impl IntoIterator<Item = &'a Path>,
) -> Result<(), Problem> {
    let Ok(real) = output.canonicalize() else { return Ok(()) };
    if inputs.into_iter().any(|input| input.canonicalize().is_ok_and(|input| input == real)) {
        let message = format!("{} is both read and written", quote(output.display()));
        return Err(Problem::new(Code::File, message).hint(format!("give `{flag}` another name")));
    }
    Ok(())
}
