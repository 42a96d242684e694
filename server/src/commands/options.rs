//! The flags and values that several subcommands share, and the files that they name for their results.

use std::path::{Path, PathBuf};

use tonewire_engine::SAMPLE_RATES;
use tonewire_protocol::{Code, Problem, Unit, quote};
use tonewire_synth::internal::files::{Access, Format, Library, file_problem, write_atomically};

/// For the commands that look a patch up by name as `serve` would.
#[derive(clap::Args)]
#[group(id = "folder-options")]
pub(crate) struct FolderOption {
    /// The folder of saved patches [default: that of `serve`]
    #[arg(long, value_name = "FOLDER")]
    dir: Option<PathBuf>,
}

impl FolderOption {
    pub(crate) fn library(&self) -> Library {
        Library::new(self.dir.as_deref(), Access::Anywhere, &[])
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum FormatOption {
    /// 16-bit integers, dithered
    S16,
    /// 24-bit integers
    S24,
    /// 32-bit floats, which keep peaks over full scale
    F32,
}

impl From<FormatOption> for Format {
    fn from(option: FormatOption) -> Self {
        match option {
            FormatOption::S16 => Format::S16,
            FormatOption::S24 => Format::S24,
            FormatOption::F32 => Format::F32,
        }
    }
}

/// Reads the value of `--rate`.
pub(crate) fn sample_rate(text: &str) -> Result<u32, String> {
    let rate = Unit::Hertz.parse(text).map_err(|problem| problem.sentence())?;
    if rate.fract() == 0.0 && SAMPLE_RATES.contains(&(rate as u32)) {
        return Ok(rate as u32);
    }
    Err(format!("give a whole number from {} to {}", SAMPLE_RATES.start(), SAMPLE_RATES.end()))
}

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
