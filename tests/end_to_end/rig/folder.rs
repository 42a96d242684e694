//! Where a test's programs run.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::{Outcome, Process};

/// The path of `tonewire` or `twctl`: as just built, unless `TONEWIRE_TEST_BINARIES` names a folder with others.
pub(crate) fn program(name: &str) -> String {
    let built = Path::new(env!("CARGO_BIN_EXE_tonewire")).with_file_name(name);
    let path = std::env::var_os("TONEWIRE_TEST_BINARIES").map_or(built, |folder| Path::new(&folder).join(name));
    std::path::absolute(path).unwrap().display().to_string()
}

/// A folder that is also the home of the programs that run in it, so that they find no sound server but the test's.
pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write(".asoundrc", "pcm.!default { type hw card no_such_card }");
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn command(&self, name: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(if matches!(name, "tonewire" | "twctl") { program(name) } else { name.into() });
        command
            .args(arguments)
            .current_dir(self.0.path())
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        for home in ["HOME", "XDG_RUNTIME_DIR", "XDG_DATA_HOME", "XDG_STATE_HOME"] {
            command.env(home, self.0.path());
        }
        command.env("JACK_DEFAULT_SERVER", format!("test{}", self.0.path().file_name().unwrap().display()));
        command.env("JACK_NO_START_SERVER", "1").env("JACK_NO_AUDIO_RESERVATION", "1");
        command.env("PULSE_SERVER", format!("unix:{}", self.path("pulse/native").display()));
        // None of the user's own settings.
        command.env_remove("XDG_CONFIG_HOME");
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"TONEWIRE_") && name != "TONEWIRE_SIMD" {
                command.env_remove(name);
            }
        }
        command
    }

    /// Runs a command line whose words have no spaces in them.
    pub(crate) fn run(&self, line: &str) -> Outcome {
        self.start(line).finish()
    }

    pub(crate) fn start(&self, line: &str) -> Process {
        let words: Vec<&str> = line.split_whitespace().collect();
        Process::start(self.command(words[0], &words[1..]))
    }
}
