//! The flags and values that several subcommands share.

use std::path::PathBuf;

use tonewire_engine::SAMPLE_RATES;
use tonewire_protocol::Unit;
use tonewire_synth::internal::files::{Access, Format, Library};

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
